"""Recognising and reading a file as a sample table."""

import re
from pathlib import Path

import numpy as np

from upright.errors import InputError
from upright.readers.formats.base import Found, ReadOptions, explained, stem_of
from upright.readers.formats.table.grid import Grid
from upright.readers.formats.table.headers import NotMotionError
from upright.readers.formats.table.read import TableLayout, find_layout, open_grid, read_grid
from upright.readers.formats.table.time_columns import StampReader
from upright.readers.raw import SENSORS, UNITS, RawSamples

SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet", ".pq", ".feather", ".arrow")

_FUSION_NAME = re.compile(r"(?<![a-z])(linear[ _-]?acc[a-z]*|(?<=_)gravity(?=_\d))", re.IGNORECASE)


def recognise(path: Path, start: bytes) -> Found:
    if b"<mvnx" in start:
        raise InputError(
            f"{path} is an Xsens MVNX file. Its accelerations have gravity removed, so it cannot "
            "stand in for an ankle sensor on the leg. Use it with `upright acom`."
        )
    grid = open_grid(path)
    layout = find_layout(grid)
    sensors = tuple(sensor for sensor in SENSORS if sensor in layout.triples)
    if len(sensors) > 1:
        return Found("table", (path,), stem_of(path))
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
    return Found("table", (path,), stem_of(path), sensors, _first_ms(grid, layout), lacks_gravity)


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    return [_read_file(file, options) for file in files]


def _read_file(file: Path, options: ReadOptions) -> RawSamples:
    with explained(file):
        grid = open_grid(file)
        return read_grid(grid, find_layout(grid), options.spill, options.zone_name, options.date_order)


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
    if columns.number is None:
        import pyarrow as pa

        batch = {at: pa.array([row[at] for row in grid.head], pa.string()) for at in columns.texts}
    else:
        batch = {columns.number: grid.head_numbers(columns.number)}
    stamps = StampReader(grid, columns, "UTC", "day-first").read(batch)
    stamps = stamps[np.isfinite(stamps)][:9]
    return float(np.median(stamps)) if len(stamps) else None
