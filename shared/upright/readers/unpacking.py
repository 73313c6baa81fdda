"""The kernels that read a `PackedStream`."""

import numpy as np

from upright.base.compiling import cached_kernel


@cached_kernel()
def add_up(first: int, least_step: int, excesses: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the last terms of the series that starts at `first` and takes these steps."""
    skipped, total = len(excesses) + 1 - len(out), np.int64(first)
    for step in range(skipped):
        total += least_step + np.int64(excesses[step])
    out[0] = total
    for row in range(1, len(out)):
        total += least_step + np.int64(excesses[np.uint64(skipped + row - 1)])
        out[np.uint64(row)] = total


@cached_kernel(error_model="numpy")
def divide_into(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, divisor: float, out: np.ndarray, at: int
) -> None:
    """Write the quotients into the three rows of `out`, from column `at`."""
    for axis, counts in enumerate((x, y, z)):
        for row in range(len(counts)):
            out[axis, np.uint64(at + row)] = counts[row] / divisor
