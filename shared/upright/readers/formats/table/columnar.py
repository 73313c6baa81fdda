"""Sample tables in Parquet and Feather, read a batch at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from upright.base.arrow import to_numpy
from upright.base.limits import COLUMNS, RECORDING_ROWS
from upright.errors import InputError
from upright.readers.formats.table.grid import Batch, Grid
from upright.readers.formats.table.preamble import zone_in
from upright.readers.streams import CHUNK_ROWS
from upright.tables.files import PARQUET_MAGIC
from upright.tables.layout import HEAD_ROWS
from upright.tables.numbers import is_missing
from upright.tables.workbook import cell_text

_MOST_EMPTY_BATCHES = 2500
_TICKS_PER_MS = {"s": 1e-3, "ms": 1.0, "us": 1e3, "ns": 1e6}


class ColumnarGrid(Grid):
    def __init__(self, path: Path, magic: bytes) -> None:
        super().__init__(str(path))
        self._path = path
        self._magic = magic
        self.names, self.head = [], []
        with self._explained():
            for first in islice(self._stored(None, HEAD_ROWS), _MOST_EMPTY_BATCHES):
                self.names = first.schema.names
                self.head = [list(row) for row in zip(*map(_head_cells, first.columns), strict=True)]
                if not all(is_missing(cell) for row in self.head for cell in row):
                    break
            else:
                raise InputError(f"{path} is empty: it has no rows with values. Check the export.")
        self.wall_clock_columns = frozenset(
            at for at, kind in enumerate(first.schema.types) if pa.types.is_timestamp(kind) and not kind.tz
        )
        # UTC is how programs store any time. It says nothing of where the wearer was.
        zones = {at: zone_in(getattr(kind, "tz", None) or "") for at, kind in enumerate(first.schema.types)}
        self.column_zones = {at: zone for at, zone in zones.items() if zone and zone != "UTC"}

    def batches(self, numbers: Sequence[int], texts: Sequence[int]) -> Iterator[Batch]:
        with self._explained():
            for stored in self._stored([self.names[at] for at in (*numbers, *texts)], CHUNK_ROWS):
                batch = {at: self._numbers(stored.column(self.names[at]), at) for at in numbers}
                yield batch | {at: _texts(stored.column(self.names[at])) for at in texts}

    def _stored(self, names: list[str] | None, rows: int) -> Iterator[pa.RecordBatch]:
        with self._path.open("rb") as file:
            if self._magic.startswith(PARQUET_MAGIC):
                stored = parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
                COLUMNS.check(stored.metadata.num_columns, self.file)
                RECORDING_ROWS.check(stored.metadata.num_rows, self.file)
                # A reader for each row group, since one for all keeps every group's buffers.
                for group in range(stored.num_row_groups):
                    yield from stored.iter_batches(rows, [group], names)
                return
            for batch in self._feather_batches(file):
                batch.validate(full=True)
                yield from (batch.slice(start, rows) for start in range(0, len(batch), rows))

    def _feather_batches(self, file: object) -> Iterator[pa.RecordBatch]:
        if self._magic.startswith(b"FEA1"):
            from pyarrow import feather

            return iter(feather.read_table(file).to_batches())
        reader = pa.ipc.open_file(file)
        COLUMNS.check(len(reader.schema), self.file)
        return map(reader.get_batch, range(reader.num_record_batches))

    def _numbers(self, column: pa.Array, position: int) -> np.ndarray:
        values = _native_numbers(column)
        return self.to_numbers(_texts(column).to_pylist(), position) if values is None else values

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, ValueError, KeyError) as error:
            if getattr(error, "errno", None) and getattr(error, "filename", None):
                raise
            raise InputError(f"{self.file} is damaged or cut short ({error}). Copy it again.") from error


def _native_numbers(column: pa.Array) -> np.ndarray | None:
    if pa.types.is_timestamp(column.type):
        return np.round(to_numpy(column.view(pa.int64())) / _TICKS_PER_MS[column.type.unit], 3)
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return to_numpy(column)
    return None


def _texts(column: pa.Array) -> pa.Array:
    text = column.cast(pa.string())
    return text.fill_null("") if text.null_count else text


def _head_cells(column: pa.Array) -> list[str]:
    if (values := _native_numbers(column)) is not None:
        return list(map(cell_text, values.tolist()))
    if (
        pa.types.is_nested(column.type)
        or pa.types.is_binary(column.type)
        or pa.types.is_duration(column.type)
    ):
        return [""] * len(column)
    return list(map(cell_text, column.to_pylist()))
