"""numpy ↔ Arrow through buffers.

pyarrow's own converters import pandas, which costs the station 40 MB and every analysis 0.3 s.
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
    """A numeric column, read-only where no copy was needed. With nulls it comes as floats, NaN at each."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    kind = (
        "f" if pa.types.is_floating(column.type) else "i" if pa.types.is_signed_integer(column.type) else "u"
    )
    dtype = np.dtype(f"{kind}{column.type.bit_width // 8}")
    if not len(column):
        return np.empty(0, dtype)
    validity, data = column.buffers()
    rows = slice(column.offset, column.offset + len(column))
    values = np.frombuffer(data, dtype, rows.stop)[rows]
    if not column.null_count:
        return values
    return np.where(np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows], values, np.nan)


def _bits(mask: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
