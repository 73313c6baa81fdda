"""Blocks of columns into a CSV, Feather or Parquet file, which appears whole or not at all."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
from pyarrow import csv, parquet

from upright.base.arrow import to_table
from upright.base.durable import durable_file
from upright.exporting.tables import EPOCH_COLUMN, Block


def write_blocks(path: Path, blocks: Iterator[Block]) -> bool:
    """Write the blocks in the format that the suffix names. With no rows, write nothing and return False."""
    tables = (_for_text(table) if path.suffix == ".csv" else table for table in map(to_table, blocks))
    if (first := next(tables, None)) is None:
        return False
    with durable_file(path) as file, _writer(file, path.suffix, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
    return True


def _writer(file: BinaryIO, suffix: str, schema: pa.Schema) -> Any:
    if suffix == ".parquet":
        return parquet.ParquetWriter(file, schema, compression="zstd")
    if suffix == ".feather":
        return pa.ipc.new_file(file, schema, options=pa.ipc.IpcWriteOptions(compression="lz4"))
    file.write(",".join(schema.names).encode() + b"\n")  # Arrow would put the names in quotes.
    return csv.CSVWriter(file, schema, write_options=csv.WriteOptions(include_header=False))


def _for_text(table: pa.Table) -> pa.Table:
    """Make the epoch column print as a plain decimal.

    A fractional epoch would come out as 1.7e+12, which looks like a spreadsheet's damage.
    """
    if not pa.types.is_floating(table[EPOCH_COLUMN].type):
        return table
    return table.set_column(0, EPOCH_COLUMN, table[EPOCH_COLUMN].cast(pa.decimal128(20, 4)))
