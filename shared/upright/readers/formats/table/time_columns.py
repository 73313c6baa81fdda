"""Which columns tell the time, and how to read them."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC

import numpy as np

from upright.base.times import MS_PER_DAY, to_epoch_ms
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.table.grid import Batch, Grid
from upright.readers.formats.table.headers import words_of
from upright.readers.local_time import WallClock, text_to_ms, zone_for
from upright.readers.repair.rate import LONGEST_BURST_MS
from upright.tables import column_key
from upright.tables.dates import AmbiguousDate, DateOrder, date_order_of, is_moment, parse_moment, parse_time
from upright.tables.numbers import is_missing, is_number

_TIME_WORD = re.compile(r"t|ts|utc|millis|\w*(epoc|unix|time|stamp|date|zeit|elapsed|clock|second)\w*")
_UTC_WORD = re.compile(r"epoch?|unix\w*|utc|gmt")
_MS_PER_UNIT = {
    "s|secs?|seconds?": 1e3,
    "ms|msec|millis\\w*": 1.0,
    "[uμ]s|micros\\w*": 1e-3,
    "ns|nanos\\w*": 1e-6,
}
_EPOCH_RANGE_MS = (3e11, 5e12)  # 1979 to 2128: narrow enough that only one unit fits.
_SERIAL_RANGE = (30_000, 70_000)
_SERIAL_OF_1970 = 25_569
_OFFSET_IN_CELL = re.compile(r":\d\d(?:[.,]\d+)? ?(?![+-]00:?00)([+-][01]\d:?[0-5]\d)$")
_HAS_TIME = re.compile(r"[ Tt_](\d\d?[:.\-]\d\d|\d{6})")
_IOS_OFFSET = re.compile(r"\(([+-][01]\d[0-5]\d)\)")  # Android writes 01:00 there, and it is often wrong.


@dataclass(frozen=True)
class TimeColumns:
    """One column of numbers, or the text columns that together give date and time."""

    number: int | None = None
    ms_per_unit: float = 1.0
    zero_ms: float = 0.0
    texts: tuple[int, ...] = ()
    wall_clock: bool = False
    zone: str | None = None  # The offset from UTC, where the file shows it.
    rounded_epoch: str | None = None  # A cell of an epoch column that could not be used.


def find_time_columns(grid: Grid, before: int, *, dated: bool = True) -> TimeColumns:
    """Find the columns that give a row's time.

    Among equals the nearest before column `before` wins, as two sensors may stand side by side.
    """
    order = sorted(range(len(grid.names)), key=lambda at: (at > before, abs(before - at)))
    named = [at for at in order if any(map(_TIME_WORD.fullmatch, words_of(grid.names[at])))]
    levels = {at: _level(grid.head_numbers(at)) for at in named}
    numeric = [at for at in named if levels[at] is not None]
    numeric.sort(key=lambda at: (column_key(grid.names[at]) != "epochms", not _says_utc(grid.names[at])))
    rounded = None
    for at in numeric:
        unit_ms = _unit_by_size(levels[at] or 0)
        if unit_ms is None or (not dated and _typical_step(grid, at) * unit_ms > 1000):
            continue
        if not _is_rounded(grid.head_numbers(at) * unit_ms):
            wall_clock = at in grid.wall_clock_columns and not _says_utc(grid.names[at])
            return TimeColumns(at, unit_ms, wall_clock=wall_clock, zone=_stated_zone(grid, at, unit_ms))
        rounded = grid.head[0][at]
    if texts := _text_columns(grid, order):
        name = grid.names[texts[-1]]
        offset = _IOS_OFFSET.search(name)
        zone = f"UTC{offset[1]}" if offset else "UTC" if _says_utc(name) else None
        if offset := _OFFSET_IN_CELL.search(grid.head[0][texts[-1]]):
            zone = f"UTC{offset[1]}"
        return TimeColumns(texts=texts, wall_clock=True, zone=zone, rounded_epoch=rounded)
    if rounded:
        raise InputError(f"{grid.file}: {rounded_cause(rounded)} Use the original export.")
    return _undated(grid, numeric, levels, dated)


def rounded_cause(cell: str) -> str:
    return f"The epoch column has been rounded by a spreadsheet ({cell} row after row)."


@dataclass
class StampReader:
    """Turns each batch's time columns into UTC ms, NaN where a row has no time."""

    grid: Grid
    columns: TimeColumns
    zone_name: str | None
    date_order: DateOrder | None
    flags: list[Flag] = field(default_factory=list)
    _clock: WallClock | None = None

    def __post_init__(self) -> None:
        columns, file = self.columns, self.grid.file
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
        if columns.number is not None:
            stamps = batch[columns.number]
            if columns.ms_per_unit != 1:
                with np.errstate(over="ignore", invalid="ignore"):
                    stamps = np.round(stamps.astype(float) * columns.ms_per_unit + columns.zero_ms, 3)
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

    def _to_utc(self, wall_ms: np.ndarray) -> np.ndarray:
        if self._clock is None:
            zone, flags = zone_for(self.columns.zone or self.zone_name, self.grid.file)
            self._clock = WallClock(zone)
            self.flags += flags
        return self._clock.to_utc(wall_ms)


def _says_utc(name: str) -> bool:
    return any(map(_UTC_WORD.fullmatch, words_of(name)))


def _level(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.sort(known)[len(known) // 2]) if len(known) > len(values) / 4 else None


def _unit_by_size(level: float) -> float | None:
    low, high = _EPOCH_RANGE_MS
    return next((unit_ms for unit_ms in _MS_PER_UNIT.values() if low < level * unit_ms < high), None)


def _typical_step(grid: Grid, position: int) -> float:
    steps = np.abs(np.diff(grid.head_numbers(position)))
    return _level(steps[steps > 0]) or 0.0


def _is_rounded(stamps_ms: np.ndarray) -> bool:
    known = stamps_ms[np.isfinite(stamps_ms)]
    return len(np.unique(known)) <= len(known) / 4 and bool((known % LONGEST_BURST_MS == 0).all())


def _stated_zone(grid: Grid, position: int, unit_ms: float) -> str | None:
    """The offset between the epoch and a local time beside it, which is surer than any header."""
    stamp_ms = grid.head_numbers(position)[0] * unit_ms
    for cell in grid.head[0]:
        with suppress(ValueError):
            if ":" in cell or "T" in cell:
                moment = parse_moment(cell)
                wall_ms = to_epoch_ms(moment.replace(tzinfo=UTC)) if moment else np.nan
                minutes = round((wall_ms - stamp_ms) / 60_000)
                if minutes and minutes % 15 == 0 and abs(minutes) <= 14 * 60:
                    return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return None


def _text_columns(grid: Grid, order: list[int]) -> tuple[int, ...]:
    sample = grid.head[:: max(1, len(grid.head) // 9)]

    def mostly(test: Callable[[str], object], at: int) -> bool:
        return sum(bool(test(row[at])) for row in sample) > len(sample) / 2

    def is_date(at: int) -> bool:
        """Return whether a column holds dates.

        A bare number is one only in a column that says so, or has no name.
        """
        return mostly(is_moment, at) and (
            not mostly(is_number, at)
            or ("date" in words_of(grid.names[at] or "date") and mostly(str.isdigit, at))
        )

    dates = list(filter(is_date, order))
    if whole := [at for at in dates if mostly(_HAS_TIME.search, at)]:
        return (whole[0],)
    times = [at for at in order if at not in dates and mostly(_is_time_of_day, at)]
    return (dates[0], times[0]) if dates and times else ()


def _is_time_of_day(cell: str) -> bool:
    with suppress(ValueError):
        return bool(re.match(r"\d\d?(:\d\d|[.\-]\d\d[.\-])", cell) and parse_time(cell))
    return False


def _undated(grid: Grid, numeric: list[int], levels: dict[int, float | None], dated: bool) -> TimeColumns:
    """A spreadsheet's day numbers, or a count from some unknown start in a stated unit."""
    for at in numeric:
        if _SERIAL_RANGE[0] < (levels[at] or 0) < _SERIAL_RANGE[1] and 0 < _typical_step(grid, at) < 2e-5:
            return TimeColumns(at, MS_PER_DAY, -_SERIAL_OF_1970 * MS_PER_DAY, wall_clock=True)
    for at in numeric:
        words = words_of(grid.names[at])
        stated = [ms for unit, ms in _MS_PER_UNIT.items() if any(re.fullmatch(unit, word) for word in words)]
        if stated or not dated:
            return TimeColumns(at, (stated or [1.0])[0])
    seen = "".join(f": {grid.names[at][:40]} holds {grid.head[0][at][:40]!r}" for at in list(levels)[:1])
    raise InputError(
        f"{grid.file} has no usable time column{seen}. Add epoch_ms (ms since 1970), "
        "or one with date and time, such as 2024-01-31 16:52:00.040."
    )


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
    raise InputError(
        f"{grid.file} has ambiguous dates: {min(filter(_is_ambiguous, days))} could have the day or the "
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
