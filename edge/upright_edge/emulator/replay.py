"""A recording on file, as the sensor would have logged it."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from upright.base.times import MS_PER_DAY
from upright.errors import InputError
from upright.readers import find_sources
from upright.recording import GAP_MS, Recording, Stream
from upright_edge.emulator.person import PERIOD_MS
from upright_edge.emulator.wear import EmulatedWear, Samples

_BLOCK_ROWS = 2**16


def replayed(path: Path) -> EmulatedWear:
    """Return a recording on file, at its own times. One from the future is moved back by whole days."""
    recording = _only_recording(path)
    accelerometer, gyroscope = recording.accelerometer, recording.gyroscope
    if accelerometer is None:
        raise InputError(f"{path} has no accelerometer samples, so it cannot be replayed.")
    stamps_ms = accelerometer.epoch_ms(0, accelerometer.rows)
    gyroscope_ms = gyroscope.epoch_ms(0, gyroscope.rows) if gyroscope else stamps_ms
    epoch_ms = _at_sensor_rate(stamps_ms)
    if gyroscope:
        epoch_ms = epoch_ms[_is_covered(epoch_ms, gyroscope_ms)]
    if not len(epoch_ms):
        raise InputError(f"{path} has no time at which both streams have samples, so it cannot be replayed.")
    shift_ms = max(np.ceil((epoch_ms[-1] + PERIOD_MS - time.time() * 1000) / MS_PER_DAY), 0) * MS_PER_DAY

    def blocks() -> Iterator[Samples]:
        for start in range(0, len(epoch_ms), _BLOCK_ROWS):
            at_ms = epoch_ms[start : start + _BLOCK_ROWS]
            acc_g = _values_at(at_ms, accelerometer, stamps_ms)
            yield (
                at_ms - shift_ms,
                acc_g,
                _values_at(at_ms, gyroscope, gyroscope_ms) if gyroscope else 0 * acc_g,
            )

    start_ms, stop_ms = float(epoch_ms[0] - shift_ms), float(epoch_ms[-1] - shift_ms) + PERIOD_MS
    return EmulatedWear(start_ms, stop_ms, len(epoch_ms), blocks, has_gyroscope=gyroscope is not None)


def _only_recording(path: Path) -> Recording:
    sources, errors = find_sources([path])
    if errors:
        raise errors[0]
    if len(sources) != 1:
        raise InputError(f"{path} holds {len(sources)} recordings. Give one file to replay.")
    return sources[0].open()[0]


def _at_sensor_rate(stamps_ms: np.ndarray) -> np.ndarray:
    """The stamps themselves if they come at about 25 Hz; else an even 25 Hz, with the same gaps."""
    steps_ms = np.diff(stamps_ms)
    steps_ms = steps_ms[steps_ms <= GAP_MS]
    if not len(steps_ms) or (abs(steps_ms.mean() / PERIOD_MS - 1) < 0.02 and steps_ms.min() > PERIOD_MS / 2):
        return stamps_ms
    runs = np.split(stamps_ms, np.flatnonzero(np.diff(stamps_ms) > GAP_MS) + 1)
    return np.concatenate([np.arange(run[0], run[-1] + 0.001, PERIOD_MS) for run in runs])


def _is_covered(at_ms: np.ndarray, stamps_ms: np.ndarray) -> np.ndarray:
    after = np.searchsorted(stamps_ms, at_ms).clip(max=len(stamps_ms) - 1)
    nearest_ms = np.minimum(abs(stamps_ms[after] - at_ms), abs(stamps_ms[after - 1] - at_ms))
    return nearest_ms <= GAP_MS / 2


def _values_at(at_ms: np.ndarray, stream: Stream, stamps_ms: np.ndarray) -> np.ndarray:
    first, last = np.searchsorted(stamps_ms, at_ms[[0, -1]])
    start, stop = max(int(first) - 1, 0), min(int(last) + 1, stream.rows)
    return np.stack([np.interp(at_ms, stamps_ms[start:stop], axis) for axis in stream.values(start, stop)])
