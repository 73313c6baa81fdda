"""Features of the continuous wavelet transform.

Peaks are found as in `scipy.signal.find_peaks_cwt` (Du, Kibbe and Lin 2006, Bioinformatics 22), which is
quadratic twice: it compares every maximum with every ridge, and sorts a twentieth of the series at every
sample. Here ridges are looked up by position, and the noise level comes from a sliding count of ranks.
"""

import math

import numpy as np
from tsfresh.feature_extraction import feature_calculators as tsfresh

from upright.base.compiling import cached_kernel
from upright.features.series import Parameters, Series, Values, shared

_HAT_REACH = 8  # The Mexican hat is cut off at this many widths from its centre.
_NOISE_SHARE = 0.1
_FAN_BITS = 4  # Each node of the tree of counts has 16 children.
_NONE = -1


def cwt_coefficients(series: Series, parameters: Parameters) -> Values:
    """Return the wavelet coefficients.

    The coefficients asked for lie at the very start, so only the start is transformed.
    """
    needed = max(each["coeff"] + 2 * _HAT_REACH * max(each["widths"]) + 2 for each in parameters)
    return [value for _, value in tsfresh.cwt_coefficients(series.values[:needed], parameters)]


def number_cwt_peaks(series: Series, parameters: Parameters) -> Values:
    ridges = [_ridge_ends(series, each["n"]) for each in parameters]
    wanted = np.zeros(series.size, bool)
    for places, _ in ridges:
        wanted[places] = True
    finest = _response(series, 1)
    order = np.argsort(finest)
    noise = _sliding_percentile(finest[order], order, math.ceil(series.size / 20), wanted)
    # Written so that 0/0 counts as a peak, as it does in scipy.
    return [len(places) - np.count_nonzero(abs(heights / noise[places]) < 1) for places, heights in ridges]


@shared
def _response(series: Series, width: int) -> np.ndarray:
    # tsfresh's own wavelet: where samples tie, its last bit decides which is the maximum.
    wavelet = tsfresh._ricker(min(10 * width, series.size), width)
    return np.convolve(series.values, wavelet[::-1].copy(), "same")


def _ridge_ends(series: Series, widest: int) -> tuple[np.ndarray, np.ndarray]:
    """Follow maxima from the widest wavelet to the finest. Gives where each ridge ends, and how high."""
    ridge_at = np.full(series.size, _NONE, np.int32)
    # No two ridges start at neighbouring samples of one width. Memory is taken only as it is used.
    most = widest * (series.size // 2 + 1)
    places, last_widths, lengths = np.zeros((3, most), np.int32)
    heights, count = np.empty(most), 0
    for width in range(widest, 0, -1):
        response = _response(series, width)
        inner = response[1:-1]
        maxima = np.flatnonzero((inner > response[:-2]) & (inner > response[2:])) + 1
        ridges, count = _join_ridges(maxima, width, ridge_at, last_widths[:count])
        _extend_ridges(ridges, maxima, response, width, ridge_at, places, last_widths, lengths, heights)
    long_enough = np.flatnonzero(lengths[:count] >= math.ceil(widest / 4))
    return places[long_enough], heights[long_enough]


@cached_kernel()
def _join_ridges(
    maxima: np.ndarray, width: int, ridge_at: np.ndarray, last_widths: np.ndarray
) -> tuple[np.ndarray, int]:
    """Each maximum's ridge: the nearest within a quarter width, the older of two, or else a new one."""
    ridges = np.empty(len(maxima), np.int32)
    count = len(last_widths)
    for index in range(len(maxima)):
        chosen = count
        for distance in range(width // 4 + 1):
            for place in (maxima[index] - distance, maxima[index] + distance):
                ridge = ridge_at[place] if 0 <= place < len(ridge_at) else _NONE
                if ridge != _NONE and last_widths[ridge] <= width + 2:  # A ridge may skip one width.
                    chosen = min(chosen, ridge)
            if chosen < count:
                break
        ridges[index] = chosen
        count += chosen == count
    return ridges, count


@cached_kernel()
def _extend_ridges(
    ridges: np.ndarray,
    maxima: np.ndarray,
    response: np.ndarray,
    width: int,
    ridge_at: np.ndarray,
    places: np.ndarray,
    last_widths: np.ndarray,
    lengths: np.ndarray,
    heights: np.ndarray,
) -> None:
    for index in range(len(maxima)):
        ridge, place = ridges[index], maxima[index]
        if lengths[ridge]:
            ridge_at[places[ridge]] = _NONE
        ridge_at[place] = ridge
        places[ridge], last_widths[ridge], heights[ridge] = place, width, response[place]
        lengths[ridge] += 1


@cached_kernel()
def _sliding_percentile(
    ordered: np.ndarray, order: np.ndarray, window: int, wanted: np.ndarray
) -> np.ndarray:
    """The 10th percentile of the window around each wanted sample."""
    size = len(order)
    ranks = np.empty(size, np.int32)
    for rank in range(size):
        ranks[order[rank]] = rank
    # A tree that counts the window's samples by rank. Level 0 has a node for each rank.
    depth = 1
    while size >> (_FAN_BITS * depth):
        depth += 1
    level_starts = np.zeros(depth + 1, np.int64)
    for level in range(depth):
        level_starts[level + 1] = level_starts[level] + (size >> (_FAN_BITS * level)) + 1
    counts = np.zeros(level_starts[depth], np.int32)

    noise = np.empty(size)
    start = stop = 0
    for index in range(size):
        while stop < min(index + (window + 1) // 2, size):
            _count_rank(counts, level_starts, ranks[stop], 1)
            stop += 1
        while start < index - window // 2:
            _count_rank(counts, level_starts, ranks[start], -1)
            start += 1
        if wanted[index]:
            place = _NOISE_SHARE * (stop - start - 1)
            whole = int(place)
            noise[index] = ordered[_nth_rank(counts, level_starts, whole)]
            if whole != place:
                above = ordered[_nth_rank(counts, level_starts, whole + 1)]
                lower, upper = whole + 1 - place, place - whole
                noise[index] = (noise[index] * lower + above * upper) / (lower + upper)
    return noise


@cached_kernel()
def _count_rank(counts: np.ndarray, level_starts: np.ndarray, rank: int, change: int) -> None:
    for level in range(len(level_starts) - 1):
        counts[level_starts[level] + (rank >> (_FAN_BITS * level))] += change


@cached_kernel()
def _nth_rank(counts: np.ndarray, level_starts: np.ndarray, nth: int) -> int:
    node = 0
    for level in range(len(level_starts) - 2, -1, -1):
        node <<= _FAN_BITS
        while counts[level_starts[level] + node] <= nth:
            nth -= counts[level_starts[level] + node]
            node += 1
    return node
