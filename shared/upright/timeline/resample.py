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

_FEWEST_TRIED, _MOST_IN_STEP = 4, 512

HOLE_FROM_PERIODS = 1.6


@cached_kernel(error_model="numpy")
def fill_holes(epoch_ms: np.ndarray, period_ms: float) -> np.ndarray:
    """The stamps, with evenly spaced ones added where samples were lost. Gaps stay open."""
    long_steps = added = 0
    for row in range(len(epoch_ms) - 1):  # Far quicker than counting what was lost, and as a rule enough.
        long_steps += epoch_ms[row + 1] - epoch_ms[row] > HOLE_FROM_PERIODS * period_ms
    if long_steps:
        for row in range(len(epoch_ms) - 1):
            added += _samples_lost(epoch_ms[row + 1] - epoch_ms[row], period_ms)
    if not added:
        return epoch_ms
    filled_ms, at = np.empty(len(epoch_ms) + added), 0
    for row in range(len(epoch_ms) - 1):
        step_ms = epoch_ms[row + 1] - epoch_ms[row]
        filled_ms[np.uint64(at)], at = epoch_ms[row], at + 1
        if step_ms > HOLE_FROM_PERIODS * period_ms:
            lost = _samples_lost(step_ms, period_ms)
            for k in range(lost):
                filled_ms[at], at = epoch_ms[row] + (k + 1) / (lost + 1) * step_ms, at + 1
    filled_ms[at] = epoch_ms[-1]
    return filled_ms


@cached_kernel(error_model="numpy", inline="always")
def _samples_lost(step_ms: float, period_ms: float) -> int:
    is_hole = (step_ms > HOLE_FROM_PERIODS * period_ms) & (step_ms <= GAP_MS)
    return int(np.rint(step_ms / period_ms)) - 1 if is_hole else 0


def count_within(sizes: np.ndarray) -> np.ndarray:
    """0, 1, ... within each of several consecutive groups."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


@cached_kernel(error_model="numpy")
def interpolate(
    epoch_ms: np.ndarray, counts: np.ndarray, per_unit: float, at_ms: np.ndarray, out: np.ndarray
) -> None:
    """Write the values at `at_ms` into `out`: linear, and exact on a sample.

    A value is a count over `per_unit`. In a gap, and beyond the ends, the nearest sample holds.
    """
    last, shares, early = len(epoch_ms) - 1, np.empty(_MOST_IN_STEP), np.empty(_MOST_IN_STEP, np.bool_)
    row = index = count = 0
    while index < len(at_ms):
        while row < last and epoch_ms[row + 1] <= at_ms[index]:
            row += 1
        after = min(row + 1, last)
        passed_ms, step_ms = at_ms[index] - epoch_ms[row], epoch_ms[after] - epoch_ms[row]
        nearest = after if passed_ms > epoch_ms[after] - at_ms[index] else row
        most = min(2 * count + _FEWEST_TRIED, _MOST_IN_STEP, len(at_ms) - index, last - nearest)
        count = _shares_in_step(epoch_ms, nearest, at_ms, index, most, shares, early) if nearest else 0
        for axis in range(3):
            if count:
                _blend(counts, per_unit, axis, nearest, count, shares, early, out, index)
            elif 0 <= passed_ms < step_ms <= GAP_MS:
                before, beyond = counts[axis, row] / per_unit, counts[axis, after] / per_unit
                out[axis, index] = before + passed_ms / step_ms * (beyond - before)
            else:
                out[axis, index] = counts[axis, nearest] / per_unit
        row, index = row + max(count - 2, 0), index + max(count, 1)


@cached_kernel(error_model="numpy", inline="always")
def _shares_in_step(
    epoch_ms: np.ndarray,
    row: int,
    at_ms: np.ndarray,
    index: int,
    most: int,
    shares: np.ndarray,
    early: np.ndarray,
) -> int:
    """Return how many times from `index` on lie one each beside the samples from `row` on, in no gap.

    `early` gets whether each is before its sample, and `shares` how far it lies into that interval. Two
    sensors of one chip keep in step for long, and such a stretch is interpolated several samples at once.
    """
    count = most
    for k in range(most):  # With no early exit, so that it too takes several at once.
        time_ms, own_ms = at_ms[np.uint64(index + k)], epoch_ms[np.uint64(row + k)]
        previous_ms, next_ms = epoch_ms[np.uint64(row + k - 1)], epoch_ms[np.uint64(row + k + 1)]
        early[k] = is_early = time_ms < own_ms
        before_ms, after_ms = previous_ms if is_early else own_ms, own_ms if is_early else next_ms
        in_step = (before_ms <= time_ms) & (time_ms < after_ms) & (after_ms - before_ms <= GAP_MS)
        count = min(count, most if in_step else k)
        shares[k] = (time_ms - before_ms) / (after_ms - before_ms)
    return count


@cached_kernel(error_model="numpy", inline="always")
def _blend(
    counts: np.ndarray,
    per_unit: float,
    axis: int,
    row: int,
    count: int,
    shares: np.ndarray,
    early: np.ndarray,
    out: np.ndarray,
    at: int,
) -> None:
    """Write one axis's values for a stretch that `_shares_in_step` found."""
    # Unsigned indexes spare numba's test for counting from the end.
    left, middle, right, column = np.uint64(row - 1), np.uint64(row), np.uint64(row + 1), np.uint64(at)
    for k in range(np.uint64(count)):
        previous, own, following = counts[axis, left + k], counts[axis, middle + k], counts[axis, right + k]
        before = (previous if early[k] else own) / per_unit
        after = (own if early[k] else following) / per_unit
        out[axis, column + k] = before + shares[k] * (after - before)


@cached_kernel(error_model="numpy")
def low_pass_at(
    epoch_ms: np.ndarray, values: np.ndarray, at_ms: np.ndarray, out: np.ndarray, at: int
) -> None:
    """Like `interpolate` from column `at`, but without what 25 Hz cannot carry. Holes must be filled."""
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
