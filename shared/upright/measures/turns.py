"""Forward swings of the shank. Their angle counts and not their speed, so slow walking loses none."""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows
from upright.measures.blocks import Blocks, kernel
from upright.measures.swing import Swinging

# Source: ours, chosen by eye on the ground-truth recordings that docs/accuracy.md lists.
_SMALLEST_SWEEP_DEG = 6.0
_SURE_SWEEP_DEG = 12.0
_SWINGING_DPS = 8.0
_SHORTEST_SWING_S = 0.14
_LONGEST_SWING_S = 2.0
_SWING_END_SHARE = 0.08  # Of its peak rate.

# A forward turn under load, against the true swing next to it: each is a ratio to that swing's own.
_LOADED_PEAK, _LOADED_SWEEP = 0.7, 0.5
_UNRETURNED_PEAK, _UNRETURNED_SWEEP = 1.25, 0.25  # A shank cannot swing twice without going back.
_LOADED_WAIT_AFTER, _LOADED_WAIT_BEFORE = 1.5, 1.2


@dataclass(frozen=True)
class Turns(Rows):
    """A row for each forward turn of the shank."""

    lift: np.ndarray  # Its first sample.
    land: np.ndarray  # The one after its last.
    row: np.ndarray  # Of its first sample, in `Swinging`.
    sweep_deg: np.ndarray
    peak_dps: np.ndarray
    middle: np.ndarray  # The samples from the lift until half of the angle is swept.
    back_deg: np.ndarray  # All the turning back so far.

    @property
    def sure(self) -> np.ndarray:
        """Whether the angle alone shows a swing. A smaller one must also take the foot somewhere."""
        return self.sweep_deg >= _SURE_SWEEP_DEG


def find_swings(gyr_dps: np.ndarray, blocks: Blocks, swinging: Swinging, rate_hz: float) -> Turns:
    block = swinging.block
    fresh = blocks.starts_run[block] | (np.diff(block, prepend=-2) > 1)
    starts, stops = blocks.edges[block], blocks.edges[block + 1]
    found = np.empty(((stops - starts).sum() // 3 + 1, 7))  # A turn takes more than three samples.
    found = found[: _forward_turns(gyr_dps, starts, stops, fresh, swinging.right, rate_hz, found)]
    turns = Turns(*found[:, :3].T.astype(np.int64), *found[:, 3:].T)
    # The sure ones are judged among themselves first, so that a small turn between two hides nothing.
    kept = ~turns.sure
    kept[turns.sure] = ~_under_load(turns.take(turns.sure))
    turns = turns.take(kept)
    return turns.take(turns.sure | ~_under_load(turns))


def _under_load(turns: Turns) -> np.ndarray:
    """Mark the turns that a standing leg makes, too close to a swing to be another.

    Going up stairs the knee straightens, before the shank has gone back. Going down, the heel rises.
    """
    duration, between = turns.land - turns.lift, turns.lift[1:] - turns.land[:-1]
    peak, back = turns.peak_dps[1:] / turns.peak_dps[:-1], np.diff(turns.back_deg) / turns.sweep_deg[:-1]
    early = turns.sweep_deg[:-1] < _LOADED_SWEEP * turns.sweep_deg[1:]
    early &= between < _LOADED_WAIT_BEFORE * duration[1:]
    late = (peak < _LOADED_PEAK) & (back < _LOADED_SWEEP)
    late |= (peak < _UNRETURNED_PEAK) & (back < _UNRETURNED_SWEEP)
    loaded = np.zeros(len(turns), bool)
    loaded[1:] = late & (between < _LOADED_WAIT_AFTER * duration[:-1]) & ~early
    loaded[:-1] |= early
    return loaded


@kernel
def _forward_turns(
    gyr_dps: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    fresh: np.ndarray,
    right: np.ndarray,
    rate_hz: float,
    found: np.ndarray,
) -> int:
    """Fill a row of `found` for each turn forward, and return their number.

    A row holds the first sample, the one after the last, the first one's row in `starts`, the angle, the
    peak rate, the samples to the middle of the angle, and the angle turned back so far.
    """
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
                count += 1
            sweep, back = 0.0, back - min(rate, 0.0) / rate_hz
    return count
