"""What an archive shows of the sensor's log, apart from whose the station took it to be.

It is worked out from any archive of format 1, and is small enough to travel in a return.
"""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from upright.archive.columns import SCHEMA, read_counts, read_ticks
from upright.archive.container import open_zip, read_metadata
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE
from upright.archive.sensor_state import UNSENT_SHARE, Arming, Sighting, Status, Trigger
from upright.archive.ticks import Boot
from upright.archive.token import find_token
from upright.errors import InputError
from upright.flags import FlagCode

_FEW_ENTRIES = 16
_OPENING_BYTES = 2**16  # Of the entries that made no sample. A token is among the first.


class LogOutline(msgspec.Struct, frozen=True, kw_only=True):
    mac: str
    sightings: tuple[Sighting, ...]  # The first is from before the download changed anything.
    slots: dict[int, Trigger]  # At the first sighting.
    arming: Arming | None  # The start that the station took the log for.
    continues: str | None
    counted_entries: int  # On the sensor when the download began.
    received_entries: int  # By the end of this part of the download.
    flags: tuple[str, ...]  # The archive's codes.
    boots: dict[int, Boot]  # Those that have samples, by their number in the streams.
    samples: int  # Of both streams.
    recorded_ms: float  # Of the longer stream.
    first_sample: tuple[int, ...]  # Its tick and counts, which no other log shares.
    token: int | None = None
    arming_came_late: bool = False  # The station learnt of it only after the download had begun.

    @property
    def seen_ms(self) -> float:
        return self.sightings[0].clock.epoch_ms

    def is_whole_with(self, entries_elsewhere: int) -> bool:
        """Whether it reached the log's end, and other stations' entries make up all that it lacks."""
        least = self.counted_entries * (1 - UNSENT_SHARE) - _FEW_ENTRIES
        return self.received_entries + entries_elsewhere >= least and FlagCode.PARTIAL not in self.flags


class _DownloadRecord(msgspec.Struct, frozen=True):
    """The part of `Metadata.download` that an outline needs."""

    statuses: tuple[Status, ...]
    entries_received: int
    entries_counted: int | None = None
    arming: Arming | None = None
    arming_came_late: bool = False


def read_outline(path: Path) -> LogOutline | None:
    """Return the outline of an archive, or None if no station's download made it."""
    metadata = read_metadata(path)
    try:
        record = msgspec.convert(metadata.download, _DownloadRecord, str_keys=True)
    except msgspec.ValidationError:
        return None
    if not record.statuses:
        return None
    boots: dict[int, Boot] = {}
    samples, recorded_ms, first_sample = 0, 0.0, tuple[int, ...]()
    try:
        with open_zip(path) as archive:
            token = find_token(_opening_leftovers(archive), record.statuses[0].slots)
            for sensor, parquet in _streams(archive):
                for number, boot in _boots_of(parquet):
                    boots[number] = boot.joined(boots.get(number, boot))
                samples += parquet.metadata.num_rows
                if (setting := metadata.setting_of(sensor)) and setting.nominal_rate_hz:
                    recorded_ms = max(recorded_ms, 1000 * parquet.metadata.num_rows / setting.nominal_rate_hz)
                if not first_sample:
                    first_sample = int(read_ticks(parquet, 0)[1][0]), *read_counts(parquet, 0)[:, 0].tolist()
    except pa.ArrowException as error:
        raise InputError(f"{path}: a stream is damaged ({error}). Keep the archive and report it.") from error
    return LogOutline(
        mac=record.statuses[0].mac,
        sightings=tuple(status.sighting for status in record.statuses),
        slots=record.statuses[0].slots,
        arming=record.arming,
        continues=metadata.continues,
        counted_entries=record.entries_counted or record.entries_received,
        received_entries=record.entries_received,
        flags=tuple(flag.code for flag in metadata.flags),
        boots=dict(sorted(boots.items())),
        samples=samples,
        recorded_ms=recorded_ms,
        first_sample=first_sample,
        token=token,
        arming_came_late=record.arming_came_late,
    )


def _opening_leftovers(archive: zipfile.ZipFile) -> bytes:
    for name in (name for name in archive.namelist() if name.endswith("-Leftovers.bin")):
        with archive.open(name) as member:
            return member.read(_OPENING_BYTES)
    return b""


def _streams(archive: zipfile.ZipFile) -> Iterator[tuple[str, pq.ParquetFile]]:
    for sensor in (ACCELEROMETER, GYROSCOPE):
        for name in (name for name in archive.namelist() if name.endswith(f"-{sensor}.parquet")):
            with archive.open(name) as member:
                parquet = pq.ParquetFile(member, pre_buffer=False)
                if parquet.metadata.num_rows and parquet.schema_arrow.equals(SCHEMA):
                    yield sensor, parquet


def _boots_of(parquet: pq.ParquetFile) -> Iterator[tuple[int, Boot]]:
    """Yield each row group's boots. The file's index gives them, unless the sensor rebooted in that group."""
    for group in range(parquet.num_row_groups):
        boot, uid, tick = (parquet.metadata.row_group(group).column(at).statistics for at in range(3))
        if all(each is not None and each.has_min_max for each in (boot, uid, tick)) and boot.min == boot.max:
            yield boot.min, Boot(uid.min, tick.min, tick.max)
            continue
        numbers, ticks = read_ticks(parquet, group)
        uids = parquet.read_row_group(group, ["reset_uid"], use_threads=False)["reset_uid"]
        for number in np.unique(numbers).tolist():
            rows = np.flatnonzero(numbers == number)
            yield number, Boot(uids[int(rows[0])].as_py(), int(ticks[rows].min()), int(ticks[rows].max()))
