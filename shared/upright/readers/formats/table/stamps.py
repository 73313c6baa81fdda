"""From a table's time columns to UTC."""

import re
from dataclasses import dataclass, field
from datetime import UTC

import numpy as np

from upright.base.times import to_epoch_ms
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.table.grid import Batch, Grid
from upright.readers.formats.table.time_columns import TimeColumns, rounded_cause
from upright.readers.local_time import WallClock, text_to_ms, zone_for
from upright.tables.dates import AmbiguousDate, DateOrder, date_order_of, parse_moment
from upright.tables.numbers import is_missing

_COUNTER_BITS = (16, 24, 31, 32)
_WRAP_SLACK_MS = 1000.0  # A counter has wrapped if that puts a row no further than this after the last.


@dataclass
class StampReader:
    """Turns each batch's time columns into UTC ms, NaN where a row has no time."""

    grid: Grid
    columns: TimeColumns
    zone_name: str | None
    date_order: DateOrder | None
    flags: list[Flag] = field(default_factory=list)
    _clock: WallClock | None = None
    _zero_ms: float = 0.0
    _rows: int = 0
    _last_count: float = np.nan
    _wrapped: float = 0.0

    def __post_init__(self) -> None:
        columns, file = self.columns, self.grid.file
        self.date_order = self.date_order or self.grid.stated.date_order
        self._zero_ms = columns.zero_ms + (self._wall_ms(columns.start) if columns.start else 0)
        if columns.texts and not self.date_order:
            self.date_order = _date_order(self.grid, columns.texts[0])
        if columns.rounded_epoch:
            cause = f"{file}: {rounded_cause(columns.rounded_epoch)}"
            if not (columns.zone or self.zone_name):
                raise InputError(
                    f"{cause} Only local time is left: give its zone with --tz, or use the original."
                )
            zone = columns.zone or self.zone_name
            self.flags.append(
                Flag(FlagCode.EPOCH_ROUNDED, f"{cause} Times come from its text column, read in {zone}.")
            )

    def read(self, batch: Batch) -> np.ndarray:
        columns = self.columns
        if not columns.texts:
            stamps = self._counts(batch)
            if columns.ms_per_unit != 1 or self._zero_ms:
                with np.errstate(over="ignore", invalid="ignore"):
                    stamps = np.round(stamps.astype(float) * columns.ms_per_unit + self._zero_ms, 3)
            return self._to_utc(stamps) if columns.wall_clock else stamps
        import pyarrow.compute as pc

        texts = [pc.utf8_trim_whitespace(batch[at]) for at in columns.texts]
        cells = pc.binary_join_element_wise(*texts, " ")
        stamps, aware = text_to_ms(cells, self.date_order)
        for row in np.flatnonzero(np.isnan(stamps)).tolist():
            if not is_missing(cell := cells[row].as_py()):
                self.grid.note_bad(cell)
        if (naive := ~aware & ~np.isnan(stamps)).any():
            stamps[naive] = self._to_utc(stamps[naive])
        return stamps

    def _counts(self, batch: Batch) -> np.ndarray:
        if self.columns.number is None:
            first, self._rows = self._rows, self._rows + len(next(iter(batch.values())))
            return np.arange(first, self._rows)
        counts = batch[self.columns.number]
        return self._unwrapped(counts.astype(float)) if self.columns.may_wrap else counts

    def _unwrapped(self, counts: np.ndarray) -> np.ndarray:
        known = np.flatnonzero(np.isfinite(counts))
        if not len(known):
            return counts
        steps, added = np.diff(counts[known], prepend=self._last_count), np.zeros(len(known))
        for size in (2.0**bits for bits in _COUNTER_BITS):
            slack = min(_WRAP_SLACK_MS / self.columns.ms_per_unit, size / 2)
            added[(steps + size > 0) & (steps + size <= slack) & (counts[known] <= slack)] = size
        self._last_count = counts[known[-1]]
        counts[known] += self._wrapped + np.cumsum(added)
        self._wrapped += added.sum()
        return counts

    def _wall_ms(self, text: str) -> float:
        try:
            moment = parse_moment(text, self.date_order)
        except AmbiguousDate:
            raise _ambiguous(self.grid, text) from None
        except ValueError:
            moment = None
        if moment is None:
            raise InputError(f"{self.grid.file}: its start, {text[:40]!r}, is not a date. Correct it.")
        return to_epoch_ms(moment.replace(tzinfo=UTC))

    def _to_utc(self, wall_ms: np.ndarray) -> np.ndarray:
        if self._clock is None:
            zone, flags = zone_for(self.columns.zone or self.zone_name, self.grid.file)
            self._clock = WallClock(zone)
            self.flags += flags
        return self._clock.to_utc(wall_ms)


def _date_order(grid: Grid, position: int) -> DateOrder | None:
    """Read on until the dates show whether day or month comes first."""
    days = {_day_part(row[position]) for row in grid.head}
    if not any(map(_is_ambiguous, days)):
        return date_order_of(days)
    import pyarrow.compute as pc

    for batch in grid.batches([], [position]):
        starts = pc.utf8_slice_codeunits(pc.utf8_trim_whitespace(batch[position]), 0, 11)
        days.update(map(_day_part, starts.unique().to_pylist()))
        if order := date_order_of(days):
            return order
    raise _ambiguous(grid, min(filter(_is_ambiguous, days)))


def _ambiguous(grid: Grid, day: str) -> InputError:
    return InputError(
        f"{grid.file} has ambiguous dates: {day} could have the day or the "
        "month first. Write them as 2024-01-31, or list the file in a manifest whose column dates says "
        "day-first or month-first."
    )


def _day_part(cell: str) -> str:
    return re.split(r"[ T_,]", cell, maxsplit=1)[0]


def _is_ambiguous(day: str) -> bool:
    try:
        parse_moment(day)
    except ValueError as error:
        return isinstance(error, AmbiguousDate)
    return False
