"""Recognising and reading a file as a sample table."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from upright.base.limits import open_unpacked
from upright.readers.formats.base import Found, ReadOptions, explained, stem_of
from upright.readers.formats.table.columnar import ColumnarGrid
from upright.readers.formats.table.delimited import TextGrid
from upright.readers.formats.table.grid import Grid
from upright.readers.formats.table.headers import NotMotionError
from upright.readers.formats.table.layout import TableLayout, find_layout
from upright.readers.formats.table.read import read_legs
from upright.readers.formats.table.row_groups import sensors_in_head
from upright.readers.formats.table.sheets import read_workbook, sheet_heads
from upright.readers.formats.table.stamps import StampReader
from upright.readers.formats.table.unused import column_notes
from upright.readers.raw import SENSORS, UNITS, RawSamples
from upright.tables.files import FEATHER_MAGICS, PARQUET_MAGIC
from upright.tables.workbook import is_workbook

SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet", ".pq", ".feather", ".arrow")

_FUSION_NAME = re.compile(r"(?<![a-z])(linear[ _-]?acc[a-z]*|(?<=_)gravity(?=_\d))", re.IGNORECASE)


def recognise(path: Path, start: bytes) -> Found:
    grids, notes = sheet_heads(path) if is_workbook(path) else ([open_grid(path)], [])
    grid, layout = grids[0], find_layout(grids[0])
    notes += column_notes(grid, layout)
    sensors = sensors_in_head(grid, layout.keys) or tuple(each for each in SENSORS if each in layout.triples)
    if len(sensors) > 1 or len(grids) > 1:
        return Found("table", (path,), stem_of(path), notes=tuple(notes))
    if sensors == ("accelerometer",) and (fusion := _FUSION_NAME.search(path.name)):
        what = (
            "a Gravity file, with the movement"
            if fusion[0].lower() == "gravity"
            else "Linear Acceleration, with gravity"
        )
        raise NotMotionError(
            f"{path} is {what} removed, so it cannot be analysed. Use the Accelerometer export."
        )
    lacks_gravity = sensors == ("accelerometer",) and _lacks_gravity(grid, layout)
    first_ms = _first_ms(grid, layout)
    return Found("table", (path,), stem_of(path), sensors, first_ms, lacks_gravity, notes=tuple(notes))


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    return [samples for file in files for samples in _read_file(file, options)]


def open_grid(path: Path) -> Grid:
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith((PARQUET_MAGIC, *FEATHER_MAGICS)):
        return ColumnarGrid(path, magic)
    grid = TextGrid(str(path), partial(open_unpacked, path))
    if grid.stated.longest_ms:  # Days of a sleeping ActiGraph pack a thousandfold. Its header bounds them.
        return TextGrid(str(path), partial(open_unpacked, path, any_ratio=True))
    return grid


def _read_file(file: Path, options: ReadOptions) -> list[RawSamples]:
    with explained(file):
        if is_workbook(file):
            return read_workbook(file, options)
        grid = open_grid(file)
        return read_legs(grid, find_layout(grid), options.spill, options.zone_name, options.date_order)


def _lacks_gravity(grid: Grid, layout: TableLayout) -> bool:
    triple = layout.triples["accelerometer"]
    xyz = np.array([grid.head_numbers(at) for at in triple.positions])
    xyz = xyz[:, (np.abs(xyz) < 1e8).all(axis=0)]
    if not xyz.size:
        return False
    # In the wrong unit it would still read about 1.
    steady, length = np.linalg.norm(xyz.mean(axis=1)), np.median(np.linalg.norm(xyz, axis=0))
    return bool(steady < 0.4 * UNITS["accelerometer"][triple.unit or "g"] and not 0.9 < length < 1.1)


def _first_ms(grid: Grid, layout: TableLayout) -> float | None:
    """A stamp from the first rows that is no stray. Local time is taken for UTC, which pairs as well."""
    columns = next(iter(layout.clocks.values()))
    if not columns.positions:
        batch = {0: np.zeros(1)}
    elif columns.number is None:
        import pyarrow as pa

        batch = {at: pa.array([row[at] for row in grid.head], pa.string()) for at in columns.texts}
    else:
        batch = {columns.number: grid.head_numbers(columns.number)}
    stamps = StampReader(grid, columns, "UTC", grid.stated.date_order or "day-first").read(batch)
    stamps = stamps[np.isfinite(stamps)][:9]
    return float(np.median(stamps)) if len(stamps) else None
