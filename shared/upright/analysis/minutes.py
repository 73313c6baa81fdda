"""Sums, minute by minute."""

import numpy as np

from upright.base.arrays import groups
from upright.base.compiling import cached_kernel
from upright.base.times import MS_PER_MINUTE
from upright.measures.day import Seconds


class Minutes:
    """The minutes that hold any of these seconds."""

    def __init__(self, seconds: Seconds) -> None:
        minute = seconds.start_ms.astype(np.int64) // MS_PER_MINUTE
        self._first_seconds, _ = groups(np.diff(minute, prepend=0) > 0)
        self.start_ms = minute[self._first_seconds] * MS_PER_MINUTE
        self.samples = np.add.reduceat(seconds.samples, self._first_seconds)

    def sum(self, by_second: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_second, self._first_seconds, dtype=np.float64)

    def sum_samples(self, by_sample: np.ndarray) -> np.ndarray:
        if len(by_sample) != self.samples.sum():
            raise ValueError("there must be a value for each sample")
        return _sum_in_turn(by_sample, self.samples)


@cached_kernel(fastmath={"reassoc"})
def _sum_in_turn(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Sum each consecutive group. numpy would first copy all the values into the sum's type."""
    sums, start = np.empty(len(sizes)), 0
    for group in range(len(sizes)):
        total = 0.0
        for row in range(np.uint64(start), np.uint64(start + sizes[group])):
            total += values[row]
        sums[group], start = total, start + sizes[group]
    return sums
