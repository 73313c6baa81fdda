"""A recording that has been found but not yet read."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from upright.base.durable import sha256_of
from upright.errors import InputError, UprightError
from upright.flags import Flag, FlagCode, distinct
from upright.readers.formats.base import ReadOptions, explained
from upright.readers.formats.catalogue import FORMATS
from upright.readers.joining import join_recordings
from upright.readers.raw import RawSamples, Sensor
from upright.readers.repair.timestamps import repair
from upright.readers.repair.units import in_dps, in_g
from upright.readers.spill import Spill
from upright.readers.streams import time_span_ms
from upright.recording import InputFile, Leg, Recording, Stream
from upright.tables.dates import DateOrder


@dataclass(frozen=True)
class SourcePart:
    """Files that are read together: one file, a pair of tables, or an unpacked MetaProcessor zip."""

    format: str  # The name of its row in `FORMATS`.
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

        One spoilt file among several is left out, with a flag. A damaged archive is an error,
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


def _read_part(part: SourcePart, spill: Spill, zone_name: str | None) -> Recording:
    with explained(part.files[0]), ThreadPoolExecutor(1) as hashing:
        digests = hashing.map(sha256_of, () if part.format == "archive" else part.files)  # It hashes itself.
        read = FORMATS[part.format].read(part.files, ReadOptions(spill, zone_name, part.date_order))
        inputs = tuple(map(InputFile, (file.name for file in part.files), digests))
    if isinstance(read, Recording):
        recording = read
    else:
        recording = _checked(read, spill)
        flags = distinct(_without_folders(flag, part.files) for flag in recording.flags)
        recording = replace(recording, inputs=inputs, flags=flags)
    return replace(
        recording,
        participant=part.participant or recording.participant,
        leg=part.leg or recording.leg,
        gain=part.gain or recording.gain,
    )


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
    return Recording(
        "",
        accelerometer,
        gyroscope,
        read[0].participant,
        time_zone=zone,
        comment=read[0].comment,
        flags=tuple(flags),
    )


def _repaired(samples: RawSamples, sensor: Sensor, spill: Spill) -> tuple[Stream, list[Flag]]:
    stream = samples.streams[sensor]
    twins = [other for name, other in samples.streams.items() if name != sensor and other.rows == stream.rows]
    return repair(stream, samples.file, spill, *twins)


def _without_folders(flag: Flag, files: tuple[Path, ...]) -> Flag:
    """Remove folders from a flag's message: a result must not depend on, or reveal, where its input lay."""
    message = flag.message
    for file in files:
        message = message.replace(f"{file}/", "").replace(str(file), file.name)
    return Flag(flag.code, message)
