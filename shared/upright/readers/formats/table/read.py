"""From a table of samples (plain, MetaBase, Shimmer, ActiLife, Xsens, MetaProcessor's) to raw streams."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from upright.base.limits import RECORDING_DAYS, RECORDING_RATE_HZ, RECORDING_ROWS
from upright.base.times import MS_PER_DAY
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.table.grid import Batch, Grid
from upright.readers.formats.table.headers import Triple
from upright.readers.formats.table.layout import TableLayout
from upright.readers.formats.table.row_groups import RowGroup, RowSorter, label_columns, refuse_restarts
from upright.readers.formats.table.stamps import StampReader
from upright.readers.formats.table.time_columns import TimeColumns, rounded_cause
from upright.readers.formats.table.unused import unused_axes_flags, unused_columns
from upright.readers.local_time import LATEST_MS
from upright.readers.raw import RawSamples
from upright.readers.spill import Spill, SpilledColumn
from upright.readers.streams import StoredStream, filtered
from upright.recording import Stream
from upright.tables.dates import DateOrder

_LARGEST_VALUE = 1e8  # Beyond any sensor in any unit.
_BAD_SHARE = 0.01
_SPREADSHEET_ROWS = 1_048_576
_HOPELESS_CELLS = 100_000  # With this many unreadable, and more than there are rows, reading stops.
_ANY_RATE_BELOW_ROWS = 2_000_000
_MOST_EMPTY_ROWS = 20_000_000  # On end, with no time in them.

Key = TimeColumns | int  # A clock, or the position of an axis.


def read_grid(grid: Grid, layout: TableLayout, spill: Spill, zone_name: str | None) -> RawSamples:
    """Read a table that may hold only one leg."""
    samples, *others = read_legs(grid, layout, spill, zone_name, None)
    if others:
        raise InputError(f"{grid.file} holds two legs. Give it to `upright analyze` as a file of its own.")
    return samples


def read_legs(
    grid: Grid, layout: TableLayout, spill: Spill, zone_name: str | None, date_order: DateOrder | None
) -> list[RawSamples]:
    readers = {clock: StampReader(grid, clock, zone_name, date_order) for clock in layout.clocks.values()}
    grid.bad_cells = 0  # A search for the order of dates has counted some already.
    table = _StoredTable(grid, layout, spill)
    try:
        table.fill(readers)
    except InputError as error:
        causes = {rounded_cause(clock.rounded_epoch) for clock in readers if clock.rounded_epoch}
        raise (InputError(" ".join([str(error), *causes])) if causes else error) from None
    flags = [*grid.flags, *(flag for reader in readers.values() for flag in reader.flags)]
    flags += (
        _damage_flags(grid, table.rows)
        + table.sorter.flags(len(table.groups))
        + unused_axes_flags(grid, layout)
    )
    if table.steps_back and (labels := label_columns(grid, layout.used)):
        clock = next(iter(readers))
        again = StampReader(grid, clock, zone_name, readers[clock].date_order)
        refuse_restarts(grid, labels, ((again.read(each), each) for each in _batches(grid, layout, labels)))
    legs = []
    for leg in dict.fromkeys(group.leg for group in table.groups):
        samples = RawSamples(grid.file, flags=list(flags), time_zone=next(iter(readers)).zone, leg=leg)
        samples.participant, samples.site = table.sorter.participant, table.sorter.sites.get(leg)
        samples.maker, samples.sleeps = layout.maker, grid.stated.is_actilife
        samples.columns = {role: [grid.names[at]] for at, role in layout.keys.items()}
        samples.unused = [grid.names[at] or f"column {at + 1}" for at in unused_columns(grid, layout)]
        table.add_streams(samples)
        legs += [samples] if samples.streams else []
    if not legs:
        raise InputError(
            f"{grid.file} has no row with a time and all three axes: its cells are empty or all zero."
        )
    return legs


class _StoredTable:
    """The needed columns of each group of rows."""

    def __init__(self, grid: Grid, layout: TableLayout, spill: Spill) -> None:
        self._grid, self._layout, self._spill = grid, layout, spill
        self._faulty: set[tuple[RowGroup, Key]] = set()  # The columns that hold something unusable.
        self._earliest_ms, self._latest_ms, self._last_ms = np.inf, -np.inf, -np.inf
        self._empty_rows = 0
        self.sorter = RowSorter(grid, layout.keys)
        self.groups: dict[RowGroup, dict[Key, SpilledColumn]] = {}
        self.rows = 0
        self.steps_back = False

    def fill(self, readers: dict[TimeColumns, StampReader]) -> None:
        clock = next(iter(readers))
        for batch in _batches(self._grid, self._layout, list(self._layout.keys)):
            columns: dict[Key, np.ndarray] = {each: reader.read(batch) for each, reader in readers.items()}
            columns.update((at, batch[at]) for at in self._layout.axes)
            filled: Any = None
            if not all(_all_within(values, key) for key, values in columns.items()):
                # A row of bare separators is no row.
                filled = ~np.isnan([v for k, v in columns.items() if isinstance(k, int) or k.positions]).all(
                    axis=0
                )
            for group, rows in self.sorter.split(batch, filled):
                self._append(group, {key: values[rows] for key, values in columns.items()})
            self._watch(columns[clock], clock)
            if self._grid.bad_cells > max(_HOPELESS_CELLS, self.rows):
                break

    def add_streams(self, samples: RawSamples) -> None:
        names = self._grid.names
        for sensor, triple in self._layout.triples.items():
            group, clock = (
                RowGroup(samples.leg, sensor if self.sorter.by_sensor else None),
                self._layout.clocks[sensor],
            )
            if not (stored := self.groups.get(group)):
                continue
            stream: Stream = StoredStream(stored[clock], [stored[at] for at in triple.positions])
            rows = stream.rows
            keys: list[Key] = [clock, *triple.positions]
            if any((group, key) in self._faulty for key in keys):
                stream = filtered(stream, self._spill, _is_usable)
            if stream.rows < rows:
                message = f"{rows - stream.rows:,} of {rows:,} rows have an empty or unusable {sensor} cell"
                samples.flags.append(
                    Flag(FlagCode.EMPTY_CELLS, f"{samples.file}: {message}. They do not count as wear.")
                )
            if stream.rows:
                samples.streams[sensor], samples.units[sensor] = stream, triple.unit
                samples.columns[sensor] = [names[at] or f"column {at + 1}" for at in triple.positions]
                samples.columns["time"] = [names[at] or f"column {at + 1}" for at in clock.positions]

    def _append(self, group: RowGroup, columns: dict[Key, np.ndarray]) -> None:
        if group.sensor != "gyroscope" and (triple := self._layout.triples.get("accelerometer")):
            _blank_zeros(columns, triple)
        stored = self.groups.setdefault(group, {key: SpilledColumn(self._spill) for key in columns})
        for key, values in columns.items():
            stored[key].append(values)
            if not _all_within(values, key):
                self._faulty.add((group, key))
        self.rows += len(values)

    def _watch(self, epoch_ms: np.ndarray, clock: TimeColumns) -> None:
        """Note whether the clock steps back, and refuse impossible rows before they fill the disk."""
        file, rows = self._grid.file, len(epoch_ms)
        if not _all_within(epoch_ms, clock):
            epoch_ms = epoch_ms[np.abs(epoch_ms) < LATEST_MS]
        self._empty_rows = 0 if len(epoch_ms) else self._empty_rows + rows
        if self._empty_rows > _MOST_EMPTY_ROWS:
            raise InputError(
                f"{file} is past the limit of {_MOST_EMPTY_ROWS:,} rows with no time. Export it again."
            )
        RECORDING_ROWS.check(self.rows, file)
        if not len(epoch_ms):
            return
        self.steps_back |= bool(epoch_ms[0] < self._last_ms or (epoch_ms[1:] < epoch_ms[:-1]).any())
        self._last_ms = float(epoch_ms[-1])
        self._earliest_ms = min(self._earliest_ms, float(epoch_ms.min()))
        self._latest_ms = max(self._latest_ms, float(epoch_ms.max()))
        span_ms = self._latest_ms - self._earliest_ms
        if self.rows > _ANY_RATE_BELOW_ROWS:
            RECORDING_RATE_HZ.check(self.rows / max(span_ms / 1000, 1), file)
        if not clock.positions:
            RECORDING_DAYS.check(span_ms / MS_PER_DAY, file)
            if span_ms > (self._grid.stated.longest_ms or np.inf) + MS_PER_DAY:
                raise InputError(
                    f"{file} is past the limit that its header sets: its rows run on for more than a day "
                    "after its download. Export it again."
                )


def _batches(grid: Grid, layout: TableLayout, labels: list[int]) -> Iterator[Batch]:
    clocks = layout.clocks.values()
    numbers = {*layout.axes, *(clock.number for clock in clocks if clock.number is not None)}
    return grid.batches(
        sorted(numbers), sorted({*labels, *(at for clock in clocks for at in clock.texts)} - numbers)
    )


def _damage_flags(grid: Grid, rows: int) -> list[Flag]:
    flags = []
    if rows + 1 == _SPREADSHEET_ROWS:
        message = (
            f"{grid.file} has exactly the most rows that a spreadsheet holds, which probably cut it short."
        )
        flags.append(Flag(FlagCode.FILE_CUT_SHORT, message))
    if grid.bad_cells:
        cause = f"{grid.bad_cells:,} cells or rows cannot be read, such as {grid.bad_example!r}"
        if grid.bad_cells > max(min(10, rows / 4), _BAD_SHARE * rows):
            raise InputError(f"{grid.file} is damaged: {cause}. Use the original export.")
        flags.append(Flag(FlagCode.DAMAGED_ROWS, f"{grid.file}: {cause}. Those rows were left out."))
    return flags


def _blank_zeros(columns: dict[Key, np.ndarray], triple: Triple) -> None:
    """Mark rows of zeros as missing.

    No accelerometer reads 0, 0, 0: some programs write that where they have no sample.
    """
    x, y, z = triple.positions
    zeros = (columns[x] == 0) & (columns[y] == 0) & (columns[z] == 0)
    if zeros.any():
        columns[x] = np.where(zeros, np.nan, columns[x])


def _all_within(values: np.ndarray, key: Key) -> bool:
    """Return whether every value of a column is possible. False with any NaN."""
    limit = _LARGEST_VALUE if isinstance(key, int) else LATEST_MS
    return -limit < float(values.min(initial=0)) and float(values.max(initial=0)) < limit


def _is_usable(epoch_ms: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    return (np.abs(epoch_ms) < LATEST_MS) & (np.abs(xyz) < _LARGEST_VALUE).all(axis=0)
