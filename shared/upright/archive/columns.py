"""A stream's Parquet file: the sensor's own counts and ticks, a row a sample."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from upright.base.arrow import to_numpy, to_table

ROWS_PER_GROUP = 2**16  # 44 minutes: small enough for a Pi, and for reading any hour quickly.
AXES = ("x", "y", "z")
SCHEMA = pa.schema(
    pa.field(name, kind, nullable=False)
    for name, kind in [("boot", pa.int16()), ("reset_uid", pa.uint8()), ("tick", pa.int64())]
    + [(axis, pa.int16()) for axis in AXES]
)


@dataclass(frozen=True)
class RawBlock:
    """Consecutive samples of one sensor, in log order."""

    boot: np.ndarray  # Counts the sensor's boots from 0, since `reset_uid` wraps and may not change.
    reset_uid: np.ndarray
    tick: np.ndarray  # Unwrapped.
    counts: np.ndarray  # int16, of shape (3, rows).


def write_columns(file: IO[bytes], blocks: Iterable[RawBlock]) -> int:
    """Write a stream and return its number of rows."""
    rows = 0
    with pq.ParquetWriter(
        file,
        SCHEMA,
        compression="zstd",
        use_dictionary=["boot", "reset_uid"],
        column_encoding=dict.fromkeys(["tick", *AXES], "DELTA_BINARY_PACKED"),
    ) as writer:
        for group in _row_groups(blocks):
            writer.write_table(group)
            rows += group.num_rows
    return rows


def read_ticks(parquet: pq.ParquetFile, group: int) -> tuple[np.ndarray, np.ndarray]:
    """Boots and ticks of one row group."""
    table = parquet.read_row_group(group, ["boot", "tick"], use_threads=False)
    return to_numpy(table["boot"]), to_numpy(table["tick"])


def read_counts(parquet: pq.ParquetFile, group: int) -> np.ndarray:
    return np.stack([to_numpy(axis) for axis in parquet.read_row_group(group, AXES, use_threads=False)])


def _row_groups(blocks: Iterable[RawBlock]) -> Iterator[pa.Table]:
    """Groups of one size, so that the file's bytes do not depend on how the samples arrived."""
    waiting = pa.Table.from_batches([], SCHEMA)
    for block in blocks:
        waiting = pa.concat_tables([waiting, _table(block)])
        while waiting.num_rows >= ROWS_PER_GROUP:
            yield waiting.slice(0, ROWS_PER_GROUP).combine_chunks()
            waiting = waiting.slice(ROWS_PER_GROUP)
    if waiting.num_rows:
        yield waiting.combine_chunks()


def _table(block: RawBlock) -> pa.Table:
    columns = {
        "boot": block.boot.astype(np.int16),
        "reset_uid": block.reset_uid.astype(np.uint8),
        "tick": block.tick.astype(np.int64),
        **dict(zip(AXES, block.counts.astype(np.int16, casting="safe"), strict=True)),
    }
    return pa.Table.from_arrays(to_table(columns).columns, schema=SCHEMA)
