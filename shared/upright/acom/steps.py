"""Cutting gait into steps, by the speed of the feet."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from upright.acom.motion import Trial
from upright.base.arrays import stretches
from upright.errors import InputError

CONTACT_SHARE = 0.1  # Of that foot's greatest speed.
SHORTEST_SWING_S = 0.15  # The bare threshold chatters.

# By a word of the activity's name: the shortest and the longest step, in s.
Limits = Mapping[str, tuple[float, float]]

# The thesis's limits, which it gives as frames at 240 Hz.
DEFAULT_LIMITS_S: Limits = {"turn": (0, 250 / 240), "terrain": (90 / 240, math.inf), "stairs": (0, 210 / 240)}

_GAIT = ("walk", "gait", "run", "jog", "slalom", "zigzag", "beam", "stair", *DEFAULT_LIMITS_S)


def words_in(activity: str, words: Iterable[str]) -> list[str]:
    """Return the words that start or end a word of the name: `fastrun` has run, and `trunk` has not."""
    return [
        word
        for word in words
        if re.search(f"(?<![a-z]){re.escape(word)}|{re.escape(word)}(?![a-z])", activity)
    ]


def cut_into_steps(trial: Trial, limits_s: Limits) -> Trial:
    """The trial with its steps as pieces, if it is gait. It may be left with none.

    `limits_s` win over the thesis's.
    """
    limits_s = limits_s if words_in(trial.activity, limits_s) else DEFAULT_LIMITS_S
    matching = words_in(trial.activity, limits_s)
    if not matching and not words_in(trial.activity, _GAIT):
        return trial
    motion, (window,) = trial.motion, trial.pieces
    if motion.foot_speeds_m_s is None:
        raise InputError(
            f"{motion.name} has no speeds of both feet (left_foot_speed, right_foot_speed), so it cannot be "
            "cut into steps. Export them, or use --no-steps."
        )
    shortest_s, longest_s = limits_s[max(matching, key=len)] if matching else (0, math.inf)
    kept, dropped_s = [], []
    for start, stop in find_steps(motion.foot_speeds_m_s[:, window], motion.rate_hz):
        if shortest_s <= (duration_s := (stop - start) / motion.rate_hz) <= longest_s:
            kept.append(slice(window.start + start, window.start + stop))
        else:
            dropped_s.append(duration_s)
    return replace(trial, pieces=tuple(kept), dropped_steps_s=tuple(dropped_s), stepped=True)


def find_steps(foot_speeds_m_s: np.ndarray, rate_hz: float) -> list[tuple[int, int]]:
    """Return the steps: from each foot-off to the other foot's next, and from the last to its contact."""
    swings = sorted(
        (*swing, foot) for foot, speed in enumerate(foot_speeds_m_s) for swing in _swings(speed, rate_hz)
    )
    edges: list[int] = []
    last_foot, contact = None, foot_speeds_m_s.shape[1]
    for start, stop, foot in swings:
        if start > 0 and foot != last_foot:
            edges.append(start)
            last_foot, contact = foot, stop
    edges += [contact] if contact < foot_speeds_m_s.shape[1] else []
    return [(start, stop) for start, stop in pairwise(edges) if stop > start]


def _swings(speed_m_s: np.ndarray, rate_hz: float) -> list[tuple[int, int]]:
    moving = speed_m_s >= CONTACT_SHARE * speed_m_s.max()
    edges = np.column_stack(stretches(moving)).tolist()
    return [(start, stop) for start, stop in edges if stop - start >= SHORTEST_SWING_S * rate_hz]
