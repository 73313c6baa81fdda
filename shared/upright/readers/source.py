"""A recording that has been found but not yet read."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from gzip import BadGzipFile
from pathlib import Path
from typing import Literal

from upright.base.durable import sha256_of
from upright.errors import InputError, UprightError
from upright.flags import Flag, FlagCode, distinct
from upright.readers.formats.archive import read_archive
from upright.readers.formats.axivity import read_cwa
from upright.readers.formats.metaprocessor import open_bundle, read_bundle
from upright.readers.formats.table.read import find_layout, open_grid, read_grid
from upright.readers.joining import join_recordings
from upright.readers.raw import RawSamples, Sensor
from upright.readers.repair.timestamps import repair
from upright.readers.repair.units import in_dps, in_g
from upright.readers.spill import Spill
from upright.readers.streams import time_span_ms
from upright.recording import InputFile, Leg, Recording, Stream
from upright.tables.dates import DateOrder

Format = Literal["archive", "metaprocessor", "axivity", "table"]


@dataclass(frozen=True)
class SourcePart:
    """Files that are read together: one file, a pair of tables, or an unpacked MetaProcessor zip."""

    format: Format
    files: tuple[Path, ...]
    participant: str | None = None  # This and the rest are what a manifest says. They win over the file.
    leg: Leg | None = None
    gain: float | None = None
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Source:
    recording_id: str
    parts: tuple[SourcePart, ...]
    flags: tuple[Flag, ...] = ()  # About files that belong to it but cannot be used.

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(file for part in self.parts for file in part.files)

    def open(self, time_zone: str | None = None) -> list[Recording]:
        """One recording for each leg. `time_zone` dates the files that hold only local time.

        One spoilt file among several is left out, with the flag `part_left_out`. A damaged archive is an error,
        since a sound copy of it can be fetched.
        """
        spill, pieces, errors = Spill(), [], {}
        for part in self.parts:
            try:
                pieces.append(_read_part(part, spill, time_zone))
            except InputError as error:
                if part.format == "archive":
                    raise
                errors[part] = error
        if not pieces:
            raise errors[self.parts[0]]
        flags = (*self.flags, *(left_out_flag(error, part.files) for part, error in errors.items()))
        return [replace(leg, flags=leg.flags + flags) for leg in join_recordings(self.recording_id, pieces)]


def left_out_flag(error: UprightError, files: tuple[Path, ...]) -> Flag:
    return _without_folders(
        Flag(FlagCode.PART_LEFT_OUT, f"A file of this recording was left out. {error}"), files
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Faults of the file itself, as errors that name it."""
    try:
        yield
    except BadGzipFile as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from error
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(
            f"{error.filename or path}: {error.strerror}. Check the path and its permissions."
        ) from error


def _read_part(part: SourcePart, spill: Spill, zone_name: str | None) -> Recording:
    with explained(part.files[0]):
        recording = (
            read_archive(part.files[0]) if part.format == "archive" else _read_foreign(part, spill, zone_name)
        )
    return replace(
        recording,
        participant=part.participant or recording.participant,
        leg=part.leg or recording.leg,
        gain=part.gain or recording.gain,
    )


def _read_foreign(part: SourcePart, spill: Spill, zone_name: str | None) -> Recording:
    participant, comment = None, ""
    with ThreadPoolExecutor(1) as hashing:
        digests = hashing.map(sha256_of, part.files)
        if part.format == "metaprocessor":
            with open_bundle(part.files[0]) as bundle:
                samples, participant, comment = read_bundle(bundle, spill, zone_name)
            read = [samples]
        elif part.format == "axivity":
            read = [read_cwa(part.files[0], spill, zone_name)]
        else:
            read = [_read_table(file, part, spill, zone_name) for file in part.files]
        inputs = tuple(InputFile(file.name, digest) for file, digest in zip(part.files, digests, strict=True))
    recording = _checked(read, spill)
    flags = distinct(_without_folders(flag, part.files) for flag in recording.flags)
    return replace(recording, participant=participant, comment=comment, inputs=inputs, flags=flags)


def _read_table(file: Path, part: SourcePart, spill: Spill, zone_name: str | None) -> RawSamples:
    with explained(file):
        grid = open_grid(file)
        return read_grid(grid, find_layout(grid), spill, zone_name, part.date_order)


def _checked(read: list[RawSamples], spill: Spill) -> Recording:
    """Repair the clocks and bring the values to g and deg/s."""
    flags = [flag for samples in read for flag in samples.flags]
    holders = {sensor: samples for samples in read for sensor in samples.streams}
    accelerometer = gyroscope = None
    if samples := holders.get("accelerometer"):
        stream, repairs = _repaired(samples, "accelerometer", spill)
        accelerometer, checks = in_g(stream, samples.units["accelerometer"], samples.file)
        flags += repairs + checks
    if samples := holders.get("gyroscope"):
        stream, repairs = _repaired(samples, "gyroscope", spill)
        gyroscope, checks = in_dps(stream, samples.units["gyroscope"], samples.file, accelerometer)
        flags += repairs + checks
    if accelerometer and gyroscope and len(read) > 1:
        starts_ms, ends_ms = zip(time_span_ms(accelerometer), time_span_ms(gyroscope), strict=True)
        if max(starts_ms) > min(ends_ms):
            raise InputError(
                f"{read[0].file} and {read[1].file} do not overlap in time, so they are not one recording. "
                "Give each with its own partner, or alone."
            )
    zone = next((samples.time_zone for samples in read if samples.time_zone), None)
    return Recording("", accelerometer, gyroscope, time_zone=zone, flags=tuple(flags))


def _repaired(samples: RawSamples, sensor: Sensor, spill: Spill) -> tuple[Stream, list[Flag]]:
    stream = samples.streams[sensor]
    twins = [other for name, other in samples.streams.items() if name != sensor and other.rows == stream.rows]
    return repair(stream, samples.file, spill, *twins)


def _without_folders(flag: Flag, files: tuple[Path, ...]) -> Flag:
    """A result should not depend on, or give away, where its input lay."""
    message = flag.message
    for file in files:
        message = message.replace(f"{file}/", "").replace(str(file), file.name)
    return Flag(flag.code, message)
