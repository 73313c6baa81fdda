"""Which columns tell the time."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np

from upright.base.times import MS_PER_DAY, MS_PER_MINUTE, to_epoch_ms
from upright.errors import InputError
from upright.readers.formats.table.grid import Grid
from upright.readers.formats.table.headers import words_of
from upright.readers.formats.table.preamble import ZONE_NAME, zone_in
from upright.readers.repair.rate import LONGEST_BURST_MS
from upright.tables import column_key
from upright.tables.dates import is_moment, parse_moment, parse_time, zone_named_in
from upright.tables.numbers import is_number

_TIME_WORD = re.compile(r"t|ts|utc|millis|\w*(epoc|unix|time|stamp|date|zeit|elapsed|clock|second)\w*")
_UTC_WORD = re.compile(r"epoch?|unix\w*|utc|gmt")
_MS_PER_UNIT = {
    "s|secs?|seconds?": 1e3,
    "ms|msecs?|millis\\w*": 1.0,
    "[uμ]s|[uμ]secs?|micros\\w*": 1e-3,
    "ns|nsecs?|nanos\\w*": 1e-6,
}
_EPOCH_RANGE_MS = (3e11, 5e12)  # 1979 to 2128: narrow enough that only one unit fits.
_LIKELY_STEP_MS = (0.1, 200.0)
_COUNTER = re.compile(r"(packet|sample|frame)(s|count|counter|index|idx|number|num|no|nr)?|counter")
_ZONE_COLUMNS = ("tz", "zone", "timezone", "tzname", "utcoffset", "tzoffset")
CLOCK_NAMES = (["time"], ["timestamp"])
_MINUTES_AND_SECONDS = re.compile(r"[0-5]?\d:[0-5]\d[.,]\d+")
_SERIAL_RANGE = (30_000, 70_000)
_SERIAL_OF_1970 = 25_569
_OFFSET_IN_CELL = re.compile(r":\d\d(?:[.,]\d+)? ?(?![+-]00:?00)([+-][01]\d:?[0-5]\d)$")
_HAS_TIME = re.compile(r"[ Tt_](\d\d?[:.\-]\d\d|\d{6})")
_IOS_OFFSET = re.compile(r"\(([+-][01]\d[0-5]\d)\)")  # Android writes 01:00 there, and it is often wrong.


@dataclass(frozen=True)
class TimeColumns:
    """One column of numbers, or the text columns that give date and time. With neither, rows are counted."""

    number: int | None = None
    ms_per_unit: float = 1.0
    zero_ms: float = 0.0
    texts: tuple[int, ...] = ()
    wall_clock: bool = False
    zone: str | None = None  # The offset from UTC, where the file shows it.
    rounded_epoch: str | None = None  # A cell of an epoch column that could not be used.
    start: str | None = None  # The date and time that the file states for its first row.
    may_wrap: bool = False
    zone_from: int | None = None  # The column of local time that shows the offset.

    @property
    def positions(self) -> tuple[int, ...]:
        return self.texts if self.number is None else (self.number,)


def find_time_columns(grid: Grid, before: int, *, dated: bool = True) -> TimeColumns:
    """Find the columns that give a row's time.

    Among equals the nearest before column `before` wins, as two sensors may stand side by side.
    """
    columns = _time_columns(grid, before, dated)
    if zone := _zone_by_name(grid, columns):
        return replace(columns, zone=zone, zone_from=None)
    if columns.wall_clock and columns.zone:  # Its own offset, or UTC, says how to read it.
        return columns
    for at, name in enumerate(grid.names):
        if column_key(name) in _ZONE_COLUMNS and (zone := zone_in(grid.head[0][at])):
            return replace(columns, zone=zone)
    return replace(columns, zone=grid.stated.zone, zone_from=None) if grid.stated.zone else columns


def is_time_name(name: str) -> bool:
    return any(map(_TIME_WORD.fullmatch, words_of(name)))


def first_epoch_ms(grid: Grid, position: int) -> float | None:
    """Return a column's first cell as a date and time, if it is one. Local time is taken for UTC."""
    level = grid.head_numbers(position)[0]
    if unit_ms := _unit_by_size(level):
        return level * unit_ms
    return _wall_ms(grid.head[0][position])


def _time_columns(grid: Grid, before: int, dated: bool) -> TimeColumns:
    order = sorted(range(len(grid.names)), key=lambda at: (at > before, abs(before - at)))
    named = [at for at in order if is_time_name(grid.names[at])]
    levels = {at: _level(grid.head_numbers(at)) for at in named}
    numeric = [at for at in named if levels[at] is not None]
    numeric.sort(key=lambda at: (column_key(grid.names[at]) != "epochms", not _says_utc(grid.names[at])))
    rounded = None
    for at in numeric:
        unit_ms = _unit_by_size(levels[at] or 0)
        if unit_ms is None or _counts_from_power_on(grid, at, unit_ms):
            continue
        if not dated and _typical_step(grid, at) * unit_ms > 1000:
            continue
        if not _is_rounded(grid.head_numbers(at) * unit_ms):
            wall_clock = at in grid.wall_clock_columns and not _says_utc(grid.names[at])
            zone, local = _offset_beside(grid, at, unit_ms)
            return TimeColumns(at, unit_ms, wall_clock=wall_clock, zone=zone, zone_from=local)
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
    if columns := _day_numbers(grid, numeric, levels) or _elapsed(grid, numeric, dated):
        return columns
    raise _no_time(grid, named)


def rounded_cause(cell: str) -> str:
    return f"The epoch column has been rounded by a spreadsheet ({cell} row after row)."


def _says_utc(name: str) -> bool:
    words = words_of(name)
    # Shimmer's FormattedUnix is an epoch written out on the clock of the computer that exported it.
    return any(map(_UTC_WORD.fullmatch, words)) and not {"formatted", "local"} & set(words)


def _stated_unit_ms(name: str) -> float | None:
    if column_key(name) == "sampletimefine":
        return None
    whole_words = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", name).lower())  # As in mSecs.
    for words in (whole_words, words_of(name)):
        for unit, unit_ms in reversed(_MS_PER_UNIT.items()):
            if any(re.fullmatch(unit, word) for word in words):
                return unit_ms
    return None


def _tick_ms(grid: Grid, position: int) -> float | None:
    """Return the unit of a column that counts from some start. Xsens' MT counts at 10 kHz, its DOT in µs."""
    if column_key(grid.names[position]) == "sampletimefine":
        return 0.1 if grid.stated.is_xsens_mt or _typical_step(grid, position) < 2000 else 1e-3
    return _stated_unit_ms(grid.names[position])


def _counts_from_power_on(grid: Grid, position: int, unit_by_size_ms: float) -> bool:
    """Return whether a column as large as an epoch states another unit, in which its steps make sense."""
    tick_ms, (shortest_ms, longest_ms) = _tick_ms(grid, position), _LIKELY_STEP_MS
    if tick_ms in (None, unit_by_size_ms):
        return False
    step = _typical_step(grid, position)
    if _says_utc(grid.names[position]) and step * unit_by_size_ms <= 1000:
        return False
    return shortest_ms <= step * (tick_ms or 0) <= longest_ms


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


def _zone_by_name(grid: Grid, columns: TimeColumns) -> str | None:
    """Return the zone in the time column's type, name or cells."""
    for at in columns.positions:
        in_name = ZONE_NAME.search(grid.names[at])
        if (
            zone := grid.column_zones.get(at)
            or zone_named_in(grid.head[0][at])
            or (in_name and zone_in(in_name[0]))
        ):
            return zone
    return None


def _offset_beside(grid: Grid, position: int, unit_ms: float) -> tuple[str | None, int | None]:
    """The offset between the epoch and a local time beside it, and its column. No header is as sure."""
    stamp_ms = grid.head_numbers(position)[0] * unit_ms
    for at, cell in enumerate(grid.head[0]):
        # A column that stands still, such as a visit's time, is no clock, unless it has lost its seconds.
        in_minutes = words_of(grid.names[at])[:1] in CLOCK_NAMES and re.search(
            r"[ T]\d\d?:\d\d( ?[AP]M)?$", cell
        )
        runs = in_minutes or any(row[at] != cell for row in grid.head)
        if runs and (wall_ms := _wall_ms(cell)) and np.isfinite(stamp_ms):
            minutes = round((wall_ms - stamp_ms) / MS_PER_MINUTE)
            if minutes and minutes % 15 == 0 and abs(minutes) <= 14 * 60:
                return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}", at
    return None, None


def _wall_ms(cell: str) -> float | None:
    with suppress(ValueError):
        if (":" in cell or "T" in cell) and (moment := parse_moment(cell)):
            return to_epoch_ms(moment.replace(tzinfo=UTC))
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


def _day_numbers(grid: Grid, numeric: list[int], levels: dict[int, float | None]) -> TimeColumns | None:
    for at in numeric:
        if _SERIAL_RANGE[0] < (levels[at] or 0) < _SERIAL_RANGE[1] and 0 < _typical_step(grid, at) < 2e-5:
            return TimeColumns(at, MS_PER_DAY, -_SERIAL_OF_1970 * MS_PER_DAY, wall_clock=True)
    return None


def _elapsed(grid: Grid, numeric: list[int], dated: bool) -> TimeColumns | None:
    """A count of time in a stated unit, or of samples at a stated rate, from any start that is stated."""
    start, rate_hz = grid.stated.start if dated else None, grid.stated.rate_hz
    ticks: list[tuple[int | None, float | None]] = [
        (at, _tick_ms(grid, at) or (None if dated else 1.0)) for at in numeric
    ]
    if rate_hz:
        counters = [at for at, name in enumerate(grid.names) if _COUNTER.fullmatch(column_key(name))]
        ticks += [
            (at, 1000 / rate_hz) for at in (*counters, None) if at is None or _typical_step(grid, at) == 1
        ]
    for at, tick_ms in ticks:
        if tick_ms:
            first = float(np.nan_to_num(grid.head_numbers(at)[0])) if start and at is not None else 0.0
            offset = _OFFSET_IN_CELL.search(start or "")
            zone = zone_named_in(start or "") or (f"UTC{offset[1]}" if offset else None)
            if not zone and re.search(r"(?i)(z|utc|gmt|[+-]00:?00)$", start or ""):
                zone = "UTC"
            return TimeColumns(
                at, tick_ms, -first * tick_ms, wall_clock=bool(start), zone=zone, start=start, may_wrap=dated
            )
    return None


def _no_time(grid: Grid, named: list[int]) -> InputError:
    for at, cell in enumerate(grid.head[0]):
        if _MINUTES_AND_SECONDS.fullmatch(cell):
            return InputError(
                f"{grid.file} has only minutes and seconds in its column {grid.names[at][:40]!r} ({cell}): a "
                "spreadsheet has dropped the date and the hour. Use the original export."
            )
    seen = "".join(f": {grid.names[at][:40]} holds {grid.head[0][at][:40]!r}" for at in named[:1])
    return InputError(
        f"{grid.file} has no usable time column{seen}. Add epoch_ms (ms since 1970), or one with date and "
        "time, such as 2024-01-31 16:52:00.040, or a line above the header such as 'Sample rate: 25 Hz'."
    )
