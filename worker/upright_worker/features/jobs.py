"""What runs in the job processes: listing a recording's days, timing a sample of the work, and the work."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from uuid import UUID, uuid4

from upright.errors import InputError
from upright.features.channels import ChannelFeatures, channel_features
from upright.features.days import LegDay, leg_days
from upright.features.selection import Request
from upright.flags import Flag, distinct
from upright.readers import Source
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Samples, Timeline, leg_timelines
from upright_worker.features.parts import digest

_WARM_UP_SAMPLES = 2000
_TIMED_SAMPLES = 400_000
_TIMED_WINDOWS_S = 600


@dataclass(frozen=True)
class Input:
    source: Source = field(compare=False)
    settings: AnalysisSettings
    # A cluster's processes outlive a run, and must not reuse what they opened in an earlier one.
    identity: UUID = field(default_factory=uuid4)


@dataclass(frozen=True)
class RecordingDays:
    input: Input
    fingerprint: str  # Changes with the samples.
    days: list[LegDay]
    flags: tuple[Flag, ...]
    opening_s: float


@dataclass(frozen=True)
class FeatureJob:
    input: Input
    fingerprint: str
    about: LegDay
    requests: Mapping[str, Request]  # By channel.

    @property
    def channel_hours(self) -> float:
        return self.about.day.hours_recorded * len(self.requests)


def list_days(given: Input) -> RecordingDays:
    began = time.perf_counter()
    timelines = _timelines(given)
    flags = distinct(flag for leg in timelines for flag in (*leg.recording.flags, *leg.flags))
    return RecordingDays(
        given, _fingerprint(timelines), leg_days(timelines), flags, time.perf_counter() - began
    )


def compute(job: FeatureJob) -> dict[str, ChannelFeatures]:
    samples, rate_hz = _read(job)
    return {
        channel: channel_features(samples, rate_hz, channel, request)
        for channel, request in job.requests.items()
    }


def seconds_per_channel_hour(job: FeatureJob) -> float:
    """Estimate the cost by timing the start of the job's first channel, where the work will run."""
    channel, request = next(iter(job.requests.items()))
    _timelines(job.input)
    began = time.perf_counter()
    samples, rate_hz = _read(job)
    reading_pace = (time.perf_counter() - began) / max(len(samples), 1) / len(job.requests)

    def seconds_per_sample(count: int, part: Request) -> float:
        start = Samples(*(array[..., :count] for array in vars(samples).values()))
        began = time.perf_counter()
        channel_features(start, rate_hz, channel, part)
        return (time.perf_counter() - began) / max(len(start), 1)

    everything = Request(request.whole_day + request.windowed, (), None)
    seconds_per_sample(_WARM_UP_SAMPLES, everything)  # Imports and compiles.
    pace = seconds_per_sample(_TIMED_SAMPLES, replace(request, windowed=(), window_s=None))
    if request.window_s:
        windows = min(max(_TIMED_WINDOWS_S // request.window_s, 1), 20)
        pace += seconds_per_sample(
            int(windows * round(request.window_s * rate_hz)), replace(request, whole_day=())
        )
    return (reading_pace + pace) * rate_hz * 3600


def _read(job: FeatureJob) -> tuple[Samples, float]:
    timelines = _timelines(job.input)
    if _fingerprint(timelines) != job.fingerprint:
        raise InputError("Its files changed during the run. Run the command again.")
    timeline = timelines[job.about.leg_index]
    return _samples(timeline, job.about.day.start_ms, job.about.day.stop_ms), timeline.rate_hz


# Jobs come in the order of recording, day and channel, so each process keeps the last that it opened.
@lru_cache(maxsize=1)
def _timelines(given: Input) -> list[Timeline]:
    _samples.cache_clear()
    return leg_timelines(given.source.open(given.settings.time_zone), given.settings)


@lru_cache(maxsize=1)
def _samples(timeline: Timeline, start_ms: float, stop_ms: float) -> Samples:
    return timeline.read(start_ms, stop_ms)


def _fingerprint(timelines: list[Timeline]) -> str:
    return digest(
        *(
            (
                [file.sha256 for file in leg.recording.inputs],
                leg.recording.leg,
                leg.rate_hz,
                leg.runs_ms.tolist(),
            )
            for leg in timelines
        )
    )
