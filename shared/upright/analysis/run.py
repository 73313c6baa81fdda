"""The whole analysis of one recording, on one leg or two."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from upright.analysis import columns
from upright.analysis.combine_legs import combine_legs, merge_rows
from upright.analysis.leg import LegTables, SampleSink, analyze_leg
from upright.analysis.result import Result, Row
from upright.analysis.summary import summarize
from upright.errors import InputError
from upright.flags import Flag, FlagCode, distinct
from upright.measures.rest import LONGEST_REST_MINUTES
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings
from upright.timeline import leg_timelines


def analyze_legs(
    recordings: Sequence[Recording], settings: AnalysisSettings, on_samples: SampleSink | None = None
) -> Result:
    """Analyse one recording, on one leg or two. `on_samples` receives each day's per-sample table in turn."""
    if len(recordings) != 1 and sorted(str(recording.leg) for recording in recordings) != ["left", "right"]:
        raise InputError(
            "One result takes one recording, or one for each leg. Give each its leg in a manifest."
        )
    legs = [analyze_leg(timeline, settings, on_samples) for timeline in leg_timelines(recordings, settings)]

    daily, critical_angle = combine_legs(legs)
    flags = distinct(_flags(legs, daily, settings))
    summary = summarize(legs, daily, flags, settings)
    days = {day.number: day for leg in legs for day in leg.days}
    return Result(
        recording_id=summary["recording_id"],
        uptime_pct=summary["uptime_pct"],
        daily=daily,
        minutes=pa.concat_tables(leg.minutes for leg in legs),
        critical_angle=critical_angle,
        legs=[merge_rows(columns.LEGS, [row]) for leg in legs for row in leg.daily],
        flags=flags,
        summary=summary,
        days=[days[row["day"]] for row in daily],
        rhythm=summary["rhythm"],
    )


def _flags(legs: Sequence[LegTables], daily: Sequence[Row], settings: AnalysisSettings) -> Iterator[Flag]:
    for leg in legs:
        side = f"{leg.timeline.recording.leg} leg: ".capitalize() if len(legs) > 1 else ""
        yield from (Flag(flag.code, side + flag.message) for flag in leg.flags)
    if nights := daily[0]["rest_indistinct_nights"]:
        yield Flag(
            FlagCode.REST_INDISTINCT,
            f"On {nights} {'night' if nights == 1 else 'nights'}, lying went on for over "
            f"{LONGEST_REST_MINUTES // 60} hours with only short breaks, so there is no distinct main rest. "
            "That is a finding and no fault, but the means of the rest figures leave those nights out.",
        )
    if not any(row["valid"] for row in daily):
        kind = "worn" if any(row["nonwear_hours"] for row in daily) else "recorded"
        needed = f"{settings.valid_day_hours:g} {kind} hours"
        needed += " before the mail" if any(row["in_mail"] for row in daily) else ""
        yield Flag(
            FlagCode.NO_VALID_DAY,
            f"No day has the {needed} that it needs to count, so there is no mean UpTime.",
        )
