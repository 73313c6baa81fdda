"""Entropies and the Lempel-Ziv complexity."""

import numpy as np

from upright.base.compiling import cached_kernel
from upright.features.series import Parameters, Series, Values, mean_of

_SAMPLE_ENTROPY_TOLERANCE = 0.2  # In standard deviations.


def lempel_ziv_complexity(series: Series, parameters: Parameters) -> Values:
    """The number of phrases, each one symbol longer than an earlier one, for each sample."""
    least, most = series.ordered[0], series.ordered[-1]
    all_tops = [np.linspace(least, most, each["bins"] + 1)[1:] for each in parameters]
    return [_count_phrases(series.values, least, tops) / series.size for tops in all_tops]


@cached_kernel()
def _count_phrases(values: np.ndarray, least: float, tops: np.ndarray) -> int:
    """Count the Lempel-Ziv phrases.

    Phrases form a tree whose root, 0, is the empty phrase. A symbol is the bin that a value falls in.
    """
    first_child = np.empty(len(values) + 1, np.int32)
    next_sibling = np.empty(len(values) + 1, np.int32)
    last_symbol = np.empty(len(values) + 1, np.int32)
    bins_per_unit = len(tops) / (tops[-1] - least) if tops[-1] > least else 0.0
    first_child[0] = phrases = phrase = 0
    for value in values:
        symbol = min(int((value - least) * bins_per_unit), len(tops) - 1)
        while symbol and value <= tops[symbol - 1]:  # The estimate can be out at a bin's edge.
            symbol -= 1
        while value > tops[symbol]:
            symbol += 1
        child = first_child[phrase]
        while child and last_symbol[child] != symbol:
            child = next_sibling[child]
        if not child:
            phrases += 1
            first_child[phrases], next_sibling[phrases], last_symbol[phrases] = 0, first_child[phrase], symbol
            first_child[phrase] = phrases
        phrase = child
    return phrases


def permutation_entropy(series: Series, parameters: Parameters) -> Values:
    return [_permutation_entropy(series.values, each["dimension"], each["tau"]) for each in parameters]


def _permutation_entropy(values: np.ndarray, length: int, step: int) -> float:
    rows = len(values) - length + 1
    if rows < 1:
        return np.nan
    # A stretch's shape gives each sample the number of samples under it, in three bits, so ties survive.
    columns = [values[offset : offset + rows : step] for offset in range(length)]
    shapes = np.zeros(len(columns[0]), np.int32)
    for column in columns:
        shapes <<= 3
        shapes += sum((other < column).view(np.uint8) for other in columns if other is not column)
    distinct, counts = np.unique(shapes, return_counts=True)
    # How numpy's sort breaks ties depends on the processor, so it is asked, once for each shape.
    shifts = 3 * np.arange(length)[::-1]
    orders = np.argsort((distinct[:, None] >> shifts & 7).astype(np.float64))
    _, order_of = np.unique(orders @ (1 << shifts), return_inverse=True)
    shares = np.bincount(order_of, counts) / len(shapes)
    return -shares.dot(np.log(shares))


def sample_entropy(series: Series, _: Parameters) -> Values:
    """Return the sample entropy. Its cost is quadratic, so it is for windows only."""
    pairs, triples = _count_matches(series.values, _SAMPLE_ENTROPY_TOLERANCE * series.deviation)
    return [-np.log((triples - 1).sum() / (pairs - 1).sum())]


def approximate_entropy(series: Series, parameters: Parameters) -> Values:
    """Return the approximate entropy.

    Quadratic: for windows only. All of tsfresh's sets compare stretches of two and three samples.
    """
    if series.size <= 3:
        return [0.0] * len(parameters)
    matches = [_count_matches(series.values, each["r"] * series.deviation) for each in parameters]
    return [abs(_mean_log_share(pairs) - _mean_log_share(triples)) for pairs, triples in matches]


def _mean_log_share(matches: np.ndarray) -> float:
    return mean_of(np.log(matches / len(matches)))


@cached_kernel()
def _count_matches(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """For each stretch of two samples, and of three, how many lie within the tolerance of it, itself too."""
    size = len(values)
    pairs, triples = np.ones(max(size - 1, 0), np.int32), np.ones(max(size - 2, 0), np.int32)
    near, matched = np.empty(size, np.uint8), np.empty(size, np.uint8)
    for lag in range(1, size - 1):
        later = values[lag:]
        for index in range(len(later)):
            near[index] = abs(values[index] - later[index]) <= tolerance
        for index in range(len(later) - 1):
            matched[index] = near[index] & near[index + 1]
        _credit_both(pairs, lag, matched)
        for index in range(len(later) - 2):
            matched[index] &= near[index + 2]
        _credit_both(triples, lag, matched)
    return pairs, triples


@cached_kernel()
def _credit_both(counts: np.ndarray, lag: int, matched: np.ndarray) -> None:
    later = counts[lag:]
    for index in range(len(later)):
        counts[index] += matched[index]
    for index in range(len(later)):
        later[index] += matched[index]
