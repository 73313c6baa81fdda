"""Some hours of samples with the first pass applied: their tilt, activity, steps and wear."""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows
from upright.measures.activity import credit_steps, label_activity
from upright.measures.blocks import cut_blocks, kernel
from upright.measures.first_pass import FirstPass
from upright.measures.gait import ACTIVITIES, LONGEST_COAST_MS, Activity, Gait
from upright.measures.long_axis import along_y
from upright.measures.mounting import rows_of
from upright.measures.movement import Movement, measure_movement
from upright.measures.tilt import tilt_deg
from upright.timeline import Samples

_LAST_ON_FOOT = int(Activity.CYCLING)


@dataclass(frozen=True)
class Seconds(Rows):
    """A row for each of the `Blocks`: a second of the clock, or its part on one side of a gap."""

    start_ms: np.ndarray  # Of the whole second.
    samples: np.ndarray
    starts_run: np.ndarray
    has_accelerometer: np.ndarray
    has_gyroscope: np.ndarray
    worn: np.ndarray
    tilt_sum_deg: np.ndarray
    upright_samples: np.ndarray
    step_count: np.ndarray
    activity_samples: np.ndarray  # (rows, activities)


@dataclass(frozen=True)
class Measured:
    movement: Movement
    seconds: Seconds
    tilt_deg: np.ndarray  # By sample, as are the rest.
    upright: np.ndarray
    activity: np.ndarray
    steps: np.ndarray


def measure(samples: Samples, first_pass: FirstPass, period_ms: float, critical_angle_deg: float) -> Measured:
    epoch_ms, samples = samples.epoch_ms, along_y(samples, first_pass.assumed.long_axis)
    blocks = cut_blocks(samples)
    tilt = tilt_deg(samples, blocks, 1000 / period_ms, first_pass.calibration)
    for mounting, rows in rows_of(first_pass.worn_as, epoch_ms):
        if mounting.upside_down:
            np.subtract(180, tilt[rows], out=tilt[rows])
    nearby = first_pass.strides_between(
        epoch_ms[0] - 2 * LONGEST_COAST_MS, epoch_ms[-1] + 2 * LONGEST_COAST_MS
    )
    activity = label_activity(epoch_ms, blocks, tilt, critical_angle_deg, nearby)
    steps = credit_steps(epoch_ms, nearby, period_ms)
    upright = np.empty(len(samples), bool)
    counts = np.zeros((len(blocks.second), len(ACTIVITIES) + 3), np.float32)
    _tally(blocks.edges, tilt, activity, steps, critical_angle_deg, upright, counts)
    start_ms = blocks.second * 1000.0
    worn = first_pass.wear.worn_at(start_ms)
    seconds = Seconds(
        start_ms=start_ms,
        samples=blocks.sizes,
        starts_run=blocks.starts_run,
        has_accelerometer=~np.isnan(blocks.acc_sd_g),
        has_gyroscope=~np.isnan(blocks.gyr_sd_dps),
        worn=worn,
        tilt_sum_deg=counts[:, -3],
        upright_samples=counts[:, -2],
        step_count=counts[:, -1],
        activity_samples=counts[:, :-3],
    )
    return Measured(
        movement=measure_movement(samples, blocks, worn, period_ms, first_pass.calibration),
        seconds=seconds,
        tilt_deg=tilt,
        upright=upright,
        activity=activity,
        steps=steps,
    )


def strides_among(first_pass: FirstPass, first_ms: float, last_ms: float, period_ms: float) -> Gait:
    """Return the strides that land among the samples from `first_ms` to `last_ms`."""
    return first_pass.strides_between(first_ms, last_ms + period_ms / 2)


@kernel
def _tally(
    edges: np.ndarray,
    tilt_deg: np.ndarray,
    activity: np.ndarray,
    steps: np.ndarray,
    critical_angle_deg: float,
    upright: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill `upright`. For each block, count each activity, then the tilt, upright samples and steps."""
    for block in range(len(edges) - 1):
        tilts, uprights, stepped = 0.0, 0, 0
        kind, since = activity[edges[block]], 0
        for i in range(np.uint64(edges[block]), np.uint64(edges[block + 1])):
            upright[i] = (tilt_deg[i] < critical_angle_deg) | (0 <= activity[i] <= _LAST_ON_FOOT)
            tilts, uprights, stepped = tilts + tilt_deg[i], uprights + upright[i], stepped + steps[i]
            if activity[i] != kind:
                counts[block, kind] += since  # UNKNOWN lands in the last column, which is set below.
                kind, since = activity[i], 0
            since += 1
        counts[block, kind] += since
        counts[block, -3], counts[block, -2], counts[block, -1] = tilts, uprights, stepped
