"""The shape of a day: its walks, its upright bouts and its rests."""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows, groups
from upright.measures.gait import Activity, Gait

# Source: our definitions, which docs/measures.md states.
SHORTEST_BOUT_S = 10.0
PEAK_PERCENTILE = 95
_STEP_MS_PER_MINUTE = 2 * 60_000  # A stride is two steps.

Figure = float | int | None


def walking_figures(gait: Gait) -> dict[str, Figure]:
    """Return a day's walking bouts and cadence.

    A bout is two or more strides in a row, of any kind. Cadence is that of level walking.
    """
    in_bout = ~np.isnan(gait.stride_ms)
    cadences = _STEP_MS_PER_MINUTE / gait.stride_ms[in_bout & (gait.activity == Activity.WALKING)]
    typical, peak = np.percentile(cadences, [50, PEAK_PERCENTILE]).tolist() if len(cadences) else (None, None)
    return {
        "walking_bouts": int(np.count_nonzero(np.diff(in_bout, prepend=False) & in_bout)),
        "cadence_typical_spm": typical,
        "cadence_peak_spm": peak,
    }


@dataclass(frozen=True)
class Spells(Rows):
    """A row for each upright bout or rest."""

    first: np.ndarray  # Among the seconds that were given.
    upright: np.ndarray
    seconds: np.ndarray
    stretch: np.ndarray  # Spells with no gap or non-wear between them have the same.


def find_spells(upright: np.ndarray, seconds: np.ndarray, after_break: np.ndarray) -> Spells:
    """Return the spells of each posture, from each second's posture and length.

    A posture that is held for under SHORTEST_BOUT_S counts towards the spell before it.
    """
    starts, _ = groups(after_break | np.diff(upright, prepend=False))
    lengths_s = np.add.reduceat(seconds, starts)
    held = lengths_s >= SHORTEST_BOUT_S
    stretch = np.cumsum(after_break[starts])
    # Each brief posture takes that of the last held one in its stretch, or failing that of the next.
    index = np.arange(len(starts))
    last = np.maximum.accumulate(np.where(held, index, -1))
    following = np.minimum.accumulate(np.where(held, index, len(index) - 1)[::-1])[::-1]
    source = np.where((last >= 0) & (stretch[last] == stretch), last, following)
    known = held[source] & (stretch[source] == stretch)
    posture, stretch, lengths_s = upright[starts][source][known], stretch[known], lengths_s[known]

    firsts, _ = groups((np.diff(stretch, prepend=0) > 0) | np.diff(posture, prepend=False))
    return Spells(starts[known][firsts], posture[firsts], np.add.reduceat(lengths_s, firsts), stretch[firsts])


def posture_figures(spells: Spells) -> dict[str, Figure]:
    """Return a day's upright bouts, transitions and longest rest. A gap or non-wear is no transition."""
    up, down = spells.seconds[spells.upright] / 60, spells.seconds[~spells.upright] / 60
    return {
        "upright_bouts": len(up),
        "upright_bout_median_minutes": float(np.median(up)) if len(up) else None,
        "upright_bout_longest_minutes": float(up.max(initial=0)),
        "transitions": int(np.count_nonzero(np.diff(spells.stretch) == 0)),
        "rest_longest_minutes": float(down.max(initial=0)),
    }
