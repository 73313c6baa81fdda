"""A recording that has been found but not yet read."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from upright.base.durable import sha256_of
from upright.base.limits import RECORDING_DAYS
from upright.base.threads import in_background
from upright.base.times import MS_PER_DAY
from upright.errors import InputError, UprightError
from upright.flags import Flag, FlagCode, distinct
from upright.readers.formats.base import ReadOptions, explained, listed
from upright.readers.formats.catalogue import FORMATS
from upright.readers.joining import join_recordings
from upright.readers.raw import RawSamples, Sensor
from upright.readers.repair.sleep import held_spans
from upright.readers.repair.timestamps import repair
from upright.readers.repair.units import in_dps, in_g, unit_read
from upright.readers.spill import Spill
from upright.readers.streams import time_span_ms
from upright.recording import LOWER_LEG, InputFile, Leg, Recording, Stream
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
    time_zone: str | None = None
    axes: str | None = None
    site: str | None = None


@dataclass(frozen=True)
class StreamOrigin:
    """Where one sensor's samples came from, and how they were read."""

    sensor: Sensor
    leg: Leg | None
    file: str
    unit: str  # As they were read, which may differ from what the file states.
    columns: dict[str, list[str]]
    unused: list[str]


@dataclass(frozen=True)
class OpenedSource:
    legs: list[Recording]
    origins: list[StreamOrigin]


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
        return self.read(time_zone).legs

    def read(self, time_zone: str | None = None, *, hashed: bool = True) -> OpenedSource:
        spill, pieces, origins, errors = Spill(), [], [], {}
        for part in self.parts:
            try:
                opened = _read_part(part, spill, part.time_zone or time_zone, hashed)
            except InputError as error:
                if part.format == "archive":
                    raise
                errors[part] = error
            else:
                pieces += opened.legs
                origins += opened.origins
        if not pieces:
            raise errors[self.parts[0]]
        flags = (*self.flags, *(left_out_flag(error, part.files) for part, error in errors.items()))
        legs = join_recordings(self.recording_id, pieces)
        for leg in legs:
            ends_ms = [at for each in (leg.accelerometer, leg.gyroscope) if each for at in time_span_ms(each)]
            RECORDING_DAYS.check(
                (max(ends_ms, default=0) - min(ends_ms, default=0)) / MS_PER_DAY, self.files[0]
            )
        return OpenedSource([replace(leg, flags=leg.flags + flags) for leg in legs], origins)


def left_out_flag(error: UprightError, files: tuple[Path, ...]) -> Flag:
    return _without_folders(
        Flag(FlagCode.PART_LEFT_OUT, f"A file of this recording was left out. {error}"), files
    )


def _read_part(part: SourcePart, spill: Spill, zone_name: str | None, hashed: bool) -> OpenedSource:
    to_hash = part.files if hashed and part.format != "archive" else ()  # An archive hashes itself.
    with explained(part.files[0]):
        digests = in_background(lambda: list(map(sha256_of, to_hash)))  # A refusal need not wait for it.
        read = FORMATS[part.format].read(part.files, ReadOptions(spill, zone_name, part.date_order))
        if isinstance(read, Recording):
            return OpenedSource([_as_listed(read, part)], [])
        by_leg = _by_leg(read, part)
        legs = [_checked(samples, spill) for samples in by_leg]
        inputs = tuple(map(InputFile, (file.name for file in part.files), digests.result()))
    origins = [
        StreamOrigin(
            sensor, part.leg or leg.leg, each.file, unit_read(leg, sensor), each.columns, each.unused
        )
        for leg, samples in zip(legs, by_leg, strict=True)
        for each in samples
        for sensor in each.streams
    ]
    legs = [
        replace(leg, inputs=inputs, flags=distinct(_without_folders(flag, part.files) for flag in leg.flags))
        for leg in legs
    ]
    return OpenedSource([_as_listed(leg, part) for leg in legs], origins)


def _as_listed(recording: Recording, part: SourcePart) -> Recording:
    leg = part.leg or recording.leg
    return replace(
        recording,
        participant=part.participant or recording.participant,
        leg=leg,
        gain=part.gain or recording.gain,
        time_zone=part.time_zone or recording.time_zone,
        axes=part.axes or recording.axes,
        site=part.site or recording.site or (LOWER_LEG if part.leg else None),
    )


def _by_leg(read: list[RawSamples], part: SourcePart) -> list[list[RawSamples]]:
    """Group what was read by leg, and refuse files that state different people or legs."""
    files = " and ".join(dict.fromkeys(samples.file for samples in read))
    if len(people := sorted({each.participant for each in read if each.participant})) > 1:
        raise InputError(
            f"{files} are of different people ({listed(people)}). Give each with its own partner."
        )
    legs = sorted({each.leg for each in read if each.leg})
    groups = [[each for each in read if each.leg == leg] for leg in legs] if len(legs) > 1 else [read]
    if len(legs) > 1 and part.leg:
        raise InputError(f"{files} holds both legs, but the manifest says {part.leg}. Leave its leg empty.")
    sensors = [[sensor for each in group for sensor in each.streams] for group in groups]
    if sum(map(len, groups)) < len(read) or any(len(set(each)) < len(each) for each in sensors):
        raise InputError(f"{files} do not make one recording: their legs or sensors differ. Give each alone.")
    return groups


def _checked(read: list[RawSamples], spill: Spill) -> Recording:
    """Repair the clocks and bring the values to g and deg/s."""
    flags = [flag for samples in read for flag in samples.flags]
    holders = {sensor: samples for samples in read for sensor in samples.streams}
    accelerometer = gyroscope = None
    held_ms: tuple[tuple[float, float], ...] = ()
    if samples := holders.get("accelerometer"):
        stream, repairs = _repaired(samples, "accelerometer", spill)
        accelerometer, checks = in_g(stream, samples.units["accelerometer"], samples.file)
        flags += repairs + checks
        if samples.sleeps:  # A repair may have moved the times that the file gave.
            held_ms = held_spans(stream) if repairs or samples.held_ms is None else samples.held_ms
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

    def stated(field: str) -> Any:
        return next(filter(None, (getattr(samples, field) for samples in read)), None)

    return Recording(
        "",
        accelerometer,
        gyroscope,
        stated("participant"),
        stated("leg"),
        stated("time_zone"),
        comment=read[0].comment,
        flags=tuple(flags),
        maker=stated("maker"),
        site=stated("site"),
        often_worn_elsewhere=bool(stated("maker")),  # Every other maker's device that is read so far.
        held_ms=held_ms,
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
