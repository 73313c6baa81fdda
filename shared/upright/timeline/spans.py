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


def within(moments: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Mark the moments from any span's start up to, but not including, its end."""
    return np.searchsorted(spans.ravel(), moments, side="right") % 2 == 1


def covered_within(spans: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Return how much of each interval the spans cover."""
    if not len(spans):
        return np.zeros(len(starts))
    so_far = np.repeat(np.cumsum(np.append(0, np.diff(spans))), 2)[1:-1]
    return np.interp(stops, spans.ravel(), so_far) - np.interp(starts, spans.ravel(), so_far)
