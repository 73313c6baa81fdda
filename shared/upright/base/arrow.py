"""numpy ↔ Arrow through buffers.

pyarrow's own converters import pandas, which costs the station 40 MB and every analysis 0.3 s. Its casts
import `pyarrow.compute`, for another 0.05 s.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa


def to_arrow(values: np.ndarray, known: np.ndarray | None = None) -> pa.Array:
    """A numeric or boolean column. It is null where `known` is false, and by default at NaN."""
    if known is None and values.dtype.kind == "f":
        known = ~np.isnan(values)
    validity = None if known is None or known.all() else _bits(known)
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def as_kind(values: np.ndarray | pa.Array | None, kind: pa.DataType, rows: int) -> pa.Array:
    """Return a column of this type. It is null at NaN, and throughout if there are no values."""
    if values is None:
        return pa.nulls(rows, kind)
    if not isinstance(values, np.ndarray):
        return values if values.type == kind else values.cast(kind, safe=False)
    known = values == values
    return to_arrow(np.where(known, values, False).astype(_dtype_of(kind)), known)


def labels_to_arrow(codes: np.ndarray, labels: Sequence[str]) -> pa.Array:
    """A text column from indexes into `labels`. A negative index is null."""
    encoded = [label.encode() for label in labels]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    words = pa.Array.from_buffers(pa.string(), len(labels), buffers)
    return words.take(to_arrow(codes, codes >= 0))


def to_table(columns: Mapping[str, np.ndarray | pa.Array]) -> pa.Table:
    arrays = [to_arrow(column) if isinstance(column, np.ndarray) else column for column in columns.values()]
    return pa.Table.from_arrays(arrays, names=list(columns))


def to_numpy(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """A numeric or boolean column, read-only where no copy was needed. With nulls: floats, NaN at each."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    dtype = _dtype_of(column.type)
    if not len(column):
        return np.empty(0, dtype)
    validity, data = column.buffers()
    rows = slice(column.offset, column.offset + len(column))
    values = (_mask(data) if dtype.kind == "b" else np.frombuffer(data, dtype, rows.stop))[rows]
    if not column.null_count:
        return values
    return np.where(_mask(validity)[rows], values, np.nan)


def _dtype_of(kind: pa.DataType) -> np.dtype:
    if pa.types.is_boolean(kind):
        return np.dtype(bool)
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    return np.dtype(f"{letter}{kind.bit_width // 8}")


def _mask(bits: pa.Buffer) -> np.ndarray:
    return np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little").view(bool)


def _bits(mask: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
