"""Features of neighbouring samples: strikes, peaks, and changes within a corridor of values."""

import numpy as np

from upright.base.arrays import stretches
from upright.base.compiling import cached_kernel
from upright.features.calculators.distribution import quantile_at
from upright.features.series import Parameters, Series, Values, mean_of, shared, variance_of


def longest_strike_above_mean(series: Series, _: Parameters) -> Values:
    return [_longest_run(series.values > series.mean)]


def longest_strike_below_mean(series: Series, _: Parameters) -> Values:
    return [_longest_run(series.values < series.mean)]


def _longest_run(holds: np.ndarray) -> int:
    starts, stops = stretches(holds)
    return (stops - starts).max(initial=0)


def number_peaks(series: Series, parameters: Parameters) -> Values:
    """Samples that are higher than their `n` neighbours on both sides."""
    peaks = _peaks_by_reach(series.values, max(each["n"] for each in parameters))
    return [peaks[each["n"]] for each in parameters]


@cached_kernel()
def _peaks_by_reach(values: np.ndarray, longest: int) -> np.ndarray:
    peaks = np.zeros(longest + 1, np.int64)
    for index in range(len(values)):
        for reach in range(1, min(longest, index, len(values) - 1 - index) + 1):
            if values[index] <= max(values[index - reach], values[index + reach]):
                break
            peaks[reach] += 1
    return peaks


def change_quantiles(series: Series, parameters: Parameters) -> Values:
    """The mean or variance of the changes that start and end between two quantiles."""
    return [_corridor(series, each["ql"], each["qh"])[each["isabs"], each["f_agg"]] for each in parameters]


@shared
def _corridor(series: Series, low_share: float, high_share: float) -> dict[tuple[bool, str], float]:
    changes = _changes_within(series.values, quantile_at(series, low_share), quantile_at(series, high_share))
    if not len(changes):
        changes = np.zeros(1)
    sizes = np.abs(changes)
    return {
        (False, "mean"): mean_of(changes),
        (False, "var"): variance_of(changes),
        (True, "mean"): mean_of(sizes),
        (True, "var"): variance_of(sizes),
    }


@cached_kernel()
def _changes_within(values: np.ndarray, low: float, high: float) -> np.ndarray:
    changes = np.empty(len(values))
    kept, was_inside, before = 0, False, 0.0
    for value in values:
        inside = (value >= low) & (value <= high)
        changes[np.uint64(kept)] = value - before
        kept += inside & was_inside
        was_inside, before = inside, value
    return changes[:kept]
