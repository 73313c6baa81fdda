"""The log.bin of a .gt3x file, as ActiGraph's GT3X-File-Format lays it out.

A record is a separator, a type, a second of local time, a size, the payload and a checksum.
"""

from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from upright.base.limits import BLANK_MB
from upright.errors import InputError
from upright.readers.spill import Spill, SpilledColumn

_SEPARATOR = 0x1E
_HEADER_BYTES = 8
_PACKED, _EVENT, _PARAMETERS, _IMU, _WORDS = 0, 3, 21, 25, 26  # Types of record.
_FELL_ASLEEP, _WOKE = 8, 9  # Events.
_FEATURES, _SLEEP_BIT = b"\x01\x00\x02\x00", 4  # A parameter's key, and its bit for idle sleep.
_READ_BYTES = 4 << 20
_MOST_DAMAGED = 100_000

# What each record that matters says, in `_marks`.
_SAMPLES, _SLEEP, _WAKE, _STOP, _ALIVE = range(5)


class ActivityLog:
    def __init__(self, path: Path, rate_hz: int, spill: Spill) -> None:
        self._path, self._rate_hz = path, rate_hz
        self._marks: list[np.ndarray] = []  # Rows of a kind and a second, in the file's order.
        self._may_sleep = True
        self.counts = [SpilledColumn(spill) for _ in "xyz"]
        self.damaged = 0
        self.is_cut = self.has_imu = False

    def read(self, file: IO[bytes]) -> None:
        rest, blank_bytes = b"", 0
        while more := file.read(_READ_BYTES):
            content = rest + more
            starts, end = _record_starts(content)
            rest = content[end:]
            blank_bytes = 0 if starts else blank_bytes + len(more)
            BLANK_MB.check(blank_bytes / 1e6, self._path)
            if starts:
                self._decode(np.frombuffer(content, np.uint8), np.array(starts))
            if self.damaged > _MOST_DAMAGED:
                raise InputError(f"{self._path} is damaged throughout. Download it from the device again.")
        self.is_cut = bool(rest)

    def seconds_and_sleep(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each second that has samples, and for how many seconds the device slept after it."""
        kinds, times = np.concatenate(self._marks).T
        places = np.flatnonzero(kinds == _SAMPLES)
        seconds, after = times[places], np.cumsum(kinds == _SAMPLES) - 1
        ends = np.r_[seconds[1:], max(seconds[-1], times[-1])]
        stops = (after >= 0) & (kinds == _STOP)
        np.minimum.at(ends, after[stops], times[stops])
        if (kinds == _SLEEP).any():
            slept = np.zeros(len(seconds), bool)
            slept[after[(after >= 0) & (kinds == _SLEEP)]] = True
            woke = np.full(len(seconds), -1)
            wakes = (after >= 0) & np.isin(kinds, (_SLEEP, _WAKE))
            woke[after[wakes]] = np.where(kinds[wakes] == _WAKE, times[wakes], -1)
            ends = np.where(woke >= 0, np.minimum(ends, woke + 1), ends)
        else:  # Older firmware logs no events, and the seconds are just missing.
            slept = np.r_[np.full(len(seconds) - 1, self._may_sleep), False]
        return seconds, np.where(slept, np.maximum(ends - seconds - 1, 0), 0)

    def _decode(self, content: np.ndarray, starts: np.ndarray) -> None:
        headers = sliding_window_view(content, _HEADER_BYTES)[starts]
        types, payloads = headers[:, 1], starts + _HEADER_BYTES
        times = headers[:, 2:6].copy().view("<u4")[:, 0].astype(np.int64)
        sizes = headers[:, 6:].copy().view("<u2")[:, 0].astype(np.int64)
        edges = np.column_stack([starts, payloads + sizes + 1]).ravel()
        sound = np.bitwise_xor.reduceat(content[: edges[-1]], edges[:-1])[::2] == 0xFF
        packed_bytes, word_bytes = -(-self._rate_hz * 9 // 2), self._rate_hz * 6
        packed = sound & (types == _PACKED) & (sizes == packed_bytes)
        words = sound & (types == _WORDS) & (sizes == word_bytes)
        is_activity, event = np.isin(types, (_PACKED, _WORDS)), sound & (types == _EVENT) & (sizes == 1)
        # An activity record of one byte marks a USB connection.
        self.damaged += int((~sound | (is_activity & ~packed & ~words & (sizes > 1))).sum())
        kinds = np.select(
            [
                packed | words,
                is_activity | ~sound,
                event & (content[payloads] == _FELL_ASLEEP),
                event & (content[payloads] == _WOKE),
            ],
            [_SAMPLES, _STOP, _SLEEP, _WAKE],
            _ALIVE,
        )
        kept = (kinds != _ALIVE) | (starts == starts[-1])
        self._marks.append(np.column_stack([kinds, np.where(sound, times, 0)])[kept])
        self.has_imu |= bool((sound & (types == _IMU)).any())
        for at in np.flatnonzero(sound & (types == _PARAMETERS))[:1]:
            self._read_parameters(content[payloads[at] : payloads[at] + sizes[at]].tobytes())
        counts = np.empty((3, int((packed | words).sum()), self._rate_hz), np.int16)
        for rows, size, decode in ((packed, packed_bytes, _unpacked), (words, word_bytes, _from_words)):
            if rows.any():
                places = rows[packed | words]
                decoded = decode(sliding_window_view(content, size)[payloads[rows]], self._rate_hz)
                for axis, values in zip(counts, decoded, strict=True):
                    axis[slice(None) if places.all() else places] = values
        for column, axis in zip(self.counts, counts, strict=True):
            column.append(axis.ravel())

    def _read_parameters(self, payload: bytes) -> None:
        for at in range(0, len(payload) - 7, 8):
            if payload[at : at + 4] == _FEATURES:
                self._may_sleep = bool(payload[at + 4] & _SLEEP_BIT)


def _record_starts(content: bytes) -> tuple[list[int], int]:
    """Return where each whole record starts, and where the rest does."""
    starts: list[int] = []
    at, size, add = 0, len(content), starts.append
    while at < size:
        if content[at] != _SEPARATOR and (at := content.find(_SEPARATOR, at)) < 0:  # Padding, or damage.
            return starts, size
        if at + _HEADER_BYTES > size or (end := at + 9 + content[at + 6] + (content[at + 7] << 8)) > size:
            break
        add(at)
        at = end
    return starts, at


def _from_words(payloads: np.ndarray, rate_hz: int) -> list[np.ndarray]:
    words = payloads.view("<i2")
    return [words[:, axis::3] for axis in range(3)]


def _unpacked(payloads: np.ndarray, rate_hz: int) -> list[np.ndarray]:
    """Return x, y and z from 12-bit numbers in the order y, x, z. Nine bytes hold two samples."""
    if spare := -payloads.shape[1] % 9:
        payloads = np.pad(payloads, ((0, 0), (0, spare)))
    pairs = payloads.size // 9
    axes = np.empty((3, pairs, 2), np.int16)
    for number, (sample, axis) in enumerate((sample, axis) for sample in (0, 1) for axis in (1, 0, 2)):
        word = np.ndarray(pairs, ">i2", payloads, number * 3 // 2, (9,)).astype(np.int16)
        axes[axis, :, sample] = (word << 4 * (number % 2)) >> 4
    return list(axes.reshape(3, len(payloads), -1)[:, :, :rate_hz])
