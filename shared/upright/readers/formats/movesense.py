"""The JSON of Movesense's data logger: records of a few samples, stamped in ms since power-on."""

import re
from pathlib import Path

import msgspec
import numpy as np

from upright.base.limits import JSON_RECORDING_MB, read_whole
from upright.errors import InputError
from upright.readers.formats.base import Found, ReadOptions, stem_of
from upright.readers.raw import RawSamples, Sensor
from upright.readers.spill import Spill, SpilledColumn
from upright.readers.streams import StoredStream

_UNITS: dict[Sensor, str] = {"accelerometer": "m/s²", "gyroscope": "deg/s"}


class _Vector(msgspec.Struct, gc=False):
    x: float
    y: float
    z: float


class _Record(msgspec.Struct, gc=False):
    stamp_ms: float = msgspec.field(name="Timestamp")
    accelerometer: list[_Vector] = msgspec.field(name="ArrayAcc", default_factory=list)
    gyroscope: list[_Vector] = msgspec.field(name="ArrayGyro", default_factory=list)


class _Log(msgspec.Struct):
    measurements: dict[str, msgspec.Raw] = msgspec.field(name="Meas")


def recognise(path: Path, start: bytes) -> Found | None:
    is_json = start.lstrip(b"\xef\xbb\xbf \r\n\t").startswith((b"{", b"["))
    return (
        Found("movesense", (path,), stem_of(path))
        if is_json and re.search(rb'"(Meas|ArrayAcc)"', start)
        else None
    )


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    path = files[0]
    content = read_whole(path, JSON_RECORDING_MB)
    samples = RawSamples(str(path), maker="Movesense")
    try:
        for name, raw in msgspec.json.decode(
            content.removeprefix(b"\xef\xbb\xbf"), type=_Log
        ).measurements.items():
            records = msgspec.json.decode(raw, type=list[_Record]) if re.match("IMU|Acc|Gyro", name) else []
            new = [
                s
                for s in _UNITS
                if s not in samples.streams and sum(bool(getattr(r, s)) for r in records) > 1
            ]
            for sensor in new:
                samples.streams[sensor], samples.units[sensor] = (
                    _stream(records, sensor, options.spill),
                    _UNITS[sensor],
                )
                samples.columns[sensor] = [name]
            samples.unused += [] if new else [name]
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is Movesense's JSON, but damaged or not the data logger's ({error}). "
            "Export it again, or as CSV."
        ) from error
    if not samples.streams:
        raise InputError(f"{path} is a Movesense log with no acceleration. Log Acc, IMU6 or IMU9.")
    return [samples]


def _stream(records: list[_Record], sensor: Sensor, spill: Spill) -> StoredStream:
    filled = [(record.stamp_ms, vectors) for record in records if (vectors := getattr(record, sensor))]
    starts_ms, sizes = np.array([at for at, _ in filled]), np.array([len(vectors) for _, vectors in filled])
    xyz = [np.array([getattr(vector, axis) for _, vectors in filled for vector in vectors]) for axis in "xyz"]
    if max(np.abs(values).max() for values in (starts_ms, *xyz)) > 1e12:
        raise ValueError("it holds an impossible number")
    periods_ms = np.diff(starts_ms) / sizes[:-1]
    usual_ms = np.median(periods_ms)
    periods_ms = np.r_[np.where(np.abs(periods_ms - usual_ms) < usual_ms / 4, periods_ms, usual_ms), usual_ms]
    within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    stamps, *axes = columns = [SpilledColumn(spill) for _ in range(4)]
    for column, values in zip(
        columns, [np.repeat(starts_ms, sizes) + within * np.repeat(periods_ms, sizes), *xyz], strict=True
    ):
        column.append(values)
    return StoredStream(stamps, axes)
