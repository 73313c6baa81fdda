"""How hard the leg moves: ENMO, MAD and the intensity gradient.

The definitions are GGIR's, and for the gradient those of Rowlands and others (Medicine and Science in Sports
and Exercise 50, 2018). One departure: the samples are the timeline's, at about 25 Hz.
"""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows, groups
from upright.measures.blocks import Blocks, summing_kernel
from upright.measures.calibration import Calibration
from upright.timeline import Samples
from upright.timeline.resample import HOLE_FROM_PERIODS

MOVEMENT_EPOCH_S = 5
_BIN_EDGES_MG = np.append(np.arange(0, 4001, 25), 8000)


@dataclass(frozen=True)
class Movement(Rows):
    """A row for each five seconds of the clock that were recorded whole, and worn."""

    start_ms: np.ndarray
    enmo_mg: np.ndarray
    mad_mg: np.ndarray


def measure_movement(
    samples: Samples, blocks: Blocks, worn: np.ndarray, period_ms: float, calibration: Calibration
) -> Movement:
    """Return the movement in each epoch. `worn` has a value for each block."""
    epoch = blocks.second // MOVEMENT_EPOCH_S
    opens = np.diff(epoch, prepend=epoch[0] - 1) > 0
    firsts, stops = groups(opens)
    start_ms = epoch[firsts] * (MOVEMENT_EPOCH_S * 1000.0)
    first_rows, stop_rows = blocks.edges[firsts], blocks.edges[stops]
    unrecorded_ms = np.maximum(
        samples.epoch_ms[first_rows] - start_ms,
        start_ms + MOVEMENT_EPOCH_S * 1000 - samples.epoch_ms[stop_rows - 1],
    )
    spoilt = ~worn | np.isnan(blocks.acc_sd_g) | (blocks.starts_run & ~opens)
    whole = (unrecorded_ms <= HOLE_FROM_PERIODS * period_ms) & ~np.logical_or.reduceat(spoilt, firsts)
    scaling = np.array([calibration.offset_g, calibration.gain])
    enmo_g, mad_g = _enmo_and_mad(*samples.acc_g, scaling, first_rows[whole], stop_rows[whole])
    return Movement(start_ms[whole], 1000 * enmo_g, 1000 * mad_g)


def intensity_figures(enmo_mg: np.ndarray) -> dict[str, float | None]:
    """Return the line through the log of the minutes at each intensity, against the log of that intensity."""
    counts, _ = np.histogram(enmo_mg, _BIN_EDGES_MG)
    if np.count_nonzero(counts) < 2:
        return {}
    log_mg = np.log((_BIN_EDGES_MG[:-1] + _BIN_EDGES_MG[1:])[counts > 0] / 2)
    log_minutes = np.log(counts[counts > 0] * MOVEMENT_EPOCH_S / 60)
    (mg_variance, covariance), (_, minutes_variance) = np.cov(log_mg, log_minutes)
    slope = covariance / mg_variance
    return {
        "intensity_gradient": slope,
        "intensity_intercept": log_minutes.mean() - slope * log_mg.mean(),
        "intensity_r2": slope * covariance / minutes_variance if np.ptp(log_minutes) else None,
    }


@summing_kernel
def _enmo_and_mad(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, scaling: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    (ox, oy, oz), (gx, gy, gz) = scaling[0], scaling[1]
    enmo, mad, lengths = np.empty(len(starts)), np.empty(len(starts)), np.empty(len(x))
    for row in range(len(starts)):
        start, count = np.uint64(starts[row]), np.uint64(stops[row] - starts[row])
        for k in range(count):
            i = start + k
            lengths[k] = np.sqrt(((x[i] - ox) * gx) ** 2 + ((y[i] - oy) * gy) ** 2 + ((z[i] - oz) * gz) ** 2)
        total = excess = deviation = 0.0
        for k in range(count):
            total, excess = total + lengths[k], excess + max(lengths[k] - 1, 0.0)
        for k in range(count):
            deviation += abs(lengths[k] - total / count)
        enmo[row], mad[row] = excess / count, deviation / count
    return enmo, mad
