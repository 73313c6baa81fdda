"""Each sample's activity and steps, from the strides and the tilt."""

import numpy as np

from upright.measures.blocks import Blocks, kernel
from upright.measures.gait import LONGEST_COAST_MS, Activity, Gait
from upright.measures.sums import moving_sum

UNKNOWN = -1
_CYCLING, _LYING = int(Activity.CYCLING), int(Activity.LYING)

# Source: ours, chosen by eye on the ground-truth recordings that docs/accuracy.md lists.
_TURNING_STEP_MS = 350.0
_RESTLESS_DPS = 15.0
_RESTLESS_G = 0.1
_JOLTED_G = 0.02  # A foot on a pedal is never this quiet while the bicycle rolls.
_LONGEST_HESITATION_MS = 1500.0  # A stance that is longer by no more than this still belongs to the walk.

_ROWS_A_LEAP = 16


def label_activity(
    epoch_ms: np.ndarray, blocks: Blocks, tilt_deg: np.ndarray, critical_angle_deg: float, gait: Gait
) -> np.ndarray:
    """Return each sample's `Activity`, as int8. UNKNOWN where a missing sensor hides the answer."""
    by_block = np.where(blocks.gyr_sd_dps > _RESTLESS_DPS, Activity.OTHER, Activity.STILL).astype(np.int8)
    by_block[np.isnan(blocks.gyr_sd_dps) & (blocks.acc_sd_g > _RESTLESS_G)] = UNKNOWN
    activity = np.empty(len(tilt_deg), np.int8)
    _label_postures(
        blocks.edges, by_block, _coasting(epoch_ms, blocks, gait), tilt_deg, critical_angle_deg, activity
    )
    cycling = gait.activity == Activity.CYCLING
    longest_ms = np.where(cycling[:-1] & cycling[1:], LONGEST_COAST_MS, _LONGEST_HESITATION_MS)
    stop_ms = gait.stop_ms.copy()
    joined = gait.start_ms[1:] - stop_ms[:-1] <= longest_ms
    stop_ms[:-1][joined] = gait.start_ms[1:][joined]
    _paint(activity, _rows_at(epoch_ms, gait.start_ms), _rows_at(epoch_ms, stop_ms), gait.activity)
    return activity


def credit_steps(epoch_ms: np.ndarray, gait: Gait, period_ms: float) -> np.ndarray:
    """Return the steps credited at each sample.

    int8. This foot's step is credited as it lands, and the other's in the middle of the stance before.
    """
    step_ms = np.minimum(gait.land_ms - gait.start_ms, _TURNING_STEP_MS)
    moments_ms = (gait.land_ms, gait.start_ms, gait.start_ms - step_ms, gait.start_ms - 2 * step_ms)
    at_ms = np.concatenate([moment_ms[gait.steps > earlier] for earlier, moment_ms in enumerate(moments_ms)])
    steps = np.zeros(len(epoch_ms), np.int8)
    here = (at_ms > epoch_ms[0] - period_ms / 2) & (at_ms <= epoch_ms[-1] + period_ms / 2)
    np.add.at(steps, _rows_at(epoch_ms, at_ms[here] - period_ms / 2), np.int8(1))
    return steps


def _coasting(epoch_ms: np.ndarray, blocks: Blocks, gait: Gait) -> np.ndarray:
    """Mark the blocks in which lying is taken for cycling.

    A slanted leg just before or after pedalling is still on the pedal, for as long as it is jolted.
    """
    pedalled_ms = gait.land_ms[gait.activity == Activity.CYCLING]
    if not len(pedalled_ms):
        return np.zeros(len(blocks.second), bool)
    block_ms = epoch_ms[blocks.edges[:-1]]
    before, after = (_rows_at(pedalled_ms, block_ms + way * LONGEST_COAST_MS / 2) for way in (-1, 1))
    jolted = moving_sum(blocks.acc_sd_g > _JOLTED_G, 1) > 1
    return (after > before) & jolted


@kernel
def _label_postures(
    edges: np.ndarray,
    by_block: np.ndarray,
    coasting: np.ndarray,
    tilt_deg: np.ndarray,
    critical_angle_deg: float,
    activity: np.ndarray,
) -> None:
    """Give each upright sample its block's activity, and label the others."""
    limit_deg = np.float32(critical_angle_deg)
    for block in range(len(by_block)):
        upright, slanted = by_block[block], _CYCLING if coasting[block] else _LYING
        for i in range(np.uint64(edges[block]), np.uint64(edges[block + 1])):
            activity[i] = (
                upright if tilt_deg[i] < limit_deg else slanted if tilt_deg[i] >= limit_deg else UNKNOWN
            )


@kernel
def _rows_at(epoch_ms: np.ndarray, at_ms: np.ndarray) -> np.ndarray:
    """Return what `np.searchsorted` does, but faster for times that are mostly in order."""
    rows, row = np.empty(len(at_ms), np.int64), 0
    for index in range(len(at_ms)):
        while row < len(epoch_ms) and epoch_ms[row] < at_ms[index]:
            row = min(row + _ROWS_A_LEAP, len(epoch_ms))
        while row > 0 and epoch_ms[row - 1] >= at_ms[index]:
            row -= 1
        rows[index] = row
    return rows


@kernel
def _paint(activity: np.ndarray, starts: np.ndarray, stops: np.ndarray, labels: np.ndarray) -> None:
    for stride in range(len(starts)):
        for i in range(starts[stride], stops[stride]):
            activity[i] = labels[stride]
