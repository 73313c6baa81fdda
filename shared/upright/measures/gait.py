"""Which strides are steps, and of what kind. One leg is seen, so each of its strides stands for two steps."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from upright.base.arrays import Rows
from upright.measures.blocks import kernel
from upright.measures.gait_model import GaitModel
from upright.measures.stairs import stairs_log_odds
from upright.measures.strides import SHORTEST_STRIDE_MS, Strides
from upright.measures.sums import group_totals

# Source: ours, chosen by eye on the ground-truth recordings that docs/accuracy.md lists.
LONGEST_STRIDE_MS = 4000.0  # 30 steps a minute. A longer wait ends a walking bout.
LONGEST_COAST_MS = 60_000.0
LENGTHWISE_COSINE = 0.75  # No two axes can be this near to upright at once.
_LONGEST_PAUSE_MS = 10_000.0  # Strides this close are judged together.
_FULL_SWEEP_DEG = 25.0
_ABOUT_TURN_DEG = 135.0  # A planted foot cannot twist this far, so it took a stride on the spot.
_LEAST_UPRIGHTNESS = 0.35  # Lifting the legs onto a bed is a forward swing too, but does not end upright.
_ROUGHEST_PEDALLING = -1.5
_LEAST_TRAVEL_M = 0.12
_HIGHEST_STRIDE_M = 0.45
_FEWEST_ON_A_FLIGHT = 3  # High strides in a row. One lift can show in the two strides around it.
_SMALL_SWING_WEIGHT = 0.25  # Towards `_FEWEST_TRAVELLING`.
_FEWEST_REVOLUTIONS = 8
_MOST_PUSHES = 6
_CLEAR_CERTAINTY = 0.6  # Walking gives about 1, and a sensor waved by hand about 0.1.
_CLEAR_SWEEP_DEG = 18.0
_PLAIN_WALK_STRIDES = 12  # In a row. A stiff leg swings forward no quicker than back, but gets somewhere.
_FEWEST_BEATS = 4  # This many quick swings in a row are jiggling.
_HALF_STRIDE_PEAK_SHARE = 0.4
_PEDAL_LIFT_CORRELATION = -0.3  # A pedal lifts the foot against the shank's swing, so it is under this.
_FEWEST_TRAVELLING = 2  # Of a group's strides, and at least one in `_TRAVELLING_ONE_IN`.
_TRAVELLING_ONE_IN = 3

# Costs in the units of a log probability.
_CHANGE_OF_GAIT = 3.0
_CHANGE_TO_PEDALLING = 5.0
_MOST_EVIDENCE = 5.0  # No one stride counts for more.
_SURE_LOG_ODDS = 50.0  # Keeps a wild value from overflowing.


class Activity(IntEnum):
    WALKING = 0
    STAIRS_UP = 1
    STAIRS_DOWN = 2
    RUNNING = 3
    CYCLING = 4
    LYING = 5
    STILL = 6
    OTHER = 7


ACTIVITIES = tuple(activity.name.lower() for activity in Activity)


@dataclass(frozen=True)
class Gait(Rows):
    """A row for each stride that is a step or a turn of the pedals."""

    start_ms: np.ndarray
    land_ms: np.ndarray
    stop_ms: np.ndarray
    activity: np.ndarray
    steps: np.ndarray  # As a rule 2. 1 for half a stride, 2 more after an about-turn, and 0 in cycling.
    stride_ms: np.ndarray  # Since the swing before, in the same walking bout. Otherwise NaN.
    upside_down: np.ndarray
    turned_deg: np.ndarray  # Round the shank. NaN where the stride is too unclear to show the mounting.
    lengthwise: np.ndarray  # Whether it is plainly walking, with y nearer to upright than x and z.


def find_gait(strides: Strides, model: GaitModel) -> Gait:
    strides = strides.take(_plausible(strides))
    opens = after_pause(strides)
    activity = _likeliest_path(_costs(strides, opens, model), opens)
    cycling = _cycling(strides, activity)
    kept = cycling | _stepping(strides, activity, cycling)
    strides, activity = strides.take(kept), activity[kept]
    stepping = activity != Activity.CYCLING
    waits_ms = _waits_ms(strides)
    in_bout = (waits_ms <= LONGEST_STRIDE_MS) & stepping & np.roll(stepping, 1)
    turned_about = (strides.twist_deg > _ABOUT_TURN_DEG) & (waits_ms <= _LONGEST_PAUSE_MS)
    upside_down = strides.up[:, 1] < 0
    turned_deg = np.degrees(
        np.arctan2(np.where(upside_down, -1, 1) * strides.right[:, 0], strides.right[:, 2])
    )
    forward = in_bout & (strides.certainty > _CLEAR_CERTAINTY)
    clear = forward & (strides.sweep_deg > _CLEAR_SWEEP_DEG) & ~np.isnan(strides.feature("travel_m"))
    carried = in_bout & (strides.feature("reach_m") > _LEAST_TRAVEL_M)
    carried &= forward | (group_totals(carried, ~carried) >= _PLAIN_WALK_STRIDES)
    return Gait(
        start_ms=strides.start_ms,
        land_ms=strides.land_ms,
        stop_ms=strides.stop_ms,
        activity=activity,
        steps=(stepping * (2 - _halves(strides, waits_ms) + 2 * turned_about)).astype(np.int8),
        stride_ms=np.where(in_bout, waits_ms, np.nan).astype(np.float32),
        upside_down=upside_down,
        turned_deg=np.where(clear, turned_deg, np.nan).astype(np.float32),
        lengthwise=carried & (np.abs(strides.up[:, 1]) > LENGTHWISE_COSINE),
    )


def after_pause(strides: Strides) -> np.ndarray:
    return _waits_ms(strides) > _LONGEST_PAUSE_MS


def _waits_ms(strides: Strides) -> np.ndarray:
    return np.where(strides.after_gap, np.inf, np.diff(strides.swing_ms, prepend=-np.inf))


def _plausible(strides: Strides) -> np.ndarray:
    """Leave out a quick beat, and a small swing on its own."""
    before_ms = _waits_ms(strides)
    after_ms = np.roll(before_ms, -1)
    quick = np.minimum(before_ms, after_ms) < SHORTEST_STRIDE_MS
    beating = quick & (group_totals(quick, ~quick) >= _FEWEST_BEATS)
    alone = np.minimum(before_ms, after_ms) > LONGEST_STRIDE_MS
    return ~beating & ~(alone & (strides.sweep_deg < _FULL_SWEEP_DEG))


def _halves(strides: Strides, waits_ms: np.ndarray) -> np.ndarray:
    """Mark the half strides: swings far gentler than their neighbours, as when the feet come together."""
    near = waits_ms <= _LONGEST_PAUSE_MS
    beside_dps = np.maximum(np.roll(strides.peak_dps, 1) * near, np.roll(strides.peak_dps * near, -1))
    return (strides.peak_dps < _HALF_STRIDE_PEAK_SHARE * beside_dps) & (strides.sweep_deg < _FULL_SWEEP_DEG)


def _costs(strides: Strides, opens: np.ndarray, model: GaitModel) -> np.ndarray:
    """(5, strides): minus the log probability of each way of stepping, and of pedalling."""
    odds = model.pedalling.log_odds(strides.features).clip(-_SURE_LOG_ODDS, _SURE_LOG_ODDS)
    pedalling = np.minimum(np.log1p(np.exp(odds * [[1], [-1]])), _MOST_EVIDENCE)
    # An odd stride may pass among pedal strokes, but is no sign of them.
    pedalling[0, strides.feature("log_roughness") > _ROUGHEST_PEDALLING] = 0
    stairs = stairs_log_odds(strides, opens, model.climbing)
    running = model.running.log_odds(strides.features)
    running = np.where(np.isnan(running), model.running_by_gyroscope.log_odds(strides.features), running)
    not_running = np.log1p(np.exp(stairs).sum(axis=0))
    kinds = np.vstack([np.zeros_like(running), stairs, running + not_running])
    kinds = np.minimum(kinds.max(axis=0) - kinds, _MOST_EVIDENCE)
    return np.vstack([pedalling[0] + kinds, pedalling[1]])


@kernel
def _likeliest_path(costs: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """Return the likeliest activity of each stride, by Viterbi. A group starts and ends as walking."""
    states, count = costs.shape
    change = np.empty((states, states))
    for old in range(states):
        for new in range(states):
            pedals = max(old, new) == states - 1
            change[old, new] = 0.0 if old == new else _CHANGE_TO_PEDALLING if pedals else _CHANGE_OF_GAIT
    came_from, path = np.empty((count, states), np.int8), np.empty(count, np.int8)
    totals, first = np.empty((count, states)), 0
    for i in range(count):
        first = i if opens[i] else first
        for new in range(states):
            best, least = 0, change[0, new] / 2 if i == first else np.inf
            for old in range(states if i > first else 0):
                if totals[i - 1, old] + change[old, new] < least:
                    best, least = old, totals[i - 1, old] + change[old, new]
            totals[i, new], came_from[i, new] = least + costs[new, i], best
    state = 0
    for i in range(count - 1, -1, -1):
        if i == count - 1 or opens[i + 1]:
            state = 0
            for last in range(states):
                if totals[i, last] + change[last, 0] / 2 < totals[i, state] + change[state, 0] / 2:
                    state = last
        path[i], state = state, came_from[i, state]
    return path


def _cycling(strides: Strides, activity: np.ndarray) -> np.ndarray:
    """Mark the strides that are pedal strokes.

    Smooth turning is cycling if it goes on, and lifts the foot as a pedal does. Dangling does not.
    """
    pedalling = np.flatnonzero(activity == Activity.CYCLING)
    opens = np.diff(strides.land_ms[pedalling], prepend=-np.inf) > LONGEST_COAST_MS
    lift = strides.feature("lift_with_rate")[pedalling]
    round_and_wide = ~(lift > _PEDAL_LIFT_CORRELATION) & (strides.sweep_deg[pedalling] > _FULL_SWEEP_DEG)
    needed = np.maximum(group_totals(~round_and_wide, opens), _FEWEST_REVOLUTIONS)
    cycling = np.zeros(len(strides), bool)
    cycling[pedalling] = group_totals(round_and_wide, opens) >= needed
    return cycling


def _stepping(strides: Strides, activity: np.ndarray, cycling: np.ndarray) -> np.ndarray:
    """Mark the steps: upright strides that come in a group, move the foot, and do not push a bicycle off."""
    stepping = activity != Activity.CYCLING
    opens = after_pause(strides) | (stepping != np.roll(stepping, 1))
    stepping &= strides.uprightness > _LEAST_UPRIGHTNESS
    around_ms = strides.land_ms + np.array([[-_LONGEST_PAUSE_MS], [_LONGEST_PAUSE_MS]])
    by_bicycle = np.subtract(*np.searchsorted(strides.land_ms[cycling], around_ms)) < 0
    stepping &= ~(by_bicycle & (group_totals(stepping, opens) <= _MOST_PUSHES))
    travel_m = np.minimum(strides.feature("travel_m"), strides.feature("reach_m"))
    travels = stepping & ~(travel_m < _LEAST_TRAVEL_M)
    enough = group_totals(travels, opens) >= group_totals(stepping, opens) / _TRAVELLING_ONE_IN
    grounded = travels & ~_lifted(strides, opens)
    enough &= (
        group_totals(grounded * np.where(strides.sure, 1, _SMALL_SWING_WEIGHT), opens) >= _FEWEST_TRAVELLING
    )
    return stepping & enough & (group_totals(travels * strides.sweep_deg, opens) >= 2 * _FULL_SWEEP_DEG)


def _lifted(strides: Strides, opens: np.ndarray) -> np.ndarray:
    """Mark the swings that lift the foot onto a bed or a pedal, or down from one.

    They end higher than two stairs. So may the strides of a steep flight, but those go on the same way.
    """
    rise_m = strides.feature("rise_m")
    way = (rise_m > _HIGHEST_STRIDE_M).astype(int) - (rise_m < -_HIGHEST_STRIDE_M)
    return (way != 0) & (group_totals(way != 0, opens | (way != np.roll(way, 1))) < _FEWEST_ON_A_FLIGHT)
