"""A recording's days, leg by leg, and the features of each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from upright.features.channels import ChannelFeatures, channel_features
from upright.features.selection import Selection
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Day, Timeline, leg_timelines


@dataclass(frozen=True)
class LegDay:
    """What a row of the table is about."""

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
    days = [
        LegDay(
            leg.recording.recording_id,
            leg.recording.participant,
            leg.recording.leg,
            index,
            day,
            str(leg.zone),
        )
        for index, leg in enumerate(timelines)
        for day in leg.days
    ]
    return sorted(days, key=lambda each: (each.day.number, each.leg or ""))


def recording_features(
    legs: Sequence[Recording], settings: AnalysisSettings, selection: Selection
) -> Iterator[DayFeatures]:
    """Day by day, in this process."""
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
