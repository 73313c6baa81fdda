"""From a table of samples (plain, MetaBase, Shimmer, MetaProcessor's) to raw streams."""

import csv
import gzip
import io
import re
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.table.columnar import ColumnarGrid
from upright.readers.formats.table.delimited import TextGrid, file_opener
from upright.readers.formats.table.grid import Grid
from upright.readers.formats.table.headers import (
    NotMotionError,
    Triple,
    channel_of,
    find_triples,
    names_another_sensor,
    sensor_named,
    words_of,
)
from upright.readers.formats.table.time_columns import (
    StampReader,
    TimeColumns,
    find_time_columns,
    rounded_cause,
)
from upright.readers.local_time import LATEST_MS
from upright.readers.raw import RawSamples, Sensor
from upright.readers.spill import Spill, SpilledColumn
from upright.readers.streams import StoredStream, filtered
from upright.recording import Stream
from upright.tables.dates import DateOrder
from upright.tables.files import FEATHER_MAGICS, GZIP_MAGIC, PARQUET_MAGIC
from upright.tables.layout import HEAD_ROWS
from upright.tables.workbook import is_workbook, open_sheets

_LARGEST_VALUE = 1e8  # Beyond any sensor in any unit.
_BAD_SHARE = 0.01
_SPREADSHEET_ROWS = 1_048_576
_HOPELESS_CELLS = 100_000  # With this many unreadable, and more than there are rows, reading stops.
# Every MetaBase export has an elapsed column. Any other table of unknown columns may be a spoilt recording.
_OTHER_SENSOR = re.compile(
    r"elapsed|magnet|mag_|quat|euler|pressure|temperature|humidity|illumin|battery|ppg"
)
_PILOT_STUDY: dict[Sensor, Triple] = {
    "accelerometer": Triple((2, 3, 4), "m/s²"),
    "gyroscope": Triple((5, 6, 7), "deg/s"),
}


Key = TimeColumns | int  # A clock, or the position of an axis.


@dataclass(frozen=True)
class TableLayout:
    triples: dict[Sensor, Triple]
    clocks: dict[Sensor, TimeColumns]


def open_grid(path: Path) -> Grid:
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith((PARQUET_MAGIC, *FEATHER_MAGICS)):
        return ColumnarGrid(path, magic)
    if magic.startswith(GZIP_MAGIC):
        return TextGrid(str(path), partial(gzip.open, path))  # type: ignore[arg-type]
    if magic.startswith(b"PK") and is_workbook(path):
        return TextGrid(str(path), partial(io.BytesIO, _sheet_as_text(path)))
    return TextGrid(str(path), file_opener(path))


def find_layout(grid: Grid, *, dated: bool = True) -> TableLayout:
    """Find the columns of each sensor and its clock.

    `dated` is false where the stamps are known to be far from true time.
    """
    if len(grid.names) >= 8 and _is_pilot_study(grid):
        triples = _PILOT_STUDY
    else:
        found = find_triples(grid.names, grid.file)
        if not found:
            raise _no_motion(grid)
        triples = {sensor or _unnamed_sensor(grid, triple): triple for sensor, triple in found.items()}
    if not grid.head:
        raise InputError(f"{grid.file} is empty: it has a header and no rows. Check the export.")
    clocks = {
        name: find_time_columns(grid, min(triple.positions), dated=dated) for name, triple in triples.items()
    }
    return TableLayout(triples, clocks)


def read_grid(
    grid: Grid, layout: TableLayout, spill: Spill, zone_name: str | None, date_order: DateOrder | None = None
) -> RawSamples:
    readers = {clock: StampReader(grid, clock, zone_name, date_order) for clock in layout.clocks.values()}
    grid.bad_cells = 0  # A search for the order of dates has counted some already.
    try:
        stored, faulty = _store(grid, layout, readers, spill)
    except InputError as error:
        causes = {rounded_cause(clock.rounded_epoch) for clock in readers if clock.rounded_epoch}
        raise InputError(" ".join([str(error), *causes])) from error
    samples = RawSamples(grid.file, time_zone=next(iter(readers)).zone)
    samples.flags += [*grid.flags, *(flag for reader in readers.values() for flag in reader.flags)]
    rows = len(next(iter(stored.values())))
    if rows + 1 == _SPREADSHEET_ROWS:
        message = (
            f"{grid.file} has exactly the most rows that a spreadsheet holds, which probably cut it short."
        )
        samples.flags.append(Flag(FlagCode.FILE_CUT_SHORT, message))
    if grid.bad_cells:
        cause = f"{grid.bad_cells:,} cells or rows cannot be read, such as {grid.bad_example!r}"
        if grid.bad_cells > max(min(10, rows / 4), _BAD_SHARE * rows):
            raise InputError(f"{grid.file} is damaged: {cause}. Use the original export.")
        samples.flags.append(Flag(FlagCode.DAMAGED_ROWS, f"{grid.file}: {cause}. Those rows were left out."))
    for sensor, triple in layout.triples.items():
        clock = layout.clocks[sensor]
        stream: Stream = StoredStream(stored[clock], [stored[at] for at in triple.positions])
        if faulty & {clock, *triple.positions}:
            stream = filtered(stream, spill, _is_usable)
            message = f"{rows - stream.rows:,} of {rows:,} rows have an empty or unusable {sensor} cell"
            samples.flags.append(
                Flag(FlagCode.EMPTY_CELLS, f"{grid.file}: {message}. They do not count as wear.")
            )
        if stream.rows:
            samples.streams[sensor], samples.units[sensor] = stream, triple.unit
    if not samples.streams:
        raise InputError(
            f"{grid.file} has no row with a time and all three axes: its cells are empty or all zero."
        )
    return samples


def _store(
    grid: Grid, layout: TableLayout, readers: dict[TimeColumns, StampReader], spill: Spill
) -> tuple[dict[Key, SpilledColumn], set[Key]]:
    """Every needed column, and which of them hold something unusable."""
    axes = [at for triple in layout.triples.values() for at in triple.positions]
    keys: list[Key] = [*readers, *axes]
    stored = {key: SpilledColumn(spill) for key in keys}
    numbers = sorted({*axes, *(clock.number for clock in readers if clock.number is not None)})
    texts = sorted({at for clock in readers for at in clock.texts})
    limits = {key: _LARGEST_VALUE if isinstance(key, int) else LATEST_MS for key in keys}
    faulty: set[Key] = set()
    for batch in grid.batches(numbers, texts):
        columns = {key: batch[key] if isinstance(key, int) else readers[key].read(batch) for key in keys}
        if not all(_all_within(values, limits[key]) for key, values in columns.items()):
            filled = ~np.isnan(list(columns.values())).all(axis=0)  # A row of bare separators is no row.
            columns = {key: values[filled] for key, values in columns.items()}
            faulty |= {key for key, values in columns.items() if not _all_within(values, limits[key])}
        if (triple := layout.triples.get("accelerometer")) and _blank_zeros(columns, triple):
            faulty.add(triple.positions[0])
        for key, values in columns.items():
            stored[key].append(values)
        if grid.bad_cells > max(_HOPELESS_CELLS, len(stored[axes[0]])):
            break
    return stored, faulty


def _blank_zeros(columns: dict[Key, np.ndarray], triple: Triple) -> bool:
    """Mark rows of zeros as missing.

    No accelerometer reads 0, 0, 0: some programs write that where they have no sample.
    """
    x, y, z = triple.positions
    zeros = (columns[x] == 0) & (columns[y] == 0) & (columns[z] == 0)
    if zeros.any():
        columns[x] = np.where(zeros, np.nan, columns[x])
    return bool(zeros.any())


def _all_within(values: np.ndarray, limit: float) -> bool:
    """Return whether every value is within the limit. False with any NaN."""
    return -limit < float(values.min(initial=0)) and float(values.max(initial=0)) < limit


def _is_usable(epoch_ms: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    return (np.abs(epoch_ms) < LATEST_MS) & (np.abs(xyz) < _LARGEST_VALUE).all(axis=0)


def _is_pilot_study(grid: Grid) -> bool:
    """Return whether a table has the pilot study's layout.

    Date, time and six numbers, under no names or names that do not say which sensor is which.
    """
    if not grid.head or any(grid.names[8:]) or any(any(row[8:]) for row in grid.head):
        return False
    channels = [channel for channel in map(channel_of, grid.names) if channel and channel.sensor]
    if {channel.sensor for channel in channels} - {"accelerometer"} or len(channels) > 3:
        return False
    if names_another_sensor(words_of(" ".join(grid.names))) or (channels and not channel_of(grid.names[2])):
        return False
    try:
        has_date_and_time = find_time_columns(grid, 2).texts == (0, 1)
    except InputError:
        return False
    return has_date_and_time and all(np.isfinite(grid.head_numbers(at)).any() for at in range(2, 8))


def _unnamed_sensor(grid: Grid, triple: Triple) -> Sensor:
    """Return the sensor of bare x, y and z columns, from the file's name or else from gravity."""
    words = words_of(Path(grid.file).name)
    if named := sensor_named(words[-2:]) or sensor_named(words):
        return named
    if names_another_sensor(words):
        raise _no_motion(grid)
    lengths = np.hypot.reduce([grid.head_numbers(at) for at in triple.positions])
    if (np.abs(lengths - 1) < 0.25).sum() > len(lengths) / 2:
        return "accelerometer"
    raise InputError(
        f"{grid.file} has columns x, y and z with no unit, so its sensor is unknown. "
        "Put Accelerometer or Gyroscope in its name, or units in its header, as in x (g)."
    )


def _no_motion(grid: Grid) -> InputError:
    if not any(grid.names):
        return InputError(f"{grid.file} has no header. Add a row of names: epoch_ms, ax, ay, az, gx, gy, gz.")
    names = ", ".join(name[:40] for name in grid.names[:8] if name)
    text = f"{Path(grid.file).name} {names}".lower()
    kinds = {
        "magnetometer": ("magnet", "(t)"),
        "quaternion": ("quat", "w (number)"),
        "pressure": ("pressure",),
    }
    kind = next(
        (f"is a {kind} file, with" for kind, signs in kinds.items() if any(map(text.__contains__, signs))),
        "has",
    )
    message = (
        f"{grid.file} {kind} no acceleration or angular velocity columns (it has {names}). "
        "Give an accelerometer or gyroscope file, or a table with epoch_ms, ax, ay, az, gx, gy, gz."
    )
    return NotMotionError(message) if _OTHER_SENSOR.search(text) else InputError(message)


def _sheet_as_text(path: Path) -> bytes:
    """The first sheet that names three axes. A sheet holds a million rows at most, so it fits in memory."""
    with open_sheets(path) as sheets:
        heads = {name: list(islice(rows, HEAD_ROWS)) for name, rows in sheets.items()}
        text = io.StringIO()
        for name in sorted(heads, key=lambda name: not any(_names_axes(row) for _, row in heads[name]))[:1]:
            csv.writer(text, delimiter="\t").writerows(row for _, row in chain(heads[name], sheets[name]))
    return text.getvalue().encode()


def _names_axes(row: list[str]) -> bool:
    return sum(channel_of(cell) is not None for cell in row) >= 3
