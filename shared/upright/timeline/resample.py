"""A stream's values at other times. Each depends on nearby samples only, so block edges never show."""

import numpy as np

from upright.base.compiling import cached_kernel
from upright.recording import GAP_MS

# A Blackman-windowed sinc for going down to 25 Hz: flat to 7 Hz, half at 10 Hz, and nothing from 13.5 Hz.
_CUTOFF_HZ = 10.0
_REACH_MS = 400.0
_WEIGHTS_PER_MS = 16
_LAGS_MS = np.linspace(-_REACH_MS, _REACH_MS, int(2 * _REACH_MS * _WEIGHTS_PER_MS) + 1)
_WEIGHTS = np.sinc(2 * _CUTOFF_HZ * _LAGS_MS / 1000) * np.blackman(len(_LAGS_MS))

HOLE_FROM_PERIODS = 1.6


def fill_holes(epoch_ms: np.ndarray, period_ms: float) -> np.ndarray:
    """The stamps, with evenly spaced ones added where samples were lost. Gaps stay open."""
    if not _has_holes(np.require(epoch_ms, requirements=["C", "W"]), HOLE_FROM_PERIODS * period_ms):
        return epoch_ms
    steps_ms = np.diff(epoch_ms)
    holes = np.flatnonzero((steps_ms > HOLE_FROM_PERIODS * period_ms) & (steps_ms <= GAP_MS))
    lost = np.round(steps_ms[holes] / period_ms).astype(np.int64) - 1
    hole_of = np.repeat(holes, lost)
    share = (count_within(lost) + 1) / np.repeat(lost + 1, lost)
    return np.insert(epoch_ms, hole_of + 1, epoch_ms[hole_of] + share * steps_ms[hole_of])


@cached_kernel()
def _has_holes(epoch_ms: np.ndarray, longest_step_ms: float) -> bool:
    holes = 0
    for row in range(len(epoch_ms) - 1):
        step_ms = epoch_ms[row + 1] - epoch_ms[row]
        holes += (step_ms > longest_step_ms) & (step_ms <= GAP_MS)
    return holes > 0


def count_within(sizes: np.ndarray) -> np.ndarray:
    """0, 1, ... within each of several consecutive groups."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


@cached_kernel(error_model="numpy")
def interpolate(
    epoch_ms: np.ndarray, values: np.ndarray, at_ms: np.ndarray, out: np.ndarray, at: int
) -> None:
    """Write the values at `at_ms` into `out` from column `at`: linear, and exact on a sample.

    In a gap, and beyond the ends, the nearest sample holds.
    """
    last = len(epoch_ms) - 1
    row = 0
    for index in range(len(at_ms)):
        time_ms = at_ms[index]
        while row < last and epoch_ms[row + 1] <= time_ms:
            row += 1
        before, after, share = row, row, 0.0
        if row < last and time_ms > epoch_ms[row]:
            step_ms = epoch_ms[row + 1] - epoch_ms[row]
            after, share = row + 1, (time_ms - epoch_ms[row]) / step_ms
            if step_ms > GAP_MS:
                before = after = row + (share > 0.5)
        # Unsigned indexes spare numba's test for counting from the end.
        left, right, column = np.uint64(before), np.uint64(after), np.uint64(at + index)
        for axis in range(3):
            out[axis, column] = values[axis, left] + share * (values[axis, right] - values[axis, left])


@cached_kernel(error_model="numpy")
def low_pass_at(
    epoch_ms: np.ndarray, values: np.ndarray, at_ms: np.ndarray, out: np.ndarray, at: int
) -> None:
    """Like `interpolate`, but without what 25 Hz cannot carry. The stream's holes must be filled."""
    last = len(epoch_ms) - 1
    first = 0
    for index in range(len(at_ms)):
        time_ms = at_ms[index]
        while first < last and epoch_ms[first] < time_ms - _REACH_MS:
            first += 1
        x = y = z = total = 0.0
        row = first
        while row <= last and abs(epoch_ms[row] - time_ms) <= _REACH_MS:
            # Each sample stands for the time to its neighbours, since stamps jitter.
            before_ms = epoch_ms[row] - epoch_ms[max(row - 1, 0)]
            after_ms = epoch_ms[min(row + 1, last)] - epoch_ms[row]
            width_ms = before_ms * (before_ms <= GAP_MS) + after_ms * (after_ms <= GAP_MS)
            weight = width_ms * _WEIGHTS[int((epoch_ms[row] - time_ms + _REACH_MS) * _WEIGHTS_PER_MS + 0.5)]
            x += weight * values[0, row]
            y += weight * values[1, row]
            z += weight * values[2, row]
            total += weight
            row += 1
        out[0, at + index], out[1, at + index], out[2, at + index] = x / total, y / total, z / total
