"""The published step count.

Source: Y. Sun (2023). The thesis describes a moving variance, but the code behind its figures uses the
mean, and so does this. One departure: no window reaches across a gap.
"""

import numpy as np

from upright.base.compiling import cached_kernel
from upright.recording import STANDARD_GRAVITY_MS2

WINDOW_SAMPLES = 10
THRESHOLD_MS2 = 0.1


def legacy_steps(axis_g: np.ndarray, starts_run: np.ndarray | None = None) -> np.ndarray:
    """The steps credited at each sample of one day. Their sum is the published count."""
    starts_run = np.zeros(len(axis_g), bool) if starts_run is None else starts_run
    return credit_crossings(above_threshold(axis_g), starts_run)


def above_threshold(axis_g: np.ndarray) -> np.ndarray:
    """Mark the samples at which the mean of the window that ends there is above the threshold."""
    return _above_threshold(np.require(axis_g, np.float64, ["C", "W"]))


@cached_kernel()
def _above_threshold(axis_g: np.ndarray) -> np.ndarray:
    above = np.zeros(len(axis_g), np.bool_)
    for first in range(len(axis_g) - WINDOW_SAMPLES + 1):
        total_ms2 = 0.0
        for back in range(WINDOW_SAMPLES):
            total_ms2 += axis_g[np.uint64(first + WINDOW_SAMPLES - 1 - back)] * STANDARD_GRAVITY_MS2
        above[first + WINDOW_SAMPLES - 1] = total_ms2 / WINDOW_SAMPLES > THRESHOLD_MS2
    return above


@cached_kernel()
def credit_crossings(above: np.ndarray, starts_run: np.ndarray) -> np.ndarray:
    """Return the steps at each sample of one day, from `above_threshold`'s marks."""
    steps, run_samples = np.empty(len(above), np.int8), 0
    was_below = ever_above = False
    for index in range(len(above)):
        run_samples = 1 if starts_run[index] else run_samples + 1
        whole = run_samples >= WINDOW_SAMPLES
        counts = whole & above[index]
        steps[index] = counts * (was_below + (not ever_above))
        was_below, ever_above = whole & (not counts), ever_above | counts
    return steps
