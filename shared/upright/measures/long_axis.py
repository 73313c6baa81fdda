"""Which of the sensor's axes lies along the leg, as walking shows it.

The measures take y for that axis, so the samples of a sensor that was worn otherwise are turned first.
"""

from dataclasses import replace

import numpy as np

from upright.base.arrays import stretches
from upright.base.times import MS_PER_HOUR
from upright.measures.blocks import Blocks, cut_blocks
from upright.measures.gait import LENGTHWISE_COSINE, Gait, find_gait
from upright.measures.gait_model import GaitModel
from upright.measures.jolts import STRIDES_A_WINDOW, Jolts
from upright.measures.mounting import Y
from upright.measures.strides import find_strides
from upright.measures.sums import moving_sum
from upright.measures.swing import MOVING_SD_DPS, UP_REACH_S
from upright.timeline import Samples

# Source: ours. The longer a recording, the likelier it is that something in it passes for a few strides.
_FEWEST_STRIDES, _STRIDES_PER_HOUR, _MOST_NEEDED = 3, 1, 30
_FEWEST_IN_A_ROW = 2
_SHORTEST_WALK_S = 3
_RIVAL_S_PER_STRIDE = 0.3  # Less movement on another axis, for each stride on y, is not looked into.


def along_y(samples: Samples, long_axis: int) -> Samples:
    """Return the samples with their axes renamed in turn, so that y lies along the leg."""
    if long_axis == Y:
        return samples
    acc_g, gyr_dps = (np.roll(xyz, Y - long_axis, axis=0) for xyz in (samples.acc_g, samples.gyr_dps))
    return replace(samples, acc_g=acc_g, gyr_dps=gyr_dps)


def strides_needed(recorded_ms: float) -> float:
    """Return how many strides it takes to believe that an axis lies along the leg."""
    return min(_FEWEST_STRIDES + _STRIDES_PER_HOUR * (recorded_ms // MS_PER_HOUR), _MOST_NEEDED)


def strides_by_axis(
    samples: Samples, blocks: Blocks, gait: Gait, jolts: Jolts, rate_hz: float, model: GaitModel
) -> np.ndarray:
    """Return how many strides were taken with each of x, y and z along the leg. `gait` is that of y."""
    counts = STRIDES_A_WINDOW * np.count_nonzero(np.abs(jolts.up) > LENGTHWISE_COSINE, axis=0)
    counts[Y] += _telling_strides(gait)
    gravity_g = moving_sum(np.where(np.isnan(blocks.acc_mean_g), 0, blocks.acc_mean_g), UP_REACH_S)
    least_g = LENGTHWISE_COSINE * np.sqrt(np.einsum("ij,ij->i", gravity_g, gravity_g))
    for axis in {0, 1, 2} - {Y}:
        moving = (np.abs(gravity_g[:, axis]) > least_g) & (blocks.gyr_sd_dps > MOVING_SD_DPS)
        lasting = moving_sum(moving, _SHORTEST_WALK_S // 2) == _SHORTEST_WALK_S
        if np.count_nonzero(lasting) > _RIVAL_S_PER_STRIDE * counts[Y]:
            some = along_y(_only(samples, blocks, moving_sum(lasting, _SHORTEST_WALK_S) > 0), axis)
            counts[axis] += _telling_strides(find_gait(find_strides(some, cut_blocks(some), rate_hz), model))
    return counts


def _telling_strides(gait: Gait) -> int:
    starts, stops = stretches(gait.lengthwise)
    return int((stops - starts)[stops - starts >= _FEWEST_IN_A_ROW].sum())


def _only(samples: Samples, blocks: Blocks, wanted: np.ndarray) -> Samples:
    """Return the samples of the wanted blocks, with gaps for the others."""
    rows = np.flatnonzero(np.repeat(wanted, blocks.sizes))
    starts_run = samples.starts_run[rows] | (np.diff(rows, prepend=-2) > 1)
    acc_g, gyr_dps = (xyz.take(rows, axis=1) for xyz in (samples.acc_g, samples.gyr_dps))
    return Samples(samples.epoch_ms[rows], acc_g, gyr_dps, starts_run)
