"""Walking, as an accelerometer alone shows it. It is enough to tell which way is up.

Walking repeats itself, with jolts that a leg which moves in bed has not. On an ankle it also has a quiet
stance in each stride, where a hip or a wrist is never at rest.
"""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows
from upright.measures.blocks import Blocks
from upright.measures.sums import moving_sum
from upright.timeline import Samples

# Source: ours, chosen by eye on the ground-truth recordings that docs/accuracy.md lists.
_WINDOW_S, _HOP_S = 6, 3
STRIDES_A_WINDOW = 3  # About as many as are taken from one window's start to the next.
_STRIDE_S = 0.6, 2.8
_MOVING_SD_G = 0.03
_LEAST_FORCE_SD_G = 0.06  # Turning alone leaves the acceleration's length as it is.
_LEAST_LEVEL_SHARE = 0.4  # Of the variance.
# Either will do. Repetition is the autocorrelation over a stride. Roughness is the RMS change from one sample
# to the next at 25 Hz, over the RMS movement.
_LEAST_REPETITION_AND_ROUGHNESS = (0.45, 0.65), (0.75, 0.5)
_STANCE_PERCENTILE, _LOUDEST_STANCE = 20, 0.45  # That change in the stance, over its RMS.


@dataclass(frozen=True)
class Jolts(Rows):
    """A row for each few seconds of walking."""

    start_ms: np.ndarray
    stop_ms: np.ndarray
    up: np.ndarray  # (n, 3) unit vectors.
    variance_g2: np.ndarray  # (n, 3)
    on_ankle: np.ndarray


NO_JOLTS = Jolts(np.empty(0), np.empty(0), np.empty((0, 3)), np.empty((0, 3)), np.empty(0, bool))


def find_jolts(samples: Samples, blocks: Blocks, rate_hz: float) -> Jolts:
    size, reach = round(_WINDOW_S * rate_hz), _WINDOW_S // 2
    busy = moving_sum((blocks.acc_sd_g > _MOVING_SD_G) & ~blocks.starts_run, reach - 1) == 2 * reach - 1
    first = blocks.edges[:-1][busy & (blocks.second % _HOP_S == 0)] - size // 2
    first = first[(first >= 0) & (first + size <= len(samples))]
    if not len(first):
        return NO_JOLTS
    acc_g = samples.acc_g[:, first[:, None] + np.arange(size)].swapaxes(0, 1)
    mean_g = acc_g.mean(axis=2)
    up, moving_g = mean_g / (np.linalg.norm(mean_g, axis=1, keepdims=True) + 1e-9), acc_g - mean_g[:, :, None]
    variance_g2 = moving_g.var(axis=2)
    total_g2 = variance_g2.sum(axis=1)
    changes = moving_sum((np.diff(acc_g) ** 2).sum(axis=1).T, 1)[1:-1] / 3
    repetition = _best_autocovariance(moving_g, rate_hz) / total_g2
    roughness = np.sqrt(changes.mean(axis=0) / total_g2) * rate_hz / 25
    walking = np.any([(repetition > a) & (roughness > b) for a, b in _LEAST_REPETITION_AND_ROUGHNESS], axis=0)
    walking &= np.linalg.norm(acc_g, axis=1).std(axis=1) > _LEAST_FORCE_SD_G
    walking &= np.einsum("nit,ni->nt", moving_g, up).var(axis=1) < (1 - _LEAST_LEVEL_SHARE) * total_g2
    on_ankle = np.percentile(changes, _STANCE_PERCENTILE, axis=0) < _LOUDEST_STANCE**2 * changes.mean(axis=0)
    start_ms, stop_ms = samples.epoch_ms[first], samples.epoch_ms[first + size - 1]
    return Jolts(start_ms, stop_ms, up, variance_g2, on_ankle).take(walking)


def _best_autocovariance(moving_g: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return each window's largest, over the lags that a stride can take."""
    size = moving_g.shape[2]
    lags = np.arange(*(round(seconds * rate_hz) for seconds in _STRIDE_S))
    power = (np.abs(np.fft.rfft(moving_g, 2 * size)) ** 2).sum(axis=1)
    return (np.fft.irfft(power)[:, lags] / (size - lags)).max(axis=1)
