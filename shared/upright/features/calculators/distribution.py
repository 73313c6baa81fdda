"""Features of the values regardless of their order, all read from one sort."""

import numpy as np

from upright.features.minimal import minimal
from upright.features.series import Parameters, Series, Values, shared

# The floats nearest to 1e-323, 2e-323 … 9e307: where the first digit of a printed number changes.
_DIGIT_STARTS = np.array([float(f"{digit}e{power}") for power in range(-323, 308) for digit in range(1, 10)])
_BENFORD_SHARES = np.log10(1 + 1 / np.arange(1, 10))


@shared
def quantile_at(series: Series, share: float) -> float:
    """`np.quantile` to the last bit: it interpolates from the nearer neighbour."""
    place = (series.size - 1) * share
    index = int(place)
    below, above = series.ordered[index], series.ordered[min(index + 1, series.size - 1)]
    weight = place - index
    return below + (above - below) * weight if weight < 0.5 else above - (above - below) * (1 - weight)


@shared
def _tally(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and how often each occurs."""
    ordered = series.ordered
    edges = np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1], [True])))
    return ordered[edges[:-1]], np.diff(edges)


def quantile(series: Series, parameters: Parameters) -> Values:
    return [quantile_at(series, each["q"]) for each in parameters]


def symmetry_looking(series: Series, parameters: Parameters) -> Values:
    lean = abs(series.mean - minimal(series).median)
    return [lean < each["r"] * series.span for each in parameters]


def large_standard_deviation(series: Series, parameters: Parameters) -> Values:
    return [series.deviation > each["r"] * series.span for each in parameters]


def ratio_beyond_r_sigma(series: Series, parameters: Parameters) -> Values:
    distances = np.abs(series.centred)
    return [np.count_nonzero(distances > each["r"] * series.deviation) / series.size for each in parameters]


def has_duplicate(series: Series, _: Parameters) -> Values:
    distinct, _counts = _tally(series)
    return [len(distinct) < series.size]


def ratio_value_number_to_time_series_length(series: Series, _: Parameters) -> Values:
    distinct, _counts = _tally(series)
    return [len(distinct) / series.size]


def percentage_of_reoccurring_values_to_all_values(series: Series, _: Parameters) -> Values:
    distinct, counts = _tally(series)
    return [np.count_nonzero(counts > 1) / len(distinct)]


def percentage_of_reoccurring_datapoints_to_all_datapoints(series: Series, _: Parameters) -> Values:
    _distinct, counts = _tally(series)
    return [(series.size - np.count_nonzero(counts == 1)) / series.size]


def sum_of_reoccurring_values(series: Series, _: Parameters) -> Values:
    distinct, counts = _tally(series)
    return [(distinct * (counts > 1)).sum()]


def sum_of_reoccurring_data_points(series: Series, _: Parameters) -> Values:
    distinct, counts = _tally(series)
    return [(distinct * (counts * (counts > 1))).sum()]


def benford_correlation(series: Series, _: Parameters) -> Values:
    """How well the shares of first digits follow Benford's law."""
    positive_below = series.ordered.searchsorted(_DIGIT_STARTS, "left")
    negative_beyond = series.ordered.searchsorted(-_DIGIT_STARTS, "right")
    at_least = series.size - positive_below + negative_beyond
    counts = -np.diff(at_least, append=0).reshape(-1, 9).sum(axis=0)
    return [np.corrcoef(_BENFORD_SHARES, counts / series.size)[0, 1]]
