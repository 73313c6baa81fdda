"""Sets of time intervals, as sorted (n, 2) arrays of first and last moments."""

import numpy as np

from upright.timeline.resample import count_within

NO_SPANS = np.empty((0, 2))


def intersect(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    first = np.searchsorted(others[:, 1], spans[:, 0])
    sizes = np.maximum(np.searchsorted(others[:, 0], spans[:, 1], "right") - first, 0)
    left, right = np.repeat(spans, sizes, axis=0), others[np.repeat(first, sizes) + count_within(sizes)]
    return np.column_stack([np.maximum(left[:, 0], right[:, 0]), np.minimum(left[:, 1], right[:, 1])])


def complement(spans: np.ndarray) -> np.ndarray:
    return np.concatenate([[-np.inf], spans.ravel(), [np.inf]]).reshape(-1, 2)


def widen(spans: np.ndarray, margin: float) -> np.ndarray:
    return spans + np.array([-margin, margin])


def longer_than(spans: np.ndarray, length: float) -> np.ndarray:
    return spans[spans[:, 1] - spans[:, 0] > length]


def total_length(spans: np.ndarray) -> float:
    return float((spans[:, 1] - spans[:, 0]).sum())
