"""The extra members and fields that let MetaProcessor open one of our archives."""

import io
from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq

from upright.archive.clock import date_rows
from upright.archive.columns import AXES, read_counts, read_ticks
from upright.archive.metadata import Metadata
from upright.base.arrow import to_table
from upright.base.times import machine_zone_name, parse_zone, to_datetime

TIME_FORMAT = "%Y-%m-%dT%H.%M.%S"


def metadata_fields(metadata: Metadata, streams: Mapping[str, IO[bytes]]) -> dict[str, str]:
    """Return the fields that MetaProcessor reads from the metadata.

    `start_time` and `end_time`, in local time. MetaProcessor moves the first sample to `start_time`.
    """
    ends_ms = [
        end_ms
        for file in streams.values()
        for epoch_ms, _ in _dated_samples(metadata, file)
        for end_ms in (epoch_ms[0], epoch_ms[-1])
    ]
    if not ends_ms:
        return {}
    zone = parse_zone(metadata.time_zone or machine_zone_name())
    end_ms = metadata.wear_end_ms or max(ends_ms) + 1000
    return {
        "start_time": to_datetime(min(ends_ms), zone).strftime(TIME_FORMAT),
        "end_time": to_datetime(end_ms, zone).strftime(TIME_FORMAT),
    }


def csv_blocks(metadata: Metadata, sensor: str, stream: IO[bytes]) -> Iterator[bytes]:
    """The dated samples as `epoch,x,y,z`. Six decimals keep every count apart."""
    yield b"epoch,x,y,z\n"
    if (setting := metadata.setting_of(sensor)) is None:
        return
    for epoch_ms, counts in _dated_samples(metadata, stream):
        values = dict(zip(AXES, (counts / setting.counts_per_unit).round(6), strict=True))
        table = to_table({"epoch": epoch_ms.round().astype(np.int64), **values})
        text = io.BytesIO()
        pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False))
        yield text.getvalue()


def _dated_samples(metadata: Metadata, stream: IO[bytes]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    parquet = pq.ParquetFile(stream)
    for group in range(parquet.num_row_groups):
        epoch_ms = date_rows(metadata, *read_ticks(parquet, group))
        if (dated := ~np.isnan(epoch_ms)).any():
            yield epoch_ms[dated], read_counts(parquet, group)[:, dated]
