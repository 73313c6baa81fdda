"""features.parquet, features.csv and windows.parquet."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from upright.base.durable import durable_file, write_durably
from upright.drive.features import (
    FEATURES_CSV,
    FEATURES_PARQUET,
    WINDOWS_PARQUET,
    Provenance,
    read_provenance,
)
from upright.errors import InputError
from upright.features.days import DayFeatures, recording_features
from upright.features.selection import Selection, choose
from upright.features.table import LABELS, DailyFeatureTable, window_table
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings
from upright.tables.writing import csv_text

# Each row group lists thousands of columns in the file's footer, so there should be few of them.
_ROW_GROUP_BYTES = 128e6
_PARQUET_OPTIONS = {"compression": "zstd", "use_dictionary": False, "write_statistics": False}


def write_features(
    legs: Sequence[Recording],
    settings: AnalysisSettings,
    folder: Path,
    feature_set: str,
    window: str | None = None,
) -> None:
    """Compute one recording's tables in this process."""
    selection = choose(feature_set, window=window)
    write_tables(recording_features(legs, settings, selection), selection, folder, with_leg=len(legs) > 1)


def write_tables(days: Iterable[DayFeatures], selection: Selection, folder: Path, *, with_leg: bool) -> None:
    daily = DailyFeatureTable(selection)
    if selection.window_s is None:
        for day in days:
            daily.add(day)
        _remove_earlier_windows(folder / WINDOWS_PARQUET)
    else:
        with _windows_writer(folder / WINDOWS_PARQUET, selection, with_leg) as writer:
            for batch in _batches(days):
                writer.write_table(window_table(batch, selection, with_leg=with_leg))
                for day in batch:
                    daily.add(day)
    zones = {each.recording_id: each.time_zone for each in daily.days}
    provenance = Provenance(window_s=selection.window_s, time_zones=zones, notes=selection.notes)
    _write_daily(daily.table(), provenance, folder)


def combine_features(folders: Sequence[Path], out: Path) -> None:
    """One daily table from those in `folders`. A feature that only some of them have is empty in the rest."""
    paths = [folder / FEATURES_PARQUET for folder in folders]
    provenances = [read_provenance(path) for path in paths]
    windows_s = {each.window_s for each in provenances} - {None}
    if len(windows_s) > 1:
        raise InputError(
            f"The features in {folders[0].parent} come from windows of different lengths, so they cannot "
            "share a table. Compute them again with one length."
        )
    always = pa.schema(field for field in LABELS if field.name not in ("leg", "windows")).empty_table()
    table = pa.concat_tables(
        [always, *(pq.ParquetFile(path).read() for path in paths)], promote_options="default"
    )
    names = table.column_names
    order = [name for name in LABELS.names if name in names] + [
        name for name in names if name not in LABELS.names
    ]
    provenance = Provenance(
        window_s=next(iter(windows_s), None),
        time_zones={name: zone for each in provenances for name, zone in each.time_zones.items()},
        notes=tuple(dict.fromkeys(note for each in provenances for note in each.notes)),
    )
    _write_daily(table.select(order), provenance, out)


def _write_daily(table: pa.Table, provenance: Provenance, folder: Path) -> None:
    table = table.replace_schema_metadata(provenance.as_metadata())
    with durable_file(folder / FEATURES_PARQUET) as file:
        pq.write_table(table, file, **_PARQUET_OPTIONS)
    rows = (row for batch in table.to_batches(max_chunksize=64) for row in batch.to_pylist())
    write_durably(folder / FEATURES_CSV, csv_text(table.column_names, rows))


@contextmanager
def _windows_writer(path: Path, selection: Selection, with_leg: bool) -> Iterator[pq.ParquetWriter]:
    metadata = Provenance(window_s=selection.window_s, notes=selection.notes).as_metadata()
    schema = window_table([], selection, with_leg=with_leg).schema.with_metadata(metadata)
    with durable_file(path) as file, pq.ParquetWriter(file, schema, **_PARQUET_OPTIONS) as writer:
        yield writer


def _batches(days: Iterable[DayFeatures]) -> Iterator[list[DayFeatures]]:
    batch: list[DayFeatures] = []
    held_bytes = 0
    for day in days:
        batch.append(day)
        held_bytes += sum(channel.windows.nbytes for channel in day.channels.values())
        if held_bytes >= _ROW_GROUP_BYTES:
            yield batch
            batch, held_bytes = [], 0
    if batch:
        yield batch


def _remove_earlier_windows(path: Path) -> None:
    """Remove the windows table of an earlier run.

    They would seem to belong to the new table. Someone else's file of that name stays.
    """
    try:
        read_provenance(path)
    except (InputError, OSError):
        return
    path.unlink()
