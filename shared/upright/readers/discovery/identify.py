"""What a file is, from its first bytes and rows."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from upright.archive.container import is_upright_archive, read_metadata
from upright.archive.metadata import Metadata
from upright.errors import InputError
from upright.readers.formats import axivity
from upright.readers.formats.metaprocessor import loose_files, member_role, open_bundle
from upright.readers.formats.table.grid import Grid
from upright.readers.formats.table.headers import NotMotionError
from upright.readers.formats.table.read import TableLayout, find_layout, open_grid
from upright.readers.formats.table.time_columns import StampReader
from upright.readers.raw import SENSORS, UNITS, Sensor
from upright.readers.source import Format, explained
from upright.tables.workbook import is_workbook

SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet", ".pq", ".feather", ".arrow", ".zip", ".cwa")

_FUSION_NAME = re.compile(r"(?<![a-z])(linear[ _-]?acc[a-z]*|(?<=_)gravity(?=_\d))", re.IGNORECASE)


@dataclass(frozen=True)
class Found:
    format: Format
    files: tuple[Path, ...]
    recording_id: str
    sensors: tuple[Sensor, ...] = SENSORS
    first_ms: float | None = None  # Only of a table with one sensor, for pairing.
    lacks_gravity: bool = False  # By its first rows; the whole file has the last word.
    metadata: Metadata | None = None


def recognise(path: Path) -> Found:
    with explained(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save its content as one.")
        with path.open("rb") as file:
            start = file.read(1024)
        if not start:
            raise InputError(f"{path} is empty. Check that it was saved and copied whole.")
        if start.startswith(axivity.MAGIC):
            return Found("axivity", (path,), stem_of(path))
        if (role := member_role(path.name)) and role[1] == "metadata":
            with open_bundle(path) as bundle:
                return Found("metaprocessor", loose_files(path), bundle.recording_id)
        if (start.startswith(b"PK\x03\x04") or path.suffix.lower() == ".zip") and not is_workbook(path):
            return _zip(path)
        if b"<mvnx" in start:
            raise InputError(
                f"{path} is an Xsens MVNX file. Its accelerations have gravity removed, so it cannot "
                "stand in for an ankle sensor on the leg. Use it with `upright acom`."
            )
        return _table(path)


def stem_of(path: Path) -> str:
    name = re.sub(r"(?i)\.gz$", "", path.name)
    return re.sub(r"(?<=.)\.[A-Za-z]\w{0,7}$", "", name) or path.name


def _zip(path: Path) -> Found:
    if is_upright_archive(path):
        metadata = read_metadata(path)
        return Found("archive", (path,), metadata.recording_id, metadata=metadata)
    with open_bundle(path) as bundle:
        return Found("metaprocessor", (path,), bundle.recording_id)


def _table(path: Path) -> Found:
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
