"""The Sensor Logger app's export: a folder or zip with a CSV for each sensor, and Metadata.csv."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from upright.archive.container import open_zip
from upright.errors import InputError
from upright.readers.formats.base import Found, ReadOptions, stem_of, zip_names
from upright.readers.formats.table.delimited import Opener, TextGrid, file_opener
from upright.readers.formats.table.layout import find_layout
from upright.readers.formats.table.preamble import zone_in
from upright.readers.formats.table.read import read_grid
from upright.readers.raw import RawSamples
from upright.readers.streams import Divided
from upright.tables.decoding import decode_text

_METADATA = "Metadata.csv"
# The best first. The app's Accelerometer.csv has gravity removed.
_CHOICES = (
    ("TotalAcceleration.csv", "AccelerometerUncalibrated.csv"),
    ("Gyroscope.csv", "GyroscopeUncalibrated.csv"),
)

Members = dict[str, tuple[str, Opener]]  # By name: a label for messages, and how to open it.


def recognise(path: Path, start: bytes) -> Found | None:
    in_zip = any(PurePosixPath(name).name == _METADATA for name in zip_names(path, start))
    if not (in_zip or (path.suffix == ".csv" and path.with_name(_METADATA).is_file())):
        return None
    with _open_members(path) as members:
        facts = _metadata(members)
        own = {_METADATA, "Annotation.csv", *(f"{name}.csv" for name in facts.get("sensors", "").split("|"))}
        if "appVersion" not in facts or not (in_zip or path.name in own.union(*_CHOICES)):
            return None
        chosen = _chosen(members)
    if not set(chosen) & set(_CHOICES[0]):
        raise InputError(
            f"{path if in_zip else path.parent} is a Sensor Logger export whose only acceleration has "
            "gravity removed. Record with the app's setting for uncalibrated data turned on."
        )
    if in_zip:
        return Found("sensor-logger", (path,), stem_of(path))
    files = tuple(path.with_name(name) for name in (*chosen, _METADATA))
    return Found("sensor-logger", files, path.absolute().parent.name)


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    with _open_members(files[0]) as members:
        facts = _metadata(members)
        return [_read_member(*members[name], facts, options) for name in _chosen(members)]


def _read_member(label: str, opener: Opener, facts: dict[str, str], options: ReadOptions) -> RawSamples:
    # Unless told to standardise, iOS gives acceleration in g, and reads -1 on the axis that points up.
    is_apples = facts.get("platform") == "ios" and facts.get("standardisation", "").lower() != "true"
    units = {"accelerometer": "g" if is_apples else "m/s²", "gyroscope": "rad/s"}
    grid = TextGrid(label, opener)
    layout = find_layout(grid)
    triples = {sensor: replace(triple, unit=units[sensor]) for sensor, triple in layout.triples.items()}
    samples = read_grid(
        grid, replace(layout, triples=triples, maker="a phone"), options.spill, options.zone_name
    )
    if is_apples and (stream := samples.streams.get("accelerometer")):
        samples.streams["accelerometer"] = Divided(stream, -1)
    samples.time_zone = zone_in(facts.get("recording timezone", ""))
    return samples


@contextmanager
def _open_members(path: Path) -> Iterator[Members]:
    if path.suffix == ".csv":
        files = (path.with_name(name) for name in (_METADATA, *_CHOICES[0], *_CHOICES[1]))
        yield {
            file.name: (str(file), file_opener(file))
            for file in files
            if file.is_file() and file.stat().st_size
        }
        return
    with open_zip(path) as package:
        names = [each.filename for each in package.infolist() if each.file_size]
        if sum(PurePosixPath(name).name == _METADATA for name in names) > 1:
            raise InputError(f"{path} holds more than one recording. Unpack it, and give the folder.")
        yield {PurePosixPath(name).name: (f"{path}/{name}", partial(package.open, name)) for name in names}


def _metadata(members: Members) -> dict[str, str]:
    if _METADATA not in members:
        return {}
    with members[_METADATA][1]() as file:
        lines = decode_text(file.read(1 << 14)).splitlines()
    return {key: value for key, value in next(csv.DictReader(lines[:2]), {}).items() if key and value}


def _chosen(members: Members) -> list[str]:
    return [name for names in _CHOICES for name in [each for each in names if each in members][:1]]
