"""One row a day from one leg or two: the mean of the valid legs, or of all where none is valid."""

import datetime as dt
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from statistics import fmean
from typing import Any

from upright.analysis import columns
from upright.analysis.leg import LegTables
from upright.analysis.rest_and_rhythm import MOMENT_FORMAT, count_nights
from upright.analysis.result import Row
from upright.base.clock_times import clock_text, mean_clock_hours


def mean_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def merge_rows(wanted: tuple[columns.Column, ...], rows: Sequence[Row]) -> Row:
    """Merge rows into one. Measures are averaged and rounded. Everything else comes from the first row."""
    return {column.name: _merged(column, [row.get(column.name) for row in rows]) for column in wanted}


def _merged(column: columns.Column, values: Sequence[Any]) -> Any:
    known = [value for value in values if value is not None]
    if column.clock_time and len(known) > 1:
        return _mean_time(known, column.decimals)
    if column.decimals is not None:
        return round(fmean(known), column.decimals or None) if known else None
    if column.name == "rest_indistinct":  # One leg's main rest is enough to fill the row.
        return all(known) if known else None
    return known[0] if column.clock_time and known else values[0]


def _mean_time(times: Sequence[Any], decimals: int | None) -> float | str | None:
    """Return the mean on a circle, in the times' own form: hours, "07:34", or that with a date."""
    hours = mean_clock_hours(times)
    if hours is None or decimals is not None:
        return hours and round(hours, decimals)
    if " " not in times[0]:
        return clock_text(hours)
    first, *others = map(dt.datetime.fromisoformat, times)
    offset = sum((other - first for other in others), dt.timedelta()) / len(times)
    return (first + offset).strftime(MOMENT_FORMAT)


def combine_legs(legs: Sequence[LegTables]) -> tuple[list[Row], list[Row]]:
    """The daily rows, and the critical-angle rows from the same legs."""
    curves: dict[tuple[str | None, int], list[Row]] = {}
    for leg in legs:
        for day, curve in groupby(leg.critical_angle, itemgetter("day")):
            curves[leg.timeline.recording.leg, day] = list(curve)

    daily, critical_angle = [], []
    by_day = sorted((row for leg in legs for row in leg.daily), key=itemgetter("day"))
    for day, group in groupby(by_day, itemgetter("day")):
        rows = list(group)
        used = [row for row in rows if row["valid"]] or rows
        alone = {f"uptime_{row['leg']}_pct": row["uptime_pct"] for row in rows if row["valid"] and row["leg"]}
        merged = merge_rows(columns.DAILY, used)
        daily.append(merged | {name: None if pct is None else round(pct, 6) for name, pct in alone.items()})
        day_curves = [curves[row["leg"], day] for row in used if (row["leg"], day) in curves]
        critical_angle += [
            merge_rows(columns.CRITICAL_ANGLE, points) for points in zip(*day_curves, strict=True)
        ]
    whole = merge_rows(columns.RECORDING, [leg.per_recording for leg in legs]) | count_nights(daily)
    return [row | whole for row in daily], critical_angle
