"""One row a day from one leg or two: the mean of the valid legs, or of all where none is valid."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from statistics import fmean

from upright.analysis import columns
from upright.analysis.leg import LegTables
from upright.analysis.result import Row


def mean_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def merge_rows(wanted: tuple[columns.Column, ...], rows: Sequence[Row]) -> Row:
    """Merge rows into one. Measures are averaged and rounded. Everything else comes from the first row."""
    merged = {}
    for column in wanted:
        value = rows[0].get(column.name)
        if column.decimals is not None:
            value = mean_of_known(row.get(column.name) for row in rows)
            value = None if value is None else round(float(value), column.decimals or None)
        merged[column.name] = value
    return merged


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
    return daily, critical_angle
