"""One of our archives as a recording. Its samples are decoded and dated once, and parked for analysis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from upright.archive.clock import clock_flags, date_rows
from upright.archive.columns import AXES, ROWS_PER_GROUP, SCHEMA
from upright.archive.container import is_upright_archive, open_verified, read_metadata
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, Metadata, StreamSetting
from upright.archive.rereading import Reread
from upright.base.arrow import to_numpy
from upright.base.durable import sha256_of
from upright.base.threads import meanwhile, threaded_map
from upright.base.times import spoken_duration
from upright.errors import InputError
from upright.flags import Flag, FlagCode, distinct
from upright.readers.formats.base import Found, ReadOptions, is_zip
from upright.readers.packed import PackedStream
from upright.readers.spill import Spill
from upright.readers.streams import CHUNK_ROWS
from upright.recording import InputFile, Recording, Stream

MAX_ROWS = 500_000_000  # Of one stream: seven months at 25 Hz.


@dataclass
class _Decoded:
    nominal_rate_hz: float | None
    stream: Stream | None = None
    boots: set[int] = field(default_factory=set)
    undated_rows: int = 0
    left_out_rows: int = 0  # The undated ones too.


def recognise(path: Path, start: bytes) -> Found | None:
    if not (is_zip(path, start) and is_upright_archive(path)):
        return None
    metadata = read_metadata(path)
    return Found("archive", (path,), metadata.recording_id, metadata=metadata)


def read(files: tuple[Path, ...], options: ReadOptions) -> Recording:
    return read_archive(files[0])


def read_archive(path: Path, amend: Callable[[Metadata], Metadata] | None = None) -> Recording:
    """Verify an archive and open it. `amend` brings its metadata up to date with later facts."""
    sha256 = meanwhile(partial(sha256_of, path))
    sensors = (ACCELEROMETER, GYROSCOPE)
    with open_verified(path, [f"-{sensor}.parquet" for sensor in sensors]) as (metadata, members):
        metadata = amend(metadata) if amend else metadata
        accelerometer, gyroscope = threaded_map(
            lambda each: _read(path, metadata, *each), zip(sensors, members, strict=True)
        )
    flags = [
        *metadata.flags,
        *clock_flags(metadata, accelerometer.boots | gyroscope.boots),
        *_left_out_flags(max(accelerometer, gyroscope, key=lambda decoded: decoded.left_out_rows)),
    ]
    if not accelerometer.stream and not gyroscope.stream:
        raise InputError(
            f"{path} cannot be cut into days: none of its samples can be dated. Its loan will date it, once "
            "that reaches the worker. Failing that, give `upright object annotate` its --wear-start."
            if accelerometer.boots | gyroscope.boots
            else f"{path} cannot be cut into days: it is empty. Keep it, and repeat the recording."
        )
    return Recording(
        recording_id=metadata.recording_id,
        accelerometer=accelerometer.stream,
        gyroscope=gyroscope.stream,
        participant=metadata.participant,
        leg=metadata.leg,
        time_zone=metadata.time_zone,
        wear_start_ms=metadata.wear_start_ms,
        wear_end_ms=metadata.wear_end_ms,
        planned_end_ms=metadata.planned_end_ms,
        comment=metadata.comment,
        flags=distinct(flags),
        inputs=(InputFile(path.name, sha256()),),
    )


def _read(path: Path, metadata: Metadata, sensor: str, member: bytes | Reread) -> _Decoded:
    name = f"{path}: its {sensor.lower()} stream"
    try:
        source = pa.BufferReader(member) if isinstance(member, bytes) else member
        parquet = pq.ParquetFile(source, pre_buffer=False)
        sizes = [parquet.metadata.row_group(group).num_rows for group in range(parquet.num_row_groups)]
        if sum(sizes) > MAX_ROWS or max(sizes, default=0) > 64 * ROWS_PER_GROUP:
            raise InputError(f"{name} is past the size limit of {MAX_ROWS:,} samples. Split it.")
        if not parquet.schema_arrow.equals(SCHEMA):
            raise pa.ArrowInvalid(f"its columns are not {', '.join(SCHEMA.names)}, as whole numbers")
        if not sum(sizes):
            return _Decoded(None)
        if (setting := metadata.setting_of(sensor)) is None:
            raise pa.ArrowInvalid("the metadata gives no scale for it")
        return _decode(parquet, metadata, setting)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
        if getattr(error, "errno", None):  # The disk's fault, not the file's.
            raise
        raise InputError(f"{name} is damaged ({error}). Keep the archive and report it.") from error


def _decode(parquet: pq.ParquetFile, metadata: Metadata, setting: StreamSetting) -> _Decoded:
    """Keep the rows that have a date, and a later one than every row before them."""
    decoded = _Decoded(setting.nominal_rate_hz)
    stream = PackedStream(Spill(), setting.counts_per_unit)  # Two threads would take turns at one file.
    stream.nominal_rate_hz = setting.nominal_rate_hz
    latest_ms = -np.inf
    for batch in parquet.iter_batches(CHUNK_ROWS, columns=["boot", "tick", *AXES], use_threads=False):
        boots, ticks, *counts = map(to_numpy, batch.columns)
        decoded.boots.update(boots[:1].tolist(), boots[1:][boots[1:] != boots[:-1]].tolist())
        epoch_ms = date_rows(metadata, boots, ticks)
        if not ((epoch_ms[:1] > latest_ms).all() and (epoch_ms[1:] > epoch_ms[:-1]).all()):
            decoded.undated_rows += int(np.isnan(epoch_ms).sum())
            kept = epoch_ms > np.fmax.accumulate(np.concatenate([[latest_ms], epoch_ms[:-1]]))
            epoch_ms, counts = epoch_ms[kept], [axis[kept] for axis in counts]
        latest_ms = epoch_ms[-1] if len(epoch_ms) else latest_ms
        stream.append(epoch_ms, counts)
    decoded.left_out_rows = parquet.metadata.num_rows - stream.rows
    decoded.stream = stream if stream.rows else None
    return decoded


def _left_out_flags(decoded: _Decoded) -> Iterator[Flag]:
    causes = [
        (FlagCode.UNDATED_TIME, decoded.undated_rows, "cannot be dated, because the sensor restarted"),
        (
            FlagCode.CLOCK_STEP_BACK,
            decoded.left_out_rows - decoded.undated_rows,
            "overlap earlier ones in time",
        ),
    ]
    for code, rows, cause in causes:
        if rows:
            rate_hz = decoded.nominal_rate_hz
            length = f" (about {spoken_duration(1000 * rows / rate_hz)})" if rate_hz else ""
            yield Flag(
                code, f"{rows:,} samples{length} {cause}. They stay in the archive but count in no day."
            )
