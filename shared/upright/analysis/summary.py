"""`summary.json`: the headline, and all that is needed to make the result again."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from upright.analysis import METHOD_VERSIONS, columns
from upright.analysis.combine_legs import mean_of_known
from upright.analysis.leg import LegTables
from upright.analysis.result import Row
from upright.base.clock_times import clock_text, mean_clock_hours
from upright.base.times import iso_utc
from upright.flags import Flag
from upright.measures.doubtful_wear import doubtful_spans_ms
from upright.measures.mounting import Y
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Timeline
from upright.timeline.stream_index import IndexedStream
from upright.version import __version__

RESULTS_FORMAT_VERSION = 1
MOST_GAPS_LISTED = 10_000
MEANS = (
    *("uptime_corrected_pct", "uptime_worn_pct", "uptime_corrected_worn_pct", "steps", "walking_minutes"),
    *("daytime_lying_hours", "uptime_out_of_rest_pct", "mad_mg", "enmo_mg", "intensity_gradient"),
)
_T_975 = (12.706, 4.303, 3.182, 2.776, 2.571)  # For 1 to 5 degrees of freedom.
_T_975_SERIES = (1.5895, 2.5558, 2.8225, 2.3723, 1.96)  # Fisher's expansion in 1 / degrees.


def mean_of_valid_days(daily: Sequence[Row], column: str) -> float | None:
    mean = mean_of_known(row.get(column) for row in daily if row["valid"])
    return None if mean is None else round(mean, 6)


def summarize(
    legs: Sequence[LegTables], daily: Sequence[Row], flags: Sequence[Flag], settings: AnalysisSettings
) -> dict[str, Any]:
    timelines = [leg.timeline for leg in legs]
    recordings = [timeline.recording for timeline in timelines]
    zone_name = str(timelines[0].zone)
    return {
        "format_version": RESULTS_FORMAT_VERSION,
        "recording_id": recordings[0].recording_id,
        "participant": recordings[0].participant,
        "uptime_pct": mean_of_valid_days(daily, "uptime_pct"),
        "uptime_ci95_pct": _interval_pct([row["uptime_pct"] for row in daily if row["valid"]]),
        **{column: mean_of_valid_days(daily, column) for column in MEANS},
        "valid_days": sum(row["valid"] for row in daily),
        "rest": _mean_rest(daily),
        "rhythm": {column.name: daily[0][column.name] for column in columns.RECORDING},
        "time_zone": zone_name,
        "comment": " ".join(dict.fromkeys(recording.comment for recording in recordings)).strip(),
        "accelerometer": _stream_facts([timeline.accelerometer for timeline in timelines]),
        "gyroscope": _stream_facts([timeline.gyroscope for timeline in timelines]),
        "flags": msgspec.to_builtins(list(flags)),
        "legs": [_leg_summary(leg, settings) for leg in legs],
        "settings": msgspec.structs.asdict(settings) | {"time_zone": zone_name},
        "software": {"name": "upright", "version": __version__, "methods": METHOD_VERSIONS},
        "inputs": msgspec.to_builtins([file for recording in recordings for file in recording.inputs]),
    }


def _interval_pct(days_pct: Sequence[float | None]) -> list[float] | None:
    """Return the 95% confidence interval of the days' mean, by Student's t. It needs two days."""
    known = [pct for pct in days_pct if pct is not None]
    if (freedom := len(known) - 1) < 1:
        return None
    # scipy would add a quarter of a second to each analysis. The series is within 0.001 from 6 degrees on.
    t = _T_975[freedom - 1] if freedom <= len(_T_975) else np.polyval(_T_975_SERIES, 1 / freedom)
    margin = t * np.std(known, ddof=1) / np.sqrt(len(known))
    return np.clip(np.mean(known) + np.array([-margin, margin]), 0, 100).round(3).tolist()


def _mean_rest(daily: Sequence[Row]) -> dict[str, Any]:
    """Return the means of the nights that have a main rest, whether or not the day after is valid."""
    means: dict[str, Any] = {name: daily[0][name] for name in ("rest_nights", "rest_indistinct_nights")}
    for name in ("rest_start", "rest_end", "rest_midpoint"):
        hours = mean_clock_hours(row[name] for row in daily)
        means[name] = None if hours is None else clock_text(hours)
    for name in ("rest_hours", "rest_rises", "rest_upright_minutes"):
        mean = mean_of_known(row[name] for row in daily)
        means[name] = mean and round(mean, 6)
    return means


def _leg_summary(leg: LegTables, settings: AnalysisSettings) -> dict[str, Any]:
    timeline, recording = leg.timeline, leg.timeline.recording
    mail_from_ms, calibration = leg.first_pass.wear.mail_from_ms, leg.first_pass.calibration
    shift = leg.first_pass.assumed.long_axis - Y
    in_own_axes = {name: np.roll(getattr(calibration, name), shift).tolist() for name in ("offset_g", "gain")}
    return {
        "leg": recording.leg,
        "uptime_pct": mean_of_valid_days(leg.daily, "uptime_pct"),
        "gain": recording.gain or settings.gain or 1.0,
        "analysed_rate_hz": timeline.rate_hz,
        "analysed_from": iso_utc(timeline.first_ms),
        "analysed_to": iso_utc(timeline.last_ms),
        "accelerometer": _stream_facts([timeline.accelerometer]),
        "gyroscope": _stream_facts([timeline.gyroscope]),
        "gap_count": len(timeline.gaps),
        "gaps": _spans(timeline.gaps[:MOST_GAPS_LISTED], timeline),
        "calibration": msgspec.to_builtins(calibration) | in_own_axes,
        "axes": recording.axes or settings.axes,
        "mounting": [
            {
                "from": iso_utc(max(mounting.start_ms, timeline.first_ms)),
                "up": mounting.up,
                "upside_down": mounting.upside_down,
                "turned_deg": round(mounting.turned_deg),
                "strides": mounting.strides,
            }
            for mounting in leg.first_pass.mountings
        ],
        "nonwear": _spans(leg.first_pass.wear.off_ms, timeline),
        "doubtful_wear": _spans(doubtful_spans_ms(leg.first_pass, timeline), timeline),
        "in_the_mail_from": None if mail_from_ms is None else iso_utc(max(mail_from_ms, timeline.first_ms)),
    }


def _spans(spans_ms: np.ndarray, timeline: Timeline) -> list[dict[str, str]]:
    spans_ms = spans_ms.clip(timeline.first_ms, timeline.last_ms)
    return [{"from": iso_utc(start), "to": iso_utc(end)} for start, end in spans_ms]


def _stream_facts(streams: Sequence[IndexedStream | None]) -> dict[str, Any]:
    facts = [stream.facts for stream in streams if stream]
    ends_ms = [end_ms for each in facts for end_ms in (each.first_ms, each.last_ms) if end_ms is not None]
    rate_hz = mean_of_known(each.rate_hz for each in facts)
    return {
        "rows": sum(each.rows for each in facts),
        "rate_hz": None if rate_hz is None else round(rate_hz, 4),
        "first": iso_utc(min(ends_ms)) if ends_ms else None,
        "last": iso_utc(max(ends_ms)) if ends_ms else None,
    }
