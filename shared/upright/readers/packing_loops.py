"""The compiled loops of a `PackedStream`. numpy takes several times as long over each."""

import numpy as np

from upright.base.compiling import cached_kernel


@cached_kernel()
def step_range(totals: np.ndarray) -> tuple[int, int]:
    """Return the least and the greatest step from one number to the next. Both are 0 where there is none."""
    least = most = totals[1] - totals[0] if len(totals) > 1 else 0
    for row in range(len(totals) - 1):
        step = totals[row + 1] - totals[row]
        least, most = min(least, step), max(most, step)
    return least, most


@cached_kernel()
def take_steps(totals: np.ndarray, least_step: int, excesses: np.ndarray) -> None:
    """Fill `excesses` with each step's excess over the least."""
    for row in range(len(excesses)):
        excesses[row] = totals[row + 1] - totals[row] - least_step


@cached_kernel()
def add_up_steps(start: int, least_step: int, excesses: np.ndarray, totals: np.ndarray) -> None:
    """Fill `totals` with the last numbers of the series that begins at `start` and takes these steps."""
    total, skipped = start, len(excesses) + 1 - len(totals)
    for row in range(skipped):
        total += least_step + np.int64(excesses[row])
    totals[0] = total
    for row in range(len(totals) - 1):
        total += least_step + np.int64(excesses[np.uint64(skipped + row)])
        totals[row + 1] = total


@cached_kernel(error_model="numpy")
def divide_into(counts: np.ndarray, per_unit: float, out: np.ndarray) -> None:
    for axis in range(3):
        for row in range(counts.shape[1]):
            out[axis, row] = counts[axis, row] / per_unit
