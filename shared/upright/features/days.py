"""A recording's days, leg by leg, and the features of each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from upright.analysis.validity import judge_day
from upright.features.channels import ChannelFeatures, channel_features
from upright.features.selection import Selection
from upright.measures.first_pass import make_first_pass
from upright.measures.gait_model import shipped_model
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Day, Timeline, leg_timelines


@dataclass(frozen=True)
class LegDay:
    """The recording, leg and day that a row of the feature table describes."""

    recording_id: str
    participant: str | None
    leg: str | None
    leg_index: int  # Among the recording's legs.
    day: Day
    time_zone: str


@dataclass(frozen=True)
class DayFeatures:
    about: LegDay
    channels: Mapping[str, ChannelFeatures]  # A channel whose job failed is absent.


def leg_days(timelines: Sequence[Timeline]) -> list[LegDay]:
    """Return every leg's days in order, numbered and judged valid as `analyze` does."""
    days = []
    for index, timeline in enumerate(timelines):
        leg, first_pass = timeline.recording, make_first_pass(timeline, shipped_model())
        days += [
            LegDay(
                leg.recording_id,
                leg.participant,
                leg.leg,
                index,
                judge_day(day, timeline, first_pass),
                str(timeline.zone),
            )
            for day in timeline.days
        ]
    return sorted(days, key=lambda each: (each.day.number, each.leg or ""))


def recording_features(
    legs: Sequence[Recording], settings: AnalysisSettings, selection: Selection
) -> Iterator[DayFeatures]:
    """Yield a recording's features day by day, computed in this process."""
    timelines = leg_timelines(legs, settings)
    for about in leg_days(timelines):
        timeline = timelines[about.leg_index]
        samples = timeline.read(about.day.start_ms, about.day.stop_ms)
        yield DayFeatures(
            about,
            {
                channel: channel_features(samples, timeline.rate_hz, channel, request)
                for channel, request in selection.requests.items()
            },
        )
