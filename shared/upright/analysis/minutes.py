"""Sums and means of per-sample values, minute by minute."""

import numpy as np

from upright.base.times import MS_PER_MINUTE


class Minutes:
    """The minutes that hold any of these samples."""

    def __init__(self, epoch_ms: np.ndarray) -> None:
        starts_ms = np.arange(epoch_ms[0] // MS_PER_MINUTE, epoch_ms[-1] // MS_PER_MINUTE + 1) * MS_PER_MINUTE
        first_rows = np.searchsorted(epoch_ms, starts_ms)
        samples = np.diff(first_rows, append=len(epoch_ms))
        self.start_ms = starts_ms[samples > 0].astype(np.int64)
        self.samples = samples[samples > 0]
        self._first_rows = first_rows[samples > 0]

    def sum(self, values: np.ndarray) -> np.ndarray:
        # numpy copies all the values into the sum's type first, so marks and counts get a narrow one.
        kind = np.int32 if values.dtype.itemsize == 1 else np.float64
        return np.add.reduceat(values, self._first_rows, dtype=kind).astype(np.float64)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.sum(values) / self.samples
