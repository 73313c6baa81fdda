"""An archive as a recording. Samples are dated and scaled as they are read, a row group at a time."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from upright.archive.clock import clock_flags, date_rows
from upright.archive.columns import ROWS_PER_GROUP, SCHEMA, read_counts, read_ticks
from upright.archive.container import verify_archive
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, Metadata
from upright.durable import sha256_of
from upright.errors import InputError
from upright.flags import Flag, distinct
from upright.recording import InputFile, Recording, Stream
from upright.threads import threaded_map
from upright.times import spoken_duration

MAX_ROWS = 500_000_000  # Of one stream: seven months at 25 Hz.
_CACHED_GROUPS = 40  # A day's worth, or a few for each of the days that are filtered side by side.


def read_archive(path: Path) -> Recording:
    """Verify an archive and open it."""
    # The streams outlive this call. Their unnamed files go when they do.
    files = {sensor: tempfile.TemporaryFile() for sensor in (ACCELEROMETER, GYROSCOPE)}  # noqa: SIM115
    metadata = verify_archive(path, {f"-{sensor}.parquet": file for sensor, file in files.items()})
    accelerometer, gyroscope = threaded_map(lambda each: _ArchiveStream(path, metadata, *each), files.items())
    flags = [
        *metadata.flags,
        *clock_flags(metadata, accelerometer.boots | gyroscope.boots),
        *_left_out_flags(max(accelerometer, gyroscope, key=lambda stream: stream.left_out_rows)),
    ]
    if not accelerometer.rows and not gyroscope.rows:
        cause = "none of its samples can be dated" if accelerometer.boots | gyroscope.boots else "it is empty"
        raise InputError(f"{path} cannot be cut into days: {cause}. Keep it, and repeat the recording.")
    return Recording(
        recording_id=metadata.recording_id,
        accelerometer=accelerometer if accelerometer.rows else None,
        gyroscope=gyroscope if gyroscope.rows else None,
        participant=metadata.participant,
        leg=metadata.leg,
        time_zone=metadata.time_zone,
        wear_start_ms=metadata.wear_start_ms,
        wear_end_ms=metadata.wear_end_ms,
        planned_end_ms=metadata.planned_end_ms,
        comment=metadata.comment,
        flags=distinct(flags),
        inputs=(InputFile(path.name, sha256_of(path)),),
    )


class _ArchiveStream(Stream):
    """The rows that have a date, and a later one than every row before them."""

    def __init__(self, path: Path, metadata: Metadata, sensor: str, file: IO[bytes]) -> None:
        setting = metadata.setting_of(sensor)
        self.nominal_rate_hz = setting.nominal_rate_hz if setting else None
        self.boots: set[int] = set()
        self.undated_rows = 0
        self._name = f"{path}: its {sensor.lower()} stream"
        self._counts_per_unit = setting.counts_per_unit if setting else np.nan
        self._kept: dict[int, np.ndarray] = {}  # Only for the groups that lose rows.
        self._lock = threading.Lock()
        with self._reading():
            parquet = pq.ParquetFile(file, pre_buffer=False)
            self._check(parquet, has_scale=setting is not None)
            self._group_starts = np.cumsum([0, *self._survey(parquet, metadata)])
        self.rows = int(self._group_starts[-1])
        self.left_out_rows = parquet.metadata.num_rows - self.rows
        self._stamps = lru_cache(_CACHED_GROUPS)(
            lambda group: date_rows(metadata, *read_ticks(parquet, group))
        )
        self._counts = lru_cache(_CACHED_GROUPS)(partial(read_counts, parquet))

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        return self._gather(self._stamps, start, np.empty(stop - start))

    def values(self, start: int, stop: int) -> np.ndarray:
        return (
            self._gather(self._counts, start, np.empty((3, stop - start), np.int16)) / self._counts_per_unit
        )

    def _gather(self, read_group: Callable[[int], np.ndarray], start: int, out: np.ndarray) -> np.ndarray:
        done = 0
        while done < out.shape[-1]:
            group = int(np.searchsorted(self._group_starts, start + done, "right")) - 1
            with self._reading():
                rows = read_group(group)[..., self._kept.get(group, slice(None))]
            rows = rows[..., start + done - self._group_starts[group] :][..., : out.shape[-1] - done]
            out[..., done : done + rows.shape[-1]] = rows
            done += rows.shape[-1]
        return out

    def _check(self, parquet: pq.ParquetFile, has_scale: bool) -> None:
        sizes = [parquet.metadata.row_group(group).num_rows for group in range(parquet.num_row_groups)]
        if sum(sizes) > MAX_ROWS or max(sizes, default=0) > 64 * ROWS_PER_GROUP:
            raise InputError(f"{self._name} is past the size limit of {MAX_ROWS:,} samples. Split it.")
        if not parquet.schema_arrow.equals(SCHEMA):
            raise pa.ArrowInvalid(f"its columns are not {', '.join(SCHEMA.names)}, as whole numbers")
        if sum(sizes) and not has_scale:
            raise pa.ArrowInvalid("the metadata gives no scale for it")

    def _survey(self, parquet: pq.ParquetFile, metadata: Metadata) -> Iterator[int]:
        """Yield how many rows each group keeps."""
        latest_ms = -np.inf
        for group in range(parquet.num_row_groups):
            boots, ticks = read_ticks(parquet, group)
            self.boots.update(boots[:1].tolist(), boots[1:][boots[1:] != boots[:-1]].tolist())
            epoch_ms = np.concatenate([[latest_ms], date_rows(metadata, boots, ticks)])
            kept = epoch_ms[1:] > epoch_ms[:-1]
            if not kept.all():
                self.undated_rows += int(np.isnan(epoch_ms).sum())
                highest_ms = np.fmax.accumulate(epoch_ms)
                kept = self._kept[group] = epoch_ms[1:] > highest_ms[:-1]
                epoch_ms = highest_ms
            latest_ms = epoch_ms[-1]
            yield int(np.count_nonzero(kept))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
            if getattr(error, "errno", None):  # The disk's fault, not the file's.
                raise
            raise InputError(f"{self._name} is damaged ({error}). Keep the archive and report it.") from error


def _left_out_flags(stream: _ArchiveStream) -> Iterator[Flag]:
    causes = [
        ("undated_time", stream.undated_rows, "cannot be dated, because the sensor restarted"),
        ("clock_step_back", stream.left_out_rows - stream.undated_rows, "overlap earlier ones in time"),
    ]
    for code, rows, cause in causes:
        if rows:
            rate_hz = stream.nominal_rate_hz
            length = f" (about {spoken_duration(1000 * rows / rate_hz)})" if rate_hz else ""
            yield Flag(
                code, f"{rows:,} samples{length} {cause}. They stay in the archive but count in no day."
            )
