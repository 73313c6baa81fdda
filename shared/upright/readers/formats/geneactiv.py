"""GENEActiv's .bin files: a header in text, then pages of 300 samples in hexadecimal, each with its time."""

import binascii
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from upright.base.limits import BLANK_MB, RECORDING_RATE_HZ, RECORDING_ROWS, open_unpacked
from upright.base.times import parse_zone
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.base import Found, ReadOptions, stem_of
from upright.readers.formats.binary import PagedStream, WholePieces, state_place
from upright.readers.formats.table.preamble import zone_in
from upright.readers.local_time import utc_ms, zone_for
from upright.readers.raw import RawSamples
from upright.readers.spill import Spill, SpilledColumn

_PAGE_MARK = b"Recorded Data"
_PAGE_ROWS = 300
_SAMPLE_DIGITS = 12  # 12 bits for each of x, y and z; then light and the button.
_READ_BYTES = 4 << 20
_HEADER_BYTES = 1 << 16
_PAGE_TIME = re.compile(rb"Page Time:(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d?):(\d\d?)[:.](\d{1,3})")
_PAGE_RATE = re.compile(rb"Measurement Frequency:[^\r\n]*\s+")
# Of the wearer, only where the device was worn is taken out.
_FIELD = re.compile(
    r"(?m)^([xyz] (?:gain|offset)|Measurement Frequency|Time Zone|Device Location Code|Number of Pages):(.*)"
)
_AGAIN = "Extract it from the device again."


def recognise(path: Path, start: bytes) -> Found | None:
    is_ours = start.lstrip(b"\xef\xbb\xbf\r\n").startswith(b"Device Identity")
    return Found("geneactiv", (path,), stem_of(path)) if is_ours else None


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    path = files[0]
    with open_unpacked(path) as file:
        content = WholePieces(file, path, 1, _READ_BYTES)
        pieces = iter(content)
        header, mark, body = next(pieces, b"").partition(_PAGE_MARK)
        fields = {
            key: value.strip(" \r\0")
            for key, value in _FIELD.findall(header[:_HEADER_BYTES].decode("latin-1"))
        }
        rate_hz, scales = _settings(fields, path)
        pages = _Pages(path, options.spill)
        pages.read(mark + body, pieces)
    if not pages.starts_ms:
        raise InputError(f"{path} is a GENEActiv file with no readable samples. {_AGAIN}")
    zone_name, flags = zone_for(zone_in(fields.get("Time Zone", "")) or options.zone_name, str(path))
    if pages.damaged:
        flags.append(
            Flag(FlagCode.DAMAGED_ROWS, f"{path}: {pages.damaged:,} damaged pages of samples were left out.")
        )
    promised = fields.get("Number of Pages", "")
    if (
        pages.is_cut
        or content.is_cut
        or (promised.isdecimal() and int(promised[:12]) > len(pages.starts_ms) + pages.damaged)
    ):
        message = f"{path} is cut short after {len(pages.starts_ms):,} pages. What came after is missing."
        flags.append(Flag(FlagCode.FILE_CUT_SHORT, message))
    # The clock was set once, so it runs straight through a change to summer time.
    first_ms = pages.starts_ms[0]
    starts_ms = np.array(pages.starts_ms) + (utc_ms(first_ms, parse_zone(zone_name)) - first_ms)
    samples = RawSamples(
        str(path), units={"accelerometer": "g"}, flags=flags, time_zone=zone_name, maker="GENEActiv"
    )
    samples.streams["accelerometer"] = PagedStream(starts_ms, _PAGE_ROWS, rate_hz, pages.counts, scales)
    samples.unused = ["light", "temperature", "button"]
    state_place(samples, fields.get("Device Location Code", ""))
    return [samples]


def _settings(fields: dict[str, str], path: Path) -> tuple[float, list[tuple[float, float]]]:
    """Return the rate, and each axis's scale: g is 100 times the count, less the offset, over the gain."""
    with suppress(KeyError, ValueError, ZeroDivisionError, OverflowError):
        rate_hz = float(fields["Measurement Frequency"].removesuffix("Hz").replace(",", "."))
        gains, offsets = ([int(fields[f"{axis} {name}"]) for axis in "xyz"] for name in ("gain", "offset"))
        if 1 <= rate_hz <= RECORDING_RATE_HZ.most and max(map(abs, gains + offsets)) < 1 << 20:
            return rate_hz, [
                (100 / gain, -offset / gain) for gain, offset in zip(gains, offsets, strict=True)
            ]
    raise InputError(f"{path} is a GENEActiv file whose header has no usable rate or calibration. {_AGAIN}")


class _Pages:
    def __init__(self, path: Path, spill: Spill) -> None:
        self._path = path
        self.starts_ms: list[float] = []
        self.counts = [SpilledColumn(spill) for _ in "xyz"]
        self.damaged = 0
        self.is_cut = False

    def read(self, rest: bytes, pieces: Iterator[bytes]) -> None:
        for piece in pieces:
            content = rest + piece
            end = max(content.rfind(_PAGE_MARK), 0)
            self._decode(content, end, last=False)
            rest = content[end:]
            BLANK_MB.check(len(rest) / 1e6, self._path)
            RECORDING_ROWS.check(len(self.counts[0]), self._path)
            if self.damaged > max(10_000, len(self.starts_ms)):
                raise InputError(f"{self._path} is damaged throughout. {_AGAIN}")
        content = rest.rstrip(b"\0\x1a \r\n")
        self._decode(content, len(content), last=True)

    def _decode(self, content: bytes, end: int, last: bool) -> None:
        packed, view, start = [], memoryview(content), 0
        while start < end:
            rate = _PAGE_RATE.search(content, start, end)
            stop = _page_end(content, start, rate.end() if rate else start + 1, end)
            time = _PAGE_TIME.search(content, start, stop)
            try:
                if not (rate and time and rate.end() <= stop):
                    raise ValueError
                digits = min(stop - rate.end(), _PAGE_ROWS * _SAMPLE_DIGITS)
                if digits < _PAGE_ROWS * _SAMPLE_DIGITS:
                    if not (last and stop == end):
                        raise ValueError
                    self.is_cut, digits = True, digits - digits % _SAMPLE_DIGITS
                year, month, day, hour, minute, second, part_ms = map(int, time.groups())
                wall_s = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
                if not (digits and 1970 < year < 2200):
                    raise ValueError
                packed.append(binascii.a2b_hex(view[rate.end() : rate.end() + digits]))
                self.starts_ms.append(1000 * wall_s + part_ms)
            except ValueError:
                if last and stop == end and not rate:
                    self.is_cut = True
                else:
                    self.damaged += 1
            start = stop
        if samples := b"".join(packed):
            for column, (offset, shift) in zip(self.counts, ((0, 0), (1, 4), (3, 0)), strict=True):
                words = np.ndarray(len(samples) // 6, ">i2", samples, offset, (6,)).astype(np.int16)
                column.append((words << shift) >> 4)


def _page_end(content: bytes, start: int, digits_start: int, end: int) -> int:
    """Return where the next page starts. Its first letter is no hexadecimal digit, which is quick to find."""
    if (inside := content.find(_PAGE_MARK, start + 1, digits_start)) >= 0:
        return inside
    letter = content.find(_PAGE_MARK[:1], digits_start, end)
    found = content.find(_PAGE_MARK, letter, end) if letter >= 0 else -1
    return end if found < 0 else found
