"""MetaProcessor's batch verbs. Days end at UTC midnight here, so that its results reproduce."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import zip_longest
from pathlib import Path

import numpy as np

from upright import compat
from upright.archive.container import is_upright_archive
from upright.base.durable import write_durably
from upright.base.times import MS_PER_DAY
from upright.errors import InputError
from upright.exporting.tables import GYROSCOPE_COLUMNS, Block, SampleTable
from upright.exporting.writers import write_blocks
from upright.flags import Flag, FlagCode, distinct
from upright.readers.formats.archive import read_archive
from upright.readers.formats.base import explained
from upright.readers.formats.metaprocessor import open_bundle, read_bundle
from upright.readers.formats.table.files import open_grid
from upright.readers.formats.table.layout import find_layout
from upright.readers.formats.table.read import read_grid
from upright.readers.repair.units import in_dps, in_g
from upright.readers.spill import Spill
from upright.readers.streams import first_row_from, stamp_at
from upright.recording import Recording
from upright.tables import read_table
from upright.tables.writing import csv_text

UPTIME_COLUMN = "uptime (%)"  # It holds a fraction.
STEPS_COLUMN = "steps (count)"
REPORT_DAYS = 24

Results = dict[str, list[float | None]]  # By column, a value a day.


def preprocess(archive: Path, zone_name: str | None) -> list[Flag]:
    """Write the preprocessed table, whole and by day, into the folder beside the zip."""
    with explained(archive):
        recording = read_archive(archive) if is_upright_archive(archive) else _unrepaired(archive, zone_name)
    if not recording.accelerometer or not recording.gyroscope:
        raise InputError(
            f"{archive} holds only one sensor's samples. `upright analyze` salvages what it can."
        )
    table = SampleTable(recording.accelerometer, recording.gyroscope)
    worn_ms = recording.wear_start_ms or -np.inf, recording.wear_end_ms or np.inf
    for number, day in enumerate(_utc_days(table, *worn_ms), 1):
        write_blocks(archive.with_suffix("") / "Days" / f"{archive.stem}-{number}.csv", day)
    for suffix in ("csv", "feather"):
        if not write_blocks(_output(archive, f"Preprocessed.{suffix}"), table.blocks(*worn_ms)):
            raise InputError(f"{archive} has no sample within its wear window. Check the window.")
    return [flag for flag in recording.flags if flag.code != FlagCode.CUT_AT_END_TIME]


def uptime(archive: Path, zone_name: str | None) -> list[Flag]:
    return _measure(archive, zone_name, UPTIME_COLUMN, compat.uptime)


def steps(archive: Path, zone_name: str | None) -> list[Flag]:
    return _measure(archive, zone_name, STEPS_COLUMN, compat.steps)


def read_results(archive: Path) -> Results:
    path = _output(archive, "Results.csv")
    if not path.exists():
        raise InputError(f"{archive} has no results yet. Run `mp run uptime` or `mp run steps` first.")
    table = read_table(path, expect=[UPTIME_COLUMN, STEPS_COLUMN])
    return {
        name: [
            int(value) if value is not None and name == STEPS_COLUMN else value
            for value in table.numbers(name)
        ]
        for name in table.columns
        if name and table.is_numeric(name)
    }


def write_reports(results: dict[str, Results], folder: Path, now: datetime) -> list[Path]:
    """One table for each result column, with a row for each recording id."""
    paths = []
    for column in dict.fromkeys(column for columns in results.values() for column in columns):
        rows = {name: columns[column] for name, columns in results.items() if column in columns}
        days = [f"day_{number + 1}" for number in range(max(REPORT_DAYS, *map(len, rows.values())))]
        label = re.sub(r"\W+", "_", column)
        paths.append(folder / f"mp-report-{now:%Y-%m-%d-%H-%M-%S}-{label}.csv")
        _write(paths[-1], ["id", *days], [[name, *cells] for name, cells in rows.items()])
    return paths


def _unrepaired(archive: Path, zone_name: str | None) -> Recording:
    """Every row that MetaProcessor would keep, with repeated stamps as they are."""
    with open_bundle(archive) as bundle:
        samples, _, _ = read_bundle(bundle, Spill(), zone_name)
    accelerometer, gyroscope = samples.streams.get("accelerometer"), samples.streams.get("gyroscope")
    if accelerometer and gyroscope:
        accelerometer, acc_flags = in_g(accelerometer, samples.units["accelerometer"], samples.file)
        gyroscope, gyr_flags = in_dps(gyroscope, samples.units["gyroscope"], samples.file, accelerometer)
        samples.flags += acc_flags + gyr_flags
    return Recording(archive.stem, accelerometer, gyroscope, flags=distinct(samples.flags))


def _measure(
    archive: Path, zone_name: str | None, column: str, measure: Callable[[Block], float]
) -> list[Flag]:
    candidates = [_output(archive, f"Preprocessed.{suffix}") for suffix in ("feather", "csv")]
    flags = [] if any(map(Path.exists, candidates)) else preprocess(archive, zone_name)
    values: list[float | None] = [
        measure(_whole(day)) for day in _utc_days(_read_preprocessed(next(filter(Path.exists, candidates))))
    ]
    path = _output(archive, "Results.csv")
    results = (read_results(archive) if path.exists() else {}) | {column: values}
    _write(path, list(results), list(zip_longest(*results.values())))
    return flags


def _read_preprocessed(path: Path) -> SampleTable:
    with explained(path):
        grid = open_grid(path)
        streams = read_grid(grid, find_layout(grid), Spill(), "UTC").streams
    if len(streams) < 2:
        raise InputError(
            f"{path} lacks one sensor's columns, such as {GYROSCOPE_COLUMNS[0]}. Preprocess it again."
        )
    return SampleTable(streams["accelerometer"], streams["gyroscope"])


def _utc_days(
    table: SampleTable, start_ms: float = -np.inf, stop_ms: float = np.inf
) -> Iterator[Iterator[Block]]:
    row, stop = first_row_from(table.leader, start_ms), first_row_from(table.leader, stop_ms)
    while row < stop:
        first_ms = stamp_at(table.leader, row)
        midnight_ms = (first_ms // MS_PER_DAY + 1) * MS_PER_DAY
        yield table.blocks(first_ms, min(midnight_ms, stop_ms))
        row = first_row_from(table.leader, midnight_ms, row + 1)


def _whole(day: Iterator[Block]) -> Block:
    blocks = list(day)
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _output(archive: Path, ending: str) -> Path:
    return archive.with_suffix("") / f"{archive.stem}-{ending}"


def _write(path: Path, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    text = csv_text(columns, (dict(zip(columns, row, strict=False)) for row in rows))
    write_durably(path, text.replace("\r\n", "\n"))
