"""Made-up files in the formats that Upright reads."""

import json
import struct
import zipfile
from datetime import UTC, timedelta, timezone

import numpy as np
import pytest

import upright
from support.recordings import CHANNELS, NOON_MS, postures, stamps_ms
from upright.base.times import to_datetime

PLAIN_HEADER = ("epoch_ms", *CHANNELS)


def samples(seconds=20, start_ms=NOON_MS, rate_hz=25, seed=0, upright_share=0.25):
    """Stamps, and six channels that text holds exactly."""
    epoch_ms = stamps_ms(seconds, start_ms, rate_hz).round()
    return epoch_ms, postures(len(epoch_ms), upright_share, seed).round(4)


def plain_rows(epoch_ms, signals):
    return [
        [f"{at:.0f}", *(f"{value:.4f}" for value in row)] for at, row in zip(epoch_ms, signals.T, strict=True)
    ]


def as_text(rows, separator=",", line_end="\n"):
    return "".join(separator.join(row) + line_end for row in rows)


def write_csv(path, epoch_ms, signals, header=PLAIN_HEADER):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(as_text([header, *plain_rows(epoch_ms, signals)]))
    return path


def write_metabase(path, epoch_ms, xyz, unit, ios=False):
    """Local time is two hours ahead of UTC. Android's header says otherwise, as it often does."""
    start = ["epoc (ms)", "timestamp (+0200)"] if ios else ["epoch (ms)", "time (01:00)"]
    rows = [[*start, "elapsed (s)", *(f"{axis}-axis ({unit})" for axis in "xyz")]]
    for at, (stamp, *values) in zip(epoch_ms, plain_rows(epoch_ms, xyz), strict=True):
        local = to_datetime(at, timezone(timedelta(hours=2))).isoformat(timespec="milliseconds")[:-6]
        rows.append(
            [stamp, local.replace(":", ".") if ios else local, f"{(at - epoch_ms[0]) / 1000:.3f}", *values]
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(as_text(rows).rstrip() if ios else as_text(rows))
    return path


def write_metabase_pair(folder, acc_name, gyr_name, epoch_ms, signals, ios=False):
    return (
        write_metabase(folder / acc_name, epoch_ms, signals[:3], "g", ios),
        write_metabase(folder / gyr_name, epoch_ms + 7, signals[3:], "deg/s", ios),
    )


def write_metaprocessor_zip(path, epoch_ms, signals, start="2024-03-04T16.59.00", end="2024-03-04T17.01.00"):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        fields = {"start_time": start, "end_time": end, "comment": "Strap came loose"}
        archive.writestr(f"{path.stem}-Metadata.json", json.dumps(fields))
        for sensor, xyz, late_ms in (("Accelerometer", signals[:3], 0), ("Gyroscope", signals[3:], 7)):
            rows = plain_rows(epoch_ms + late_ms, xyz) if len(xyz) else []
            archive.writestr(f"{path.stem}-{sensor}.csv", as_text([("epoch", "x", "y", "z"), *rows]))
    return path


def cwa_bytes(counts, start_ms=NOON_MS, true_hz=98.4):
    """An AX6 at a nominal 100 Hz, ±8 g and ±1000 deg/s. `counts` is (n, 6), the gyroscope first."""
    content = b"MD\xfc\x03".ljust(1024, b"\xff")
    for number in range(len(counts) // 40):
        at = to_datetime(start_ms + number * 40_000 / true_hz, UTC)
        stamp = (
            (at.year - 2000) << 26
            | at.month << 22
            | at.day << 17
            | at.hour << 12
            | at.minute << 6
            | at.second
        )
        fraction = int(at.microsecond / 1e6 * 32768)
        fields = (0x8000 | fraction, 0, number, stamp, 4 << 13 | 3 << 10, 0, 0, 0, 0x4A, 0x62)
        block = b"AX" + struct.pack("<HHIIIHHBBBBhH", 508, *fields, -(fraction * 100 >> 15), 40)
        block += counts[40 * number : 40 * number + 40].astype("<i2").tobytes()
        content += block + struct.pack("<H", -int(np.frombuffer(block, "<u2").sum()) & 0xFFFF)
    return content


def read_one(*paths, zone="UTC"):
    (recording,) = upright.read(*paths, time_zone=zone)
    return recording


def refusal(*paths, zone="UTC"):
    with pytest.raises(upright.UprightError) as caught:
        upright.read(*paths, time_zone=zone)
    return str(caught.value)


def codes(recording):
    return {flag.code for flag in recording.flags}


def stamps_of(stream):
    return stream.epoch_ms(0, stream.rows)


def values_of(recording):
    streams = (recording.accelerometer, recording.gyroscope)
    return np.vstack([stream.values(0, stream.rows) for stream in streams if stream])


def assert_holds(recording, epoch_ms, signals, tolerance=0.0):
    np.testing.assert_array_equal(stamps_of(recording.accelerometer), epoch_ms)
    np.testing.assert_allclose(values_of(recording), signals, rtol=0, atol=tolerance)


def edf_bytes(signals, onsets_s=None, patient="X"):
    """Records of one second at 25 Hz from local noon, in mg and deg/s. With `onsets_s`, it is EDF+."""
    ranges = np.repeat([8000, 1000], 3)
    counts = np.round(signals * np.repeat([1000, 1], 3)[:, None] / ranges[:, None] * 32000).astype("<i2")
    records = counts.reshape(6, -1, 25).swapaxes(0, 1)
    fields = [
        (f"{name} {axis}", "", unit, -most, most, -32000, 32000, "", 25, "")
        for name, unit, most in (("Accelerometer", "mg", 8000), ("Gyroscope", "deg/s", 1000))
        for axis in "XYZ"
    ]
    kind, notes = "", [b""] * len(records)
    if onsets_s is not None:
        kind = "EDF+D" if np.diff(onsets_s).max() > 1 else "EDF+C"
        notes = [f"+{at}\x14\x14".encode().ljust(20, b"\0") for at in onsets_s]
        fields.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 10, ""))
    header = f"{0:<8}{patient:<160}04.03.2412.00.00{256 * (len(fields) + 1):<8}{kind:<44}"
    header += f"{len(records):<8}{1:<8}{len(fields):<4}"
    for at, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        header += "".join(str(field[at]).ljust(size) for field in fields)
    return header.encode() + b"".join(row.tobytes() + note for row, note in zip(records, notes, strict=True))
