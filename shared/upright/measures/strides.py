"""The stride around each forward swing of the shank."""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows
from upright.measures.blocks import Blocks, kernel
from upright.measures.stride_shape import FEATURES, describe_strides
from upright.measures.swing import Swinging, find_swinging
from upright.measures.turns import Turns, find_swings
from upright.timeline import Samples

# Source: ours, chosen by eye on the ground-truth recordings that docs/accuracy.md lists.
SHORTEST_STRIDE_MS = 480.0  # 250 steps a minute. Quicker than this is jiggling or hopping.
_SHORTEST_STRIDE_M = 0.1
_LONGEST_TURN_S = 7.0
_LONGEST_STANCE_SWINGS = 4  # A stance of this many swings' length is a pause.
_STILL_REACH_S = 0.08
_USUAL_STRIDE_S, _USUAL_STRIDE_SWINGS = 1.6, 4  # Beside a pause, a foothold is sought within the longer.
_SWING_REACH = 0.2  # Of a stride, to either side of the middle of its swing.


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
    sure: np.ndarray  # As in `Turns`.
    peak_dps: np.ndarray
    twist_deg: np.ndarray  # About the vertical, between the swing before and this one.
    uprightness: np.ndarray  # The least cosine of the shank's mean tilt: before, on landing and after.
    up: np.ndarray  # These three as in `Swinging`.
    right: np.ndarray
    certainty: np.ndarray
    features: np.ndarray  # See `stride_shape`.

    def feature(self, name: str) -> np.ndarray:
        return self.features[:, FEATURES.index(name)]


def find_strides(samples: Samples, blocks: Blocks, rate_hz: float) -> Strides:
    swinging = find_swinging(samples.acc_g, samples.gyr_dps, blocks)
    swings = find_swings(samples.gyr_dps, blocks, swinging, rate_hz)
    swings = swings.take(_real(samples, blocks, swinging, swings, rate_hz))
    lift, land, up, right = swings.lift, swings.land, swinging.up[swings.row], swinging.right[swings.row]
    start, stop, after_gap = _bounds(swings, blocks)
    marks = np.stack([start, lift, land, stop, *_footholds(samples.gyr_dps, swings, blocks, rate_hz)], axis=1)
    epoch_ms, period_ms = samples.epoch_ms, 1000 / rate_hz
    return Strides(
        start_ms=epoch_ms[start],
        swing_ms=epoch_ms[lift] + swings.middle * period_ms,
        land_ms=epoch_ms[land - 1],
        stop_ms=epoch_ms[stop - 1] + period_ms / 2,
        after_gap=after_gap,
        sweep_deg=swings.sweep_deg,
        sure=swings.sure,
        peak_dps=swings.peak_dps,
        twist_deg=_twists_deg(samples.gyr_dps, np.roll(land, 1), lift, up, rate_hz),
        uprightness=_uprightness(blocks.edges, blocks.acc_mean_g, start, land, stop),
        up=up,
        right=right,
        certainty=swinging.certainty[swings.row],
        features=describe_strides(samples, marks, up, right, rate_hz),
    )


def _real(samples: Samples, blocks: Blocks, swinging: Swinging, swings: Turns, rate_hz: float) -> np.ndarray:
    """Mark the sure swings, and the small ones that have a stride's time to themselves and move the foot."""
    waits_ms = np.diff(samples.epoch_ms[swings.lift] + swings.middle * (1000 / rate_hz), prepend=-np.inf)
    small = ~swings.sure & (np.minimum(waits_ms, np.roll(waits_ms, -1)) >= SHORTEST_STRIDE_MS)
    start, stop, _ = _bounds(swings, blocks)
    marks, row = np.stack([start, swings.lift, swings.land, stop, start, start], axis=1), swings.row[small]
    features = describe_strides(samples, marks[small], swinging.up[row], swinging.right[row], rate_hz)
    small[small] = features[:, FEATURES.index("travel_m")] >= _SHORTEST_STRIDE_M
    return swings.sure | small


def _runs_of(swings: Turns, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
    """Return the first sample of the run that holds each swing, and the one after its last."""
    run_edges = np.append(blocks.edges[:-1][blocks.starts_run], blocks.edges[-1])
    run = np.searchsorted(run_edges, swings.lift, side="right") - 1
    return run_edges[run], run_edges[run + 1]


def _bounds(swings: Turns, blocks: Blocks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each stride's first sample, the one after its last, and whether it follows a gap."""
    run_start, run_stop = _runs_of(swings, blocks)
    after_gap = np.diff(run_start, prepend=-1) > 0
    # Next to a pause there is no middle of the stance, so the stride ends where it would have had one.
    swing = swings.land - swings.lift
    longest = _LONGEST_STANCE_SWINGS * swing
    stance = np.where(after_gap, longest.max(initial=0), swings.lift - np.roll(swings.land, 1))
    start = swings.lift - np.where(stance < longest, stance // 2, swing)
    stance = np.roll(stance, -1)
    stop = swings.land + np.where(stance < longest, (stance + 1) // 2, swing)
    return np.maximum(start, run_start), np.minimum(stop, run_stop), after_gap


def _footholds(gyr_dps: np.ndarray, swings: Turns, blocks: Blocks, rate_hz: float) -> list[np.ndarray]:
    """Return the samples at which the foot is flat, before and after each swing.

    The middle of the stance will not do, since on stairs the heel is rising by then.
    """
    run_start, run_stop = _runs_of(swings, blocks)
    halfway = swings.lift + swings.middle.astype(np.int64)
    longest = np.maximum(round(_USUAL_STRIDE_S * rate_hz), _USUAL_STRIDE_SWINGS * (swings.land - swings.lift))
    waits = np.diff(halfway, prepend=-np.inf, append=np.inf)
    footholds = []
    for way, wait in ((-1, waits[:-1]), (1, waits[1:])):
        near, far = (
            (halfway + way * share * np.minimum(wait, longest))
            .round()
            .clip(run_start, run_stop - 1)
            .astype(np.int64)
            for share in (_SWING_REACH, 1 - _SWING_REACH)
        )
        starts, stops = np.minimum(near, far), np.maximum(near, far) + 1
        footholds.append(_stillest(gyr_dps, starts, stops, round(_STILL_REACH_S * rate_hz)))
    return footholds


@kernel
def _stillest(gyr_dps: np.ndarray, starts: np.ndarray, stops: np.ndarray, reach: int) -> np.ndarray:
    """Return the sample of each range around which the shank turns least. The foot is flat there."""
    stillest = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        least, total, at = np.inf, 0.0, (starts[row] + stops[row] - 1) // 2
        for i in range(starts[row], stops[row]):
            total += _square(gyr_dps, i)
            old = i - 2 * reach
            if old >= starts[row]:
                least, at = (total, i - reach) if total < least else (least, at)
                total -= _square(gyr_dps, old)
        stillest[row] = at
    return stillest


@kernel
def _square(xyz: np.ndarray, sample: int) -> float:
    at = np.uint64(sample)
    return xyz[0, at] ** 2 + xyz[1, at] ** 2 + xyz[2, at] ** 2


@kernel
def _uprightness(
    edges: np.ndarray, mean_g: np.ndarray, start: np.ndarray, land: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    """Return the least cosine of the shank's mean tilt: at each stride's start, landing and stop.

    Over the second that holds that sample and the next one outwards, either way up. 1 where unknown.
    """
    least, block = np.ones(len(start)), 0
    for row in range(len(start)):
        for sample, outwards in ((start[row], -1), (land[row] - 1, 1), (stop[row] - 1, 1)):
            while edges[block + 1] <= sample:
                block += 1
            while edges[block] > sample:
                block -= 1
            beside = min(max(block + outwards, 0), len(mean_g) - 1)
            x = mean_g[block, 0] + mean_g[beside, 0]
            y = mean_g[block, 1] + mean_g[beside, 1]
            z = mean_g[block, 2] + mean_g[beside, 2]
            cosine = abs(y) / (np.sqrt(x * x + y * y + z * z) + 1e-9)
            least[row] = cosine if cosine < least[row] else least[row]
    return least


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
