"""Axivity's .cwa files, laid out as in Open Movement's cwa.h: a header, then 512-byte blocks of samples."""

from pathlib import Path
from urllib.parse import parse_qs

import numpy as np

from upright.base.limits import open_unpacked
from upright.base.times import parse_zone
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.base import Found, ReadOptions, stem_of
from upright.readers.formats.binary import WholePieces, state_place
from upright.readers.local_time import utc_ms, zone_for
from upright.readers.raw import RawSamples, Sensor
from upright.readers.spill import Spill, SpilledColumn
from upright.readers.streams import StoredStream

MAGIC = b"MD\xfc\x03"

_HEADER_BYTES = 1024
_ANNOTATION = slice(64, 512)  # Of it, only the place on the body is read.
_BLOCK = np.dtype(
    [
        ("kind", "S2"),
        ("length", "<u2"),
        ("fraction", "<u2"),  # Of a second, in 15 bits, if the top bit is set.
        ("session", "<u4"),
        ("sequence", "<u4"),
        ("stamp", "<u4"),
        ("scales", "<u2"),
        ("temperature", "<u2"),
        ("events", "u1"),
        ("battery", "u1"),
        ("rate", "u1"),
        ("packing", "u1"),  # Axes in the high half; in the low half, 2 for int16 and 0 for 10-bit.
        ("stamped_sample", "<i2"),
        ("count", "<u2"),
        ("samples", "<i2", 240),
        ("checksum", "<u2"),
    ]
)
_SAMPLES_PER_BLOCK = {0x62: 40, 0x32: 80, 0x30: 120}
_BLOCKS_PER_READ = 8192


def recognise(path: Path, start: bytes) -> Found | None:
    return Found("axivity", (path,), stem_of(path)) if start.startswith(MAGIC) else None


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    return [read_cwa(files[0], options.spill, options.zone_name)]


def read_cwa(path: Path, spill: Spill, zone_name: str | None) -> RawSamples:
    zone_name, flags = zone_for(zone_name, str(path))
    stamps, *axes = (SpilledColumn(spill) for _ in range(7))
    packing, offset_ms, damaged = None, 0.0, 0
    with open_unpacked(path) as file:
        notes = parse_qs(file.read(_HEADER_BYTES)[_ANNOTATION].strip(b"\xff\0 ").decode("latin-1"))
        for content in (pieces := WholePieces(file, path, _BLOCK.itemsize, _BLOCKS_PER_READ)):
            blocks = np.frombuffer(content, _BLOCK, len(content) // _BLOCK.itemsize)
            sound = blocks[_is_sound(blocks)]
            if packing is None and len(sound):
                # The clock was set once, so it runs straight through a change to summer time.
                packing, first_ms = int(sound["packing"][0]), float(_wall_ms(sound)[0])
                offset_ms = first_ms - utc_ms(first_ms, parse_zone(zone_name))
            sound = sound[sound["packing"] == packing]
            damaged += int(np.isin(blocks["kind"], (b"", b"\xff\xff"), invert=True).sum()) - len(sound)
            pieces.note_samples(len(sound) > 0)
            if len(sound):
                filled = np.arange(_SAMPLES_PER_BLOCK[sound["packing"][0]]) < sound["count"][:, None]
                stamps.append(_sample_times_ms(sound, filled.shape[1])[filled] - offset_ms)
                for column, values in zip(axes, _channels(sound), strict=False):
                    column.append(values[filled])
    if not len(stamps):
        raise InputError(
            f"{path} is an Axivity file with no readable samples. Download it from the device again."
        )
    if damaged:
        flags.append(
            Flag(FlagCode.DAMAGED_ROWS, f"{path}: {damaged:,} damaged blocks of samples were left out.")
        )
    if pieces.is_cut:
        flags.append(
            Flag(FlagCode.FILE_CUT_SHORT, f"{path} is cut short in mid-block. What came after is missing.")
        )
    samples = RawSamples(str(path), flags=flags, time_zone=zone_name, maker="Axivity")
    state_place(samples, notes.get("_p", [""])[0])
    parts: list[tuple[Sensor, list[SpilledColumn], str]] = [
        ("accelerometer", axes[:3], "g"),
        ("gyroscope", axes[3:], "deg/s"),
    ]
    for sensor, columns, unit in parts:
        if len(columns[0]):
            samples.streams[sensor], samples.units[sensor] = StoredStream(stamps, columns), unit
    return samples


def _is_sound(blocks: np.ndarray) -> np.ndarray:
    capacity = np.zeros(256, int)
    capacity[list(_SAMPLES_PER_BLOCK)] = list(_SAMPLES_PER_BLOCK.values())
    summed = blocks.view("<u2").reshape(len(blocks), -1).sum(axis=1, dtype=np.uint16)
    counted = (blocks["count"] > 0) & (blocks["count"] <= capacity[blocks["packing"]])
    return (blocks["kind"] == b"AX") & (summed == 0) & counted


def _wall_ms(blocks: np.ndarray) -> np.ndarray:
    """Decode each block's stamp.

    The stamp's bits are, from the top: year since 2000, month, day, hour, minute, second.
    """
    year, month, day, hour, minute, second = (
        (blocks["stamp"].astype(np.int64) >> shift) & (2**bits - 1)
        for shift, bits in ((26, 6), (22, 4), (17, 5), (12, 5), (6, 6), (0, 6))
    )
    days = (
        ((30 + year) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        + day
        - 1
    )
    return (((days * 24 + hour) * 60 + minute) * 60 + second) * 1000.0


def _sample_times_ms(blocks: np.ndarray, width: int) -> np.ndarray:
    """Return each sample's time.

    Each block stamps one sample. The others lie on the line to the next block, or run at the mean pace.
    """
    nominal_hz = 3200 / 2.0 ** (15 - (blocks["rate"] & 15).astype(int))
    fraction_s = np.where(blocks["fraction"] >> 15, (blocks["fraction"] & 0x7FFF) / 32768, 0)
    # For old readers, the device moves the index back to the whole second.
    stamped = blocks["stamped_sample"] + np.floor(fraction_s * np.floor(nominal_hz))
    stamped_ms = _wall_ms(blocks) + 1000 * fraction_s
    counts = blocks["count"].astype(float)
    between, steps_ms = np.diff(stamped) + counts[:-1], np.diff(stamped_ms)
    follows = np.diff(blocks["sequence"].astype(np.int64)) == 1
    follows &= np.abs(steps_ms - between * 1000 / nominal_hz[:-1]) < 100 + 0.1 * steps_ms
    periods_ms = 1000 / nominal_hz
    if between[follows].sum() > 0 and steps_ms[follows].sum() > 0:
        periods_ms[:] = steps_ms[follows].sum() / between[follows].sum()
    starts_ms = stamped_ms - stamped * periods_ms
    periods_ms[:-1][follows] = (np.diff(starts_ms) / counts[:-1])[follows]
    return starts_ms[:, None] + periods_ms[:, None] * np.arange(width)


def _channels(blocks: np.ndarray) -> list[np.ndarray]:
    """Acceleration in g, then any angular rate in deg/s. Counts times a power of two are exact in float32."""
    packing, scales = blocks["packing"][0], blocks["scales"][:, None].astype(int)
    if packing == 0x30:
        words = np.ascontiguousarray(blocks["samples"]).view("<u4").astype(np.int64)
        counts = [((((words >> shift) & 1023) ^ 512) - 512) << (words >> 30) for shift in (0, 10, 20)]
    else:
        counts = list(np.moveaxis(blocks["samples"].reshape(len(blocks), -1, packing >> 4), 2, 0))
    g_per_count = 2.0 ** -(8 + (scales >> 13))
    dps_per_count = 8000 / 2.0 ** np.where((scales >> 10) & 7, (scales >> 10) & 7, 2) / 32768
    # With six axes, the gyroscope comes first.
    channels = [axis * g_per_count for axis in counts[-3:]] + [axis * dps_per_count for axis in counts[:-3]]
    return [channel.astype(np.float32) for channel in channels]
