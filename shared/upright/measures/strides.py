"""Forward swings of the shank, and the stride around each.

Swings are told by the angle that they sweep and not by their speed, so slow walking loses none.
"""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows
from upright.measures.blocks import Blocks, kernel
from upright.measures.stride_shape import describe_strides
from upright.measures.swing import Swinging, find_swinging
from upright.timeline import Samples

# Source: ours, chosen by eye on the ground-truth recordings that docs/accuracy.md lists.
_SMALLEST_SWEEP_DEG = 12.0
_SWINGING_DPS = 8.0
_SHORTEST_SWING_S = 0.14
_LONGEST_SWING_S = 2.0
_LONGEST_TURN_S = 7.0
_SWING_END_SHARE = 0.08  # Of its peak rate.
_LONGEST_STANCE_SWINGS = 4  # A stance of this many swings' length is a pause.

# A forward turn under load, against the true swing next to it: each is a ratio to that swing's own.
_LOADED_PEAK = 0.7
_LOADED_SWEEP = 0.5
_LOADED_WAIT_AFTER, _LOADED_WAIT_BEFORE = 1.5, 1.2


@dataclass(frozen=True)
class Strides(Rows):
    """A row for each stride.

    A stride runs from the middle of one stance, through a swing, to the middle of the next.
    """

    start_ms: np.ndarray
    swing_ms: np.ndarray  # When half of the angle has been swept.
    land_ms: np.ndarray  # The swing's last sample.
    stop_ms: np.ndarray
    after_gap: np.ndarray  # Whether the recording broke off since the stride before.
    sweep_deg: np.ndarray
    peak_dps: np.ndarray
    twist_deg: np.ndarray  # About the vertical, between the swing before and this one.
    uprightness: np.ndarray  # The least cosine of the shank's mean tilt: before, on landing and after.
    up: np.ndarray  # These three as in `Swinging`.
    right: np.ndarray
    certainty: np.ndarray
    features: np.ndarray  # See `stride_shape`.


def find_strides(samples: Samples, blocks: Blocks, rate_hz: float) -> Strides:
    swinging = find_swinging(samples.acc_g, samples.gyr_dps, blocks)
    lift, land, row, sweep_deg, peak_dps, middle = _swings(samples.gyr_dps, blocks, swinging, rate_hz)
    run_edges = np.append(blocks.edges[:-1][blocks.starts_run], blocks.edges[-1])
    run = np.searchsorted(run_edges, lift, side="right") - 1
    after_gap = np.diff(run, prepend=-1) > 0
    # Next to a pause there is no middle of the stance, so the stride ends where it would have had one.
    swing = land - lift
    stance = np.where(
        after_gap, len(samples) + _LONGEST_STANCE_SWINGS * swing.max(initial=0), lift - np.roll(land, 1)
    )
    start = np.maximum(
        lift - np.where(stance < _LONGEST_STANCE_SWINGS * swing, stance // 2, swing), run_edges[run]
    )
    stance = np.roll(stance, -1)
    stop = np.minimum(
        land + np.where(stance < _LONGEST_STANCE_SWINGS * swing, (stance + 1) // 2, swing), run_edges[run + 1]
    )
    up, right = swinging.up[row], swinging.right[row]
    epoch_ms, period_ms = samples.epoch_ms, 1000 / rate_hz
    return Strides(
        start_ms=epoch_ms[start],
        swing_ms=epoch_ms[lift] + middle * period_ms,
        land_ms=epoch_ms[land - 1],
        stop_ms=epoch_ms[stop - 1] + period_ms / 2,
        after_gap=after_gap,
        sweep_deg=sweep_deg,
        peak_dps=peak_dps,
        twist_deg=_twists_deg(samples.gyr_dps, np.roll(land, 1), lift, up, rate_hz),
        uprightness=np.min(
            [_uprightness(blocks, *at) for at in ((start, -1), (land - 1, 1), (stop - 1, 1))], axis=0
        ),
        up=up,
        right=right,
        certainty=swinging.certainty[row],
        features=describe_strides(samples, np.stack([start, lift, land, stop], axis=1), up, right, rate_hz),
    )


def _uprightness(blocks: Blocks, sample: np.ndarray, outwards: int) -> np.ndarray:
    """Return the cosine of the shank's mean tilt.

    Over the second that holds each sample and the next one outwards, either way up. 1 where unknown.
    """
    block = np.searchsorted(blocks.edges, sample, side="right") - 1
    mean_g = blocks.acc_mean_g[block] + blocks.acc_mean_g.take(block + outwards, axis=0, mode="clip")
    return np.nan_to_num(np.abs(mean_g[:, 1]) / (np.linalg.norm(mean_g, axis=1) + 1e-9), nan=1)


@kernel
def _twists_deg(
    gyr_dps: np.ndarray, starts: np.ndarray, stops: np.ndarray, up: np.ndarray, rate_hz: float
) -> np.ndarray:
    twists = np.zeros(len(starts))
    for row in range(len(starts)):
        if stops[row] - starts[row] <= _LONGEST_TURN_S * rate_hz:
            x, y, z, total = up[row, 0], up[row, 1], up[row, 2], 0.0
            for i in range(np.uint64(starts[row]), np.uint64(stops[row])):
                total += x * gyr_dps[0, i] + y * gyr_dps[1, i] + z * gyr_dps[2, i]
            twists[row] = abs(total) / rate_hz
    return twists


def _swings(
    gyr_dps: np.ndarray, blocks: Blocks, swinging: Swinging, rate_hz: float
) -> tuple[np.ndarray, ...]:
    block = swinging.block
    fresh = blocks.starts_run[block] | (np.diff(block, prepend=-2) > 1)
    found = _forward_turns(
        gyr_dps, blocks.edges[block], blocks.edges[block + 1], fresh, swinging.right, rate_hz
    )
    lift, land, row = found[:, :3].T.astype(np.int64)
    sweep_deg, peak_dps, middle, back_deg = found[:, 3:].T
    # On stairs the shank also turns forward under load, gently and too close to a swing to be another:
    # going up as the knee straightens, before the shank has gone back; going down as the heel rises.
    duration, between = land - lift, lift[1:] - land[:-1]
    in_stance = np.zeros(len(lift), bool)
    in_stance[1:] = (
        (peak_dps[1:] < _LOADED_PEAK * peak_dps[:-1])
        & (back_deg[1:] < _LOADED_SWEEP * sweep_deg[:-1])
        & (between < _LOADED_WAIT_AFTER * duration[:-1])
    )
    in_stance[:-1] |= (sweep_deg[:-1] < _LOADED_SWEEP * sweep_deg[1:]) & (
        between < _LOADED_WAIT_BEFORE * duration[1:]
    )
    return tuple(column[~in_stance] for column in (lift, land, row, sweep_deg, peak_dps, middle))


@kernel
def _forward_turns(
    gyr_dps: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    fresh: np.ndarray,
    right: np.ndarray,
    rate_hz: float,
) -> np.ndarray:
    """A row for each turn forward.

    It holds the first sample, the one after the last, the first one's row in `starts`, the angle, the peak
    rate, the samples to the middle of the angle, and the angle turned back since the turn before.
    """
    found = np.empty(((stops - starts).sum() // 3 + 1, 7))  # A turn takes more than three samples.
    count = lift = lift_row = 0
    sweep = peak = moment = back = x = y = z = 0.0
    for row in range(len(starts)):
        closes = row + 1 == len(starts) or fresh[row + 1]
        for i in range(starts[row], stops[row] + closes):
            if sweep == 0:  # A turn keeps the axis that it began with.
                lift, lift_row, peak, moment = i, row, 0.0, 0.0
                x, y, z = right[row, 0], right[row, 1], right[row, 2]
            at = np.uint64(i)
            rate = x * gyr_dps[0, at] + y * gyr_dps[1, at] + z * gyr_dps[2, at] if i < stops[row] else 0.0
            if rate > max(_SWINGING_DPS, _SWING_END_SHARE * peak):
                sweep, peak = sweep + rate / rate_hz, max(peak, rate)
                moment += (i - lift) * rate / rate_hz
                continue
            if sweep >= _SMALLEST_SWEEP_DEG and _SHORTEST_SWING_S <= (i - lift) / rate_hz <= _LONGEST_SWING_S:
                found[count, 0], found[count, 1], found[count, 2] = lift, i, lift_row
                found[count, 3], found[count, 4] = sweep, peak
                found[count, 5], found[count, 6] = moment / sweep, back
                count, back = count + 1, 0.0
            sweep, back = 0.0, back - min(rate, 0.0) / rate_hz
    return found[:count]
