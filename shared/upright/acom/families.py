"""The model families: which inputs each takes from a segment, and which segments it is tried with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from upright.acom.motion import AXES, LIMBS, PELVIS, SIDES
from upright.acom.signals import LAGS_S, Signals, rotation_feature_names
from upright.errors import UsageError

Sex = Literal["male", "female"]

# Percent of body mass, male and female: Dumas, Chèze and Verriest (2007). A shoulder is half the torso.
_MASSES_PCT = {
    "head": (6.7, 6.7),
    "sternum": (33.3, 30.4),
    "shoulder": (16.65, 15.2),
    "pelvis": (14.2, 14.6),
    "upper_arm": (2.4, 2.2),
    "forearm": (1.7, 1.3),
    "hand": (0.6, 0.5),
    "upper_leg": (12.3, 14.6),
    "lower_leg": (4.8, 4.5),
    "foot": (1.2, 1.0),
}
_ACCELERATIONS = [f"acc_{axis}" for axis in AXES]


@dataclass(frozen=True)
class Inputs:
    """What one segment gives to the model of one output axis."""

    values: Callable[[Signals, int], np.ndarray]  # (segments, features, rows)
    names: Callable[[int], list[str]]
    same_for_all_axes: bool = False
    needs_rotation: bool = False


_OWN_AXIS = Inputs(lambda signals, axis: signals.acceleration[:, [axis]], lambda axis: [_ACCELERATIONS[axis]])
_ALL_AXES = Inputs(lambda signals, _: signals.acceleration, lambda _: _ACCELERATIONS, same_for_all_axes=True)
_LAGGED = Inputs(
    lambda signals, _: signals.lagged,
    lambda _: [f"{name}(t{lag_s:+g}s)" for lag_s in LAGS_S for name in _ACCELERATIONS],
    same_for_all_axes=True,
)
_ROTATION = Inputs(
    lambda signals, axis: np.concatenate([signals.acceleration, signals.rotation[axis]], axis=1),
    lambda axis: _ACCELERATIONS + rotation_feature_names(axis),
    needs_rotation=True,
)
_EXACT_ROTATION = Inputs(
    lambda signals, axis: np.concatenate([signals.acceleration, signals.exact_rotation[axis]], axis=1),
    lambda _: _ACCELERATIONS + [f"offset_{axis}" for axis in AXES],
    needs_rotation=True,
)

RIDGE = 0.001  # Added to the diagonal of the inputs' correlation matrix.


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    inputs: Inputs
    simpler: str | None = None  # The family that it builds on.
    ridge: float = 0.0
    fitted: bool = True
    pooled: bool = False  # Trained on every activity at once.


FAMILIES = {
    family.name: family
    for family in (
        Family("mass", "Segment-mass baseline", _OWN_AXIS, fitted=False),
        Family("one", "One-direction", _OWN_AXIS, "mass"),
        Family("all", "All-direction", _ALL_AXES, "one"),
        Family("multi", "Multi-segment", _ALL_AXES),
        Family("gyro", "Gyroscope-based", _ROTATION, "all"),
        Family("gyro-exact", "Gyroscope-based, exact features", _EXACT_ROTATION, "gyro"),
        Family("lagged", "Time-lagged, with ridge", _LAGGED, "all", ridge=RIDGE),
        Family("pooled", "All-direction, one model for all activities", _ALL_AXES, "all", pooled=True),
        Family(
            "pooled-lagged",
            "Time-lagged, one model for all activities",
            _LAGGED,
            "lagged",
            RIDGE,
            pooled=True,
        ),
    )
}


def family_named(name: str) -> Family:
    if (family := FAMILIES.get(name.strip().lower())) is None:
        raise UsageError(f"{name!r} is not a model family. Choose from {', '.join(FAMILIES)}.")
    return family


def segment_sets(family: Family, segments: Sequence[str]) -> list[tuple[str, ...]]:
    """The pelvis alone and with each other segment; in the multi family, with both sides of a limb."""
    if family.name != "multi":
        return [(PELVIS,), *((PELVIS, segment) for segment in segments if segment != PELVIS)]
    both = {limb: (PELVIS, *(f"{side}_{limb}" for side in SIDES)) for limb in LIMBS}
    sets = [*both.values(), (*both["lower_leg"], "head"), (*both["lower_leg"], "sternum")]
    return [chosen for chosen in sets if set(chosen) <= set(segments)]


def mass_weights(segments: Sequence[str], sex: Sex) -> np.ndarray:
    """The baseline's intercept and coefficients."""
    parts = [segment.removeprefix("left_").removeprefix("right_") for segment in segments]
    masses = np.array([0, *(_MASSES_PCT[part][sex == "female"] for part in parts)])
    return masses / masses.sum()
