"""The published step count.

Source: Y. Sun (2023). The thesis describes a moving variance, but the code behind its figures uses the
mean, and so does this. One departure: no window reaches across a gap.
"""

import numpy as np

from upright.base.compiling import cached_kernel, for_kernel
from upright.recording import STANDARD_GRAVITY_MS2

WINDOW_SAMPLES = 10
THRESHOLD_MS2 = 0.1


def legacy_steps(axis_g: np.ndarray, starts_run: np.ndarray | None = None) -> np.ndarray:
    """The steps credited at each sample of one day. Their sum is the published count."""
    starts_run = np.zeros(len(axis_g), bool) if starts_run is None else starts_run
    return credit_crossings(above_threshold(axis_g), starts_run)


def above_threshold(axis_g: np.ndarray) -> np.ndarray:
    """Mark the samples at which the mean of the window that ends there is above the threshold."""
    return _above_threshold(for_kernel(axis_g, np.float64))


@cached_kernel()
def _above_threshold(axis_g: np.ndarray) -> np.ndarray:
    above = np.zeros(len(axis_g), np.bool_)
    for first in range(len(axis_g) - WINDOW_SAMPLES + 1):
        total_ms2 = 0.0
        for back in range(WINDOW_SAMPLES):
            total_ms2 += axis_g[np.uint64(first + WINDOW_SAMPLES - 1 - back)] * STANDARD_GRAVITY_MS2
        above[first + WINDOW_SAMPLES - 1] = total_ms2 / WINDOW_SAMPLES > THRESHOLD_MS2
    return above


def credit_crossings(above: np.ndarray, starts_run: np.ndarray) -> np.ndarray:
    """Return the steps at each sample of one day, from `above_threshold`'s marks."""
    rows = len(above)
    firsts = np.append(0, np.flatnonzero(starts_run))[:, None]
    steps = np.zeros(rows + WINDOW_SAMPLES, bool)
    np.greater(above[1:], above[:-1], out=steps[1 : max(rows, 1)])
    steps[firsts + np.arange(WINDOW_SAMPLES)] = False  # This window, or the one before, is not within a run.
    counts = np.append(above, np.zeros(WINDOW_SAMPLES, bool))
    counts[firsts + np.arange(WINDOW_SAMPLES - 1)] = False
    credited, first = steps.view(np.int8), counts.argmax()
    credited[first] += counts[first]
    return credited[:rows]
