"""MetaProcessor's zips and their unpacked folders. Their stamps are sorted, shifted and cut by its rule."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from upright.archive.container import MAX_TEXT_MEMBER_BYTES, open_zip
from upright.base.threads import threaded_map
from upright.base.times import MS_PER_DAY, iso_utc, parse_zone, to_epoch_ms
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.base import Found, ReadOptions, is_zip
from upright.readers.formats.table.delimited import Opener, TextGrid, file_opener
from upright.readers.formats.table.layout import find_layout
from upright.readers.formats.table.read import read_grid
from upright.readers.local_time import zone_for
from upright.readers.raw import SENSORS, RawSamples, Sensor
from upright.readers.repair.clock_jumps import without_strays
from upright.readers.repair.rate import SampleRate
from upright.readers.repair.timestamps import scan_stamps, stray_flags
from upright.readers.spill import Spill, SpilledColumn
from upright.readers.streams import Joined, RowSpan, StoredStream, chunks, first_row_from, stamp_at
from upright.recording import GAP_MS, Stream
from upright.tables import column_key
from upright.tables.dates import parse_moment
from upright.tables.decoding import decode_text

_MEMBER = re.compile(
    r"(?:(?P<id>.*)[-_ ])?(?P<role>metadata(?=\.json)|(?:accelerometer|gyroscope)(?=\.csv))\.\w+", re.I
)
_CLINIC_ID = re.compile(r"[A-Za-z]+\d+-(?P<participant>.+)-[A-Za-z]+\d+")
_ONLY_FAR_JUMPS = SampleRate(period_ms=GAP_MS, gap_ms=MS_PER_DAY, jittery=True)


@dataclass(frozen=True)
class Bundle:
    """The files of one recording, in a zip or loose."""

    file: str  # For messages.
    recording_id: str
    members: dict[str, tuple[str, Opener]]  # By role: "metadata" or a sensor.


def recognise(path: Path, start: bytes) -> Found | None:
    is_unpacked = (role := member_role(path.name)) is not None and role[1] == "metadata"
    if not (is_unpacked or is_zip(path, start)):
        return None
    with open_bundle(path) as bundle:
        return Found("metaprocessor", loose_files(path) if is_unpacked else (path,), bundle.recording_id)


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    with open_bundle(files[0]) as bundle:
        samples, participant, comment = read_bundle(bundle, options.spill, options.zone_name)
    samples.participant, samples.comment = participant, comment
    return [samples]


def member_role(name: str) -> tuple[str, str] | None:
    """The id and the role in a file's name."""
    match = _MEMBER.fullmatch(name)
    return (match["id"] or "", match["role"].lower()) if match and not name.startswith(".") else None


def loose_files(metadata: Path) -> tuple[Path, ...]:
    """The metadata file, then the CSVs beside it that share its id."""
    own = member_role(metadata.name)
    roles = {path: member_role(path.name) for path in sorted(metadata.parent.iterdir())}
    return metadata, *(
        path for path, role in roles.items() if own and role and role[0] == own[0] and role != own
    )


@contextmanager
def open_bundle(path: Path) -> Iterator[Bundle]:
    """Open a recording's files. `path` is a zip, or the metadata file of an unpacked one."""
    if member_role(path.name):
        members = [(file.name, str(file), file_opener(file)) for file in loose_files(path)]
        yield _bundle(path, members, path.absolute().parent.name)
        return
    with open_zip(path) as archive:
        names = archive.namelist()
        packed = [
            (PurePosixPath(n.replace("\\", "/")).name, f"{path}/{n}", partial(archive.open, n)) for n in names
        ]
        yield _bundle(path, packed, path.stem)


def read_bundle(bundle: Bundle, spill: Spill, zone_name: str | None) -> tuple[RawSamples, str | None, str]:
    """The samples, the participant and the comment. Stamps are in order, but may repeat."""
    fields = _fields(bundle)
    zone_name, flags = zone_for(zone_name, bundle.file)
    start_ms, end_ms = (_typed_ms(bundle, fields, key, zone_name) for key in ("start_time", "end_time"))
    if start_ms is None:
        raise InputError(f"{bundle.file} has no start_time in its metadata, so it cannot be dated. Add one.")
    if end_ms is not None and end_ms <= start_ms:
        raise InputError(f"{bundle.file}: its end_time is not after its start_time. Correct its metadata.")

    samples = RawSamples(bundle.file, flags=flags, time_zone=zone_name)
    sensors = [sensor for sensor in SENSORS if sensor in bundle.members]
    for sensor, read in zip(
        sensors, threaded_map(partial(_read_member, bundle, spill), sensors), strict=True
    ):
        samples.flags += read.flags
        if stream := read.streams.get(sensor):
            ordered, flags = _in_order(stream, spill, read.file)
            samples.streams[sensor] = dated = _shifted_and_cut(ordered, start_ms, end_ms)
            samples.units[sensor] = read.units[sensor]
            samples.flags += flags
            if end_ms and dated.rows < ordered.rows:
                message = f"Samples after the end_time that staff typed, {iso_utc(end_ms)}, were left out."
                samples.flags.append(Flag(FlagCode.CUT_AT_END_TIME, message))
    if not samples.streams:
        raise InputError(f"{bundle.file} is empty: its CSV files hold no samples.")
    return samples, stated_participant(bundle), fields.get("comment") or fields.get("comments", "")


def stated_participant(bundle: Bundle) -> str | None:
    if in_id := _CLINIC_ID.fullmatch(bundle.recording_id):
        return in_id["participant"]
    fields = _fields(bundle).items()
    named = (value for key, value in fields if re.fullmatch("(participant|patient|subject)(id)?", key))
    return next(filter(None, named), None)


def _bundle(path: Path, files: Sequence[tuple[str, str, Opener]], fallback_id: str) -> Bundle:
    known = [(role, label, opener) for name, label, opener in files if (role := member_role(name))]
    members = {role: (label, opener) for (_, role), label, opener in known}
    if len(members) < len(known):
        raise InputError(f"{path} holds more than one recording. Unpack it, and give the folder.")
    if "metadata" not in members or len(members) == 1:
        missing = "Accelerometer.csv or Gyroscope.csv" if "metadata" in members else "Metadata.json"
        raise InputError(
            f"{path} is not a whole archive of Upright or MetaProcessor: it has no {missing}. "
            "Give the original zip; unpack a zip of other exports."
        )
    own_id = known[0][0][0] if member_role(path.name) else ""
    return Bundle(str(path), own_id or fallback_id, members)


def _fields(bundle: Bundle) -> dict[str, str]:
    label, opener = bundle.members["metadata"]
    with opener() as file:
        text = decode_text(file.read(MAX_TEXT_MEMBER_BYTES))
    try:
        fields = json.loads(text, strict=False)
        return {column_key(key): str(value) for key, value in fields.items() if isinstance(value, str | int)}
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{label} is not a valid JSON object ({error}). Correct it.") from error


def _typed_ms(bundle: Bundle, fields: dict[str, str], key: str, zone_name: str) -> float | None:
    text = fields.get(column_key(key), "")
    try:
        moment = parse_moment(text)
        if moment and not 2000 <= moment.year < 2100:
            raise ValueError("is not in this century")
    except ValueError as error:
        raise InputError(
            f"{bundle.file}: its {key} {text[:40]!r} {error}. Write it as 2023-01-31T16.52.00."
        ) from error
    return to_epoch_ms(moment.replace(tzinfo=moment.tzinfo or parse_zone(zone_name))) if moment else None


def _read_member(bundle: Bundle, spill: Spill, sensor: Sensor) -> RawSamples:
    label, opener = bundle.members[sensor]
    with opener() as file:
        start = file.read(4096)
    if len(start) < 4096 and len(decode_text(start).strip().splitlines()) < 2:  # That stream was off.
        return RawSamples(label)
    grid = TextGrid(label, opener)
    samples = read_grid(grid, find_layout(grid, dated=False), spill, "UTC")
    if sensor not in samples.streams:
        raise InputError(f"{label} holds the other sensor's columns. Check the file's name.")
    return samples


def _in_order(stream: Stream, spill: Spill, file: str) -> tuple[Stream, list[Flag]]:
    """Sort a stream by its stamps.

    Strays go first: one that sorted to the front would push the whole recording past its end.
    """
    runs = scan_stamps(stream, _ONLY_FAR_JUMPS, None).runs
    sound = without_strays(runs, MS_PER_DAY, back_ms=MS_PER_DAY)
    flags = stray_flags(runs, sound, file)
    if flags:
        stream = Joined([RowSpan(stream, run.start, run.stop) for run in sound])
    if all((np.diff(stream.epoch_ms(start, stop + 1)) >= 0).all() for start, stop in chunks(stream.rows - 1)):
        return stream, flags
    order = np.argsort(stream.epoch_ms(0, stream.rows), kind="stable")
    stamps, *axes = columns = [SpilledColumn(spill) for _ in range(4)]
    whole = np.empty(stream.rows)  # One column at a time, to spare memory.
    for index, column in enumerate(columns):
        for rows in chunks(stream.rows):
            whole[slice(*rows)] = stream.values(*rows)[index - 1] if index else stream.epoch_ms(*rows)
        for rows in chunks(stream.rows):
            column.append(whole[order[slice(*rows)]])
    flags.append(
        Flag(
            FlagCode.STAMPS_SORTED,
            f"{file}: its stamps were out of order, and were sorted as MetaProcessor does.",
        )
    )
    return StoredStream(stamps, axes), flags


def _shifted_and_cut(stream: Stream, start_ms: float, end_ms: float | None) -> Stream:
    shift_ms = start_ms - stamp_at(stream, 0)
    stop = stream.rows if end_ms is None else first_row_from(stream, end_ms - shift_ms + 0.01)
    return Joined([RowSpan(stream, 0, stop, shift_ms)])
