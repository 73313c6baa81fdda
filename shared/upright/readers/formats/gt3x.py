"""ActiGraph's .gt3x files: a zip of info.txt and log.bin, which has a record for each second."""

import re
import zipfile
from pathlib import Path

import numpy as np

from upright.archive.container import open_zip
from upright.base.limits import RECORDING_DAYS, RECORDING_ROWS
from upright.base.times import parse_zone
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.base import Found, ReadOptions, stem_of, zip_names
from upright.readers.formats.binary import PagedStream, state_place
from upright.readers.formats.gt3x_log import ActivityLog
from upright.readers.local_time import utc_ms, zone_for
from upright.readers.raw import RawSamples
from upright.readers.spill import SpilledColumn
from upright.recording import Stream
from upright.tables.decoding import decode_text

# By the start of the serial number, for files that state no scale. Source: ActiGraph's GT3X-File-Format.
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}
_FASTEST_HZ = 1024
_INFO_BYTES = 1 << 16
_AGAIN = "Download it from the device again, or give ActiLife's raw export to CSV."


class _WithSleep(PagedStream):
    """A page for each second. One that the device slept through repeats the last sample before it."""

    def __init__(
        self, starts_ms: np.ndarray, held: np.ndarray, rate_hz: int, counts: list[SpilledColumn], per_g: float
    ) -> None:
        super().__init__(starts_ms, rate_hz, rate_hz, counts, [(1 / per_g, 0.0)] * 3)
        self.rows = len(starts_ms) * rate_hz
        self._held = held
        self._stored_pages = np.cumsum(~held) - 1

    def values_into(self, start: int, out: np.ndarray) -> None:
        if not out.size:
            return
        size, (first, skipped) = self._page_rows, divmod(start, self._page_rows)
        pages = slice(first, -(-(start + out.shape[1]) // size))
        stored, held = self._stored_pages[pages], self._held[pages]
        if not held.any():
            super().values_into(int(stored[0]) * size + skipped, out)
            return
        awake = np.empty((3, (stored[-1] - stored[0] + 1) * size))
        super().values_into(int(stored[0]) * size, awake)
        rows = (stored - stored[0])[:, None] * size + np.where(held[:, None], size - 1, np.arange(size))
        out[:] = awake[:, rows.ravel()[skipped : skipped + out.shape[1]]]


def recognise(path: Path, start: bytes) -> Found | None:
    names = zip_names(path, start)
    if "info.txt" in names and "log.bin" in names:
        return Found("actigraph", (path,), stem_of(path))
    if "info.txt" in names and "activity.bin" in names:
        raise InputError(
            f"{path} is an ActiGraph file in the layout of firmware 2.5 and older, which is not read. "
            "Give ActiLife's raw export to CSV."
        )
    if path.name.lower().endswith(".gt3x.gz") and start.startswith(b"PK"):
        raise InputError(f"{path} is a gzipped ActiGraph file. Unpack it, and give the .gt3x.")
    if path.suffix.lower() == ".gt3x" and start.startswith(b"PK") and not names:
        raise InputError(f"{path} is an ActiGraph file that is cut short or damaged. Copy it again.")
    return None


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    path = files[0]
    with open_zip(path) as package:
        info = _info(package)
        rate_hz, per_g = _settings(info, path)
        log = ActivityLog(path, rate_hz, options.spill)
        with package.open("log.bin") as file:
            log.read(file)
    if not len(log.counts[0]):
        raise InputError(f"{path} is an ActiGraph file with no raw samples at {rate_hz} Hz. {_AGAIN}")
    offset = re.fullmatch(r"([+-]?)(0\d|1[0-4]):([0-5]\d):00", info.get("TimeZone", ""))
    zone_name = f"UTC{offset[1] or '+'}{offset[2]}:{offset[3]}" if offset else options.zone_name
    zone_name, flags = zone_for(zone_name, str(path))
    samples = RawSamples(
        str(path), flags=flags + _log_flags(log, path), time_zone=zone_name, maker="ActiGraph"
    )
    samples.streams["accelerometer"], samples.held_ms = _stream(log, rate_hz, per_g, zone_name, path)
    samples.units["accelerometer"], samples.sleeps = "g", True
    samples.unused = ["the IMU's own sensors"] * log.has_imu
    state_place(samples, f"{info.get('Side', '')} {info.get('Limb', '')}")
    return [samples]


def _info(package: zipfile.ZipFile) -> dict[str, str]:
    """Return the device's settings. The wearer's name, sex, size and date of birth are never taken out."""
    with package.open("info.txt") as file:
        text = decode_text(file.read(_INFO_BYTES))
    wanted = r"(?m)^(Serial Number|Sample Rate|Acceleration Scale|TimeZone|Limb|Side):(.*)"
    return {key: value.strip() for key, value in re.findall(wanted, text)}


def _settings(info: dict[str, str], path: Path) -> tuple[int, float]:
    try:
        rate_hz = int(info["Sample Rate"])
        stated = info.get("Acceleration Scale", "").replace(",", ".")
        per_g = float(stated) if stated else _COUNTS_PER_G[info["Serial Number"][:3]]
        if 0 < rate_hz <= _FASTEST_HZ and 1 <= per_g <= 1 << 16:
            return rate_hz, per_g
    except (KeyError, ValueError):
        pass
    raise InputError(f"{path} is an ActiGraph file whose info.txt has no usable rate or scale. {_AGAIN}")


def _stream(
    log: ActivityLog, rate_hz: int, per_g: float, zone_name: str, path: Path
) -> tuple[Stream, tuple[tuple[float, float], ...]]:
    seconds, asleep_s = log.seconds_and_sleep()
    RECORDING_DAYS.check((len(seconds) + asleep_s.sum()) / 86_400, path)
    RECORDING_ROWS.check((len(seconds) + asleep_s.sum()) * rate_hz, path)
    # The clock was set once, so it runs straight through a change to summer time.
    first_ms = 1000.0 * seconds[0]
    awake_ms = 1000.0 * seconds + (utc_ms(first_ms, parse_zone(zone_name)) - first_ms)
    lengths = asleep_s + 1
    since_s = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    stream = _WithSleep(
        np.repeat(awake_ms, lengths) + 1000.0 * since_s, since_s > 0, rate_hz, log.counts, per_g
    )
    starts_ms = awake_ms[asleep_s > 0] + 1000
    ends_ms = starts_ms + 1000.0 * asleep_s[asleep_s > 0]
    return stream, tuple(zip(starts_ms.tolist(), ends_ms.tolist(), strict=True))


def _log_flags(log: ActivityLog, path: Path) -> list[Flag]:
    flags = []
    if log.damaged:
        flags.append(Flag(FlagCode.DAMAGED_ROWS, f"{path}: {log.damaged:,} damaged records were left out."))
    if log.is_cut:
        message = f"{path} is cut short in mid-record. What came after is missing."
        flags.append(Flag(FlagCode.FILE_CUT_SHORT, message))
    if log.has_imu:
        message = f"{path}: its IMU's gyroscope was not used. The samples are the main accelerometer's."
        flags.append(Flag(FlagCode.NOT_USED, message))
    return flags
