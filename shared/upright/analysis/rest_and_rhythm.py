"""One leg's rest and rhythm. They need the whole recording, so they come from its table of minutes."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from upright.analysis.result import Row
from upright.base.arrays import groups
from upright.base.arrow import to_arrow, to_numpy
from upright.base.times import MS_PER_MINUTE, to_datetime
from upright.measures import rhythm
from upright.measures.fragmentation import fragmentation_figures
from upright.measures.minute_series import SHORTEST_KNOWN_S, MinuteSeries, local_minutes
from upright.measures.rest import Night, RestVerdict, judge_night, night_of, rest_periods
from upright.timeline import Day
from upright.timeline.spans import within

MOMENT_FORMAT = "%Y-%m-%d %H:%M"
_SETTLED = (RestVerdict.FOUND, RestVerdict.NONE)
_TOUCHING_MS = 1500.0  # Bouts are timed by the second, and one that a day's end cut has two parts.


@dataclass(frozen=True)
class RestAndRhythm:
    daily: list[Row]  # For each of the days.
    per_recording: Row
    main_rest: pa.Array  # For each row of the table of minutes.


def rest_and_rhythm(
    minutes: pa.Table, days: Sequence[Day], upright_bouts_ms: np.ndarray, zone: dt.tzinfo, min_valid_days: int
) -> RestAndRhythm:
    series = _known_minutes(minutes, zone)
    periods = rest_periods(series.minute, series.lying)
    dates = sorted({date for day in days for date in (day.date, *_nights_of(day, zone))})
    nights = {date: judge_night(date, periods, series, zone) for date in dates}
    found = [night for night in nights.values() if night.verdict == RestVerdict.FOUND]
    main_rests = _spans([night.period for night in found])
    outside = series.take(~within(series.minute, main_rests))
    bouts_ms = _joined(upright_bouts_ms)
    daily = []
    for day in days:
        settled = day.valid and all(nights[date].verdict in _SETTLED for date in _nights_of(day, zone))
        daytime = _daytime_figures(outside.take(_during(outside, [day]))) if settled else {}
        daily.append(_night_figures(nights[day.date], bouts_ms, zone) | daytime)

    # What was seen of an unknown night's rest is no daytime either.
    resting = within(series.minute, _spans([night.period for night in nights.values() if night.period]))
    per_recording: Row = fragmentation_figures(series.minute, series.lying, ~resting)
    valid = [day for day in days if day.valid]
    if len(valid) >= min_valid_days and len(counted := series.take(_during(series, valid))):
        per_recording |= {"rhythm_days": len(valid), **dict(_rhythm_figures(counted))}

    minute = to_numpy(minutes["epoch_ms"]) // MS_PER_MINUTE
    in_rest = within(minute, main_rests)
    judged = within(minute, _spans([night.span for night in nights.values() if night.verdict in _SETTLED]))
    return RestAndRhythm(daily, per_recording, to_arrow(in_rest, in_rest | judged))


def count_nights(daily: Sequence[Row]) -> Row:
    """Return how many of these rows have a main rest, and how many have no distinct night."""
    if all(row["rest_indistinct"] is None for row in daily):
        return {}
    return {
        "rest_nights": sum(row["rest_hours"] is not None for row in daily),
        "rest_indistinct_nights": sum(bool(row["rest_indistinct"]) for row in daily),
    }


def _known_minutes(minutes: pa.Table, zone: dt.tzinfo) -> MinuteSeries:
    minute = to_numpy(minutes["epoch_ms"]) // MS_PER_MINUTE
    firsts, _ = groups(np.diff(minute, prepend=0) != 0)  # A day that starts within a minute cuts it in two.
    worn_s = np.nan_to_num(to_numpy(minutes["seconds_recorded"]) * to_numpy(minutes["worn_pct"]) / 100)

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.nan_to_num(values), firsts, dtype=float)

    def mean(column: str) -> np.ndarray:
        values = to_numpy(minutes[column])
        weights = total(worn_s * ~np.isnan(values))
        return total(worn_s * values) / np.where(weights > 0, weights, np.nan)

    series = MinuteSeries(
        minute=minute[firsts],
        local_minute=local_minutes(minute[firsts], zone),
        worn_s=total(worn_s),
        lying_s=total(to_numpy(minutes["lying_s"])),
        upright_pct=mean("uptime_corrected_pct"),
        mad_mg=mean("mad_mg"),
    )
    return series.take(series.worn_s.round(3) >= SHORTEST_KNOWN_S)


def _nights_of(day: Day, zone: dt.tzinfo) -> set[dt.date]:
    """Return the dates of the nights that overlap the day."""
    return {night_of(at_ms / MS_PER_MINUTE, zone) for at_ms in (day.start_ms, day.stop_ms - 1)}


def _night_figures(night: Night, bouts_ms: np.ndarray, zone: dt.tzinfo) -> Row:
    if night.verdict == RestVerdict.UNKNOWN:
        return {}
    row: Row = {"rest_indistinct": night.verdict == RestVerdict.INDISTINCT}
    if night.period:
        start, stop = night.period
        for name, minute in (
            ("rest_start", start),
            ("rest_end", stop),
            ("rest_midpoint", (start + stop) // 2),
        ):
            row[name] = to_datetime(minute * MS_PER_MINUTE, zone).strftime(MOMENT_FORMAT)
        bouts = bouts_ms / MS_PER_MINUTE
        rises = bouts[(bouts[:, 0] >= start) & (bouts[:, 1] <= stop)]
        row["rest_hours"], row["rest_rises"] = (stop - start) / 60, len(rises)
        row["rest_upright_minutes"] = np.diff(rises).sum()
    return row


def _daytime_figures(daytime: MinuteSeries) -> Row:
    if not len(daytime):
        return {}
    return {
        "daytime_lying_hours": daytime.lying_s.sum() / 3600,
        "uptime_out_of_rest_pct": np.average(daytime.upright_pct, weights=daytime.worn_s),
    }


def _rhythm_figures(series: MinuteSeries) -> Iterator[tuple[str, float | str | None]]:
    yield "rest_regularity", rhythm.regularity(series.local_minute, series.lying)
    moving = series.take(~np.isnan(series.mad_mg))
    for name, rows, values, fitted in (
        ("upright", series, series.upright_pct, series.upright_pct),
        ("mad", moving, moving.mad_mg, np.log1p(moving.mad_mg)),
    ):
        if len(rows):
            figures = (
                rhythm.stability_figures(rows.minute, rows.local_minute, values)
                | rhythm.extreme_figures(rows.local_minute, values)
                | rhythm.cosinor_figures(rows.local_minute, fitted)
            )
            if name == "upright":
                figures.pop("ra", None)  # Its L5 is 0 for nearly everyone, which makes it 1.
            yield from ((f"rhythm_{name}_{measure}", value) for measure, value in figures.items())


def _during(series: MinuteSeries, days: Sequence[Day]) -> np.ndarray:
    return within(series.minute, np.array([(day.start_ms, day.stop_ms) for day in days]) // MS_PER_MINUTE)


def _spans(spans: Sequence[tuple[int, int] | None]) -> np.ndarray:
    return np.array(spans, np.int64).reshape(-1, 2)


def _joined(bouts_ms: np.ndarray) -> np.ndarray:
    firsts, stops = groups(bouts_ms[:, 0] - np.roll(bouts_ms[:, 1], 1) > _TOUCHING_MS)
    return np.column_stack([bouts_ms[firsts, 0], bouts_ms[stops - 1, 1]])
