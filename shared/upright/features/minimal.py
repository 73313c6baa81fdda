"""tsfresh's minimal set, median included, from one pass over the samples. It does not need tsfresh."""

import math
from typing import NamedTuple

import numpy as np

from upright.base.compiling import cached_kernel
from upright.features.series import Series, is_flat, shared

_BLOCK = 512  # Samples that stay in the first-level cache.
_PROBES = 32768  # Evenly spaced samples, which bracket the median before the pass.
_CANCELLED = 1e-7  # A sum this small beside its terms depends on the order of adding.


class Minimal(NamedTuple):
    """The calculators' names, in tsfresh's order."""

    sum_values: float
    median: float
    mean: float
    length: float
    standard_deviation: float
    variance: float
    root_mean_square: float
    maximum: float
    absolute_maximum: float
    minimum: float


@shared
def minimal(series: Series) -> Minimal:
    values, size = series.values, series.size
    low, centre, high = _bracket_median(values)
    between = np.empty(size)
    total, squares, lows, highs, ranks = _scan(values, low, centre, high, between)
    least, most = lows.min(), highs.max()
    # Sums are taken about a value near the median, so that the variance does not cancel.
    variance = max(squares / size - (total / size) ** 2, 0.0)
    total += centre * size
    mean_square = variance + (total / size) ** 2
    if is_flat(least, most) or abs(total) <= _CANCELLED * size * math.sqrt(mean_square):
        total, variance = values.sum(), series.variance
    return Minimal(
        sum_values=total,
        median=_median(values, low, high, between, ranks),
        mean=total / size,
        length=size,
        standard_deviation=math.sqrt(variance),
        variance=variance,
        root_mean_square=math.sqrt(mean_square),
        maximum=most,
        absolute_maximum=max(abs(least), abs(most)),
        minimum=least,
    )


def _bracket_median(values: np.ndarray) -> tuple[float, float, float]:
    probes = np.sort(values[:: len(values) // _PROBES | 1])
    middle = len(probes) // 2
    margin = min(int(2 * math.sqrt(len(probes))), middle)  # Four standard errors of the median's rank.
    return probes[middle - margin], probes[middle], probes[min(middle + margin, len(probes) - 1)]


def _median(
    values: np.ndarray, low: float, high: float, between: np.ndarray, ranks: tuple[int, int, int, int]
) -> float:
    """Return the median.

    `ranks` are where, in sorted order, `low` starts, `between` starts and stops, and `high` stops.
    """
    low_start, start, stop, high_stop = ranks
    middles = (len(values) - 1) // 2, len(values) // 2
    if middles[0] < low_start or middles[1] >= high_stop:  # A rhythm in step with the probes misled them.
        return float(np.median(values))
    between[: stop - start].sort()
    lower, upper = (
        low if rank < start else high if rank >= stop else between[rank - start] for rank in middles
    )
    return (lower + upper) / 2


@cached_kernel(fastmath=True)
def _scan(
    values: np.ndarray, low: float, centre: float, high: float, between: np.ndarray
) -> tuple[float, float, np.ndarray, np.ndarray, tuple[int, int, int, int]]:
    total = squares = 0.0
    under_low = to_low = to_high = kept = 0
    # Extremes are kept for each place in a block, since a single running one does not vectorise.
    least, most = np.empty(_BLOCK), np.empty(_BLOCK)
    least[:] = most[:] = values[0]
    inside = np.empty(_BLOCK, np.uint8)
    inside_by_eights = inside.view(np.uint64)
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        block_total = block_squares = 0.0
        inside[len(block) :] = 0
        for index in range(len(block)):
            value = block[index]
            block_total += value - centre
            block_squares += (value - centre) * (value - centre)
            least[index], most[index] = min(least[index], value), max(most[index], value)
            under_low += value < low
            to_low += value <= low
            to_high += value <= high
            inside[index] = (value > low) & (value < high)
        total += block_total
        squares += block_squares
        for eight in range(len(inside_by_eights)):
            if inside_by_eights[eight]:
                for index in range(8 * eight, min(8 * eight + 8, len(block))):
                    between[np.uint64(kept)] = block[np.uint64(index)]
                    kept += inside[np.uint64(index)]
    return total, squares, least, most, (under_low, to_low, to_low + kept, to_high)
