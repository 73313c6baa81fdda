"""A run of `upright features`: list the days, compute the parts that are missing, and write the tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from upright.base.terminal import note, report_error
from upright.base.times import spoken_duration
from upright.features.days import DayFeatures, LegDay
from upright.features.minimal import Minimal
from upright.features.selection import Selection
from upright.readers import Source
from upright.settings.analysis import AnalysisSettings
from upright_worker.features import jobs
from upright_worker.features.files import write_tables
from upright_worker.features.jobs import FeatureJob, Input, RecordingDays
from upright_worker.features.parts import Checkpoints
from upright_worker.features.progress import show_progress
from upright_worker.runner import Runner


class FeatureRun:
    """One run of `upright features`. A failure is reported and counted, and stops nothing else."""

    def __init__(self, selection: Selection, out: Path) -> None:
        self._selection = selection
        self._out = out
        self._parts = Checkpoints(out, selection)
        self.recordings: list[RecordingDays] = []
        self.failures = 0

    @property
    def days(self) -> list[LegDay]:
        return [about for recording in self.recordings for about in recording.days]

    def list_days(self, runner: Runner, sources: Sequence[Source], settings: AnalysisSettings) -> None:
        with show_progress("Reading", len(sources)) as advance:
            for outcome in runner.run(jobs.list_days, (Input(source, settings) for source in sources)):
                source = outcome.item.source
                if outcome.error:
                    self._fail(source.files[0], outcome.error)
                else:
                    self.recordings.append(outcome.result())
                    for flag in outcome.result().flags:
                        note(f"{source.recording_id}: {flag.message}")
                advance(1)
        self.recordings.sort(key=lambda recording: recording.input.source.recording_id)

    def missing_jobs(self) -> list[FeatureJob]:
        missing = []
        for recording in self.recordings:
            for about in recording.days:
                requests = {
                    channel: request
                    for channel, request in self._selection.requests.items()
                    if self._parts.of(recording.fingerprint, about, channel).load() is None
                }
                groups = [requests] if self._is_quick else [{name: each} for name, each in requests.items()]
                missing += [
                    FeatureJob(recording.input, recording.fingerprint, about, group)
                    for group in groups
                    if group
                ]
        return missing

    def estimate(self, runner: Runner, missing: Sequence[FeatureJob]) -> str:
        wanted = len(self.days) * len(self._selection.requests)
        left = sum(len(job.requests) for job in missing)
        text = f"{left:,} of {wanted:,} channel-days to compute"
        text += f"; {wanted - left:,} are finished already." if left < wanted else "."
        if not missing:
            return text
        (timing,) = runner.run(
            jobs.seconds_per_channel_hour, [max(missing, key=lambda job: job.channel_hours)]
        )
        if timing.error:  # The same job runs again in earnest, and its error is reported then.
            return f"{text} The time could not be estimated."
        at_once = min(max(runner.slots, 1), len(missing))
        time_s = timing.result() * sum(job.channel_hours for job in missing) / at_once
        unfinished = {job.input for job in missing}  # Each process opens these for itself.
        time_s += sum(recording.opening_s for recording in self.recordings if recording.input in unfinished)
        return f"{text} Estimated time: about {spoken_duration(1000 * max(time_s, 1))}, {at_once} at a time."

    def compute(self, runner: Runner, missing: Sequence[FeatureJob]) -> None:
        with show_progress("Computing", sum(job.channel_hours for job in missing)) as advance:
            for outcome in runner.run(jobs.compute, missing):
                job = outcome.item
                if outcome.error:
                    place = f"{job.about.recording_id}, day {job.about.day.number}, {' '.join(job.requests)}"
                    self._fail(place, outcome.error)
                else:
                    for channel, features in outcome.result().items():
                        self._parts.of(job.fingerprint, job.about, channel).save(features)
                advance(job.channel_hours)

    def write(self) -> None:
        with_leg = any(about.leg_index for about in self.days)
        write_tables(self._finished_days(), self._selection, self._out, with_leg=with_leg)

    def _finished_days(self) -> Iterator[DayFeatures]:
        windowless = []
        for recording in self.recordings:
            for about in recording.days:
                parts = {
                    name: self._parts.of(recording.fingerprint, about, name)
                    for name in self._selection.requests
                }
                channels = {name: features for name, part in parts.items() if (features := part.load())}
                if self._selection.window_s and any(not len(each.spans_ms) for each in channels.values()):
                    windowless.append(about)
                yield DayFeatures(about, channels)
        if windowless:
            note(
                f"No whole window fits in {len(windowless)} of the days, so their summaries are empty. "
                f"The first is day {windowless[0].day.number} of {windowless[0].recording_id}."
            )

    @property
    def _is_quick(self) -> bool:
        """Whether only the minimal set is wanted.

        The minimal set takes less time than reading the day does, so a day's channels share a job.
        """
        calculators = {
            each.name for request in self._selection.requests.values() for each in request.whole_day
        }
        return self._selection.window_s is None and calculators <= set(Minimal._fields)

    def _fail(self, place: Path | str, error: Exception) -> None:
        self.failures += 1
        report_error(error, about=place)
