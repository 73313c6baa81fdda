"""Segments in motion, in a world frame with z up. Vectors have the shape (3, n)."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from upright.errors import InputError, UsageError

AXES = ("x", "y", "z")
PELVIS = "pelvis"
SIDES = ("left", "right")
LIMBS = ("shoulder", "upper_arm", "forearm", "hand", "upper_leg", "lower_leg", "foot")
SEGMENTS = (PELVIS, "sternum", "head", *(f"{side}_{limb}" for limb in LIMBS for side in SIDES))

FEWEST_ROWS = 16  # The zero-phase filter needs this many.

_BY_KEY = {segment.replace("_", ""): segment for segment in SEGMENTS} | {"t8": "sternum"}


@dataclass(frozen=True)
class Segment:
    acc_ms2: np.ndarray  # Of its origin, without gravity.
    gyr_rad_s: np.ndarray | None = None
    quaternion: np.ndarray | None = None  # (4, n): w, x, y, z, from segment to world.
    angular_acc_rad_s2: np.ndarray | None = None


@dataclass(frozen=True)
class Motion:
    """One recording, evenly sampled."""

    name: str  # For messages.
    time_s: np.ndarray
    rate_hz: float
    segments: Mapping[str, Segment]
    com_acc_ms2: np.ndarray | None = None  # The reference.
    foot_speeds_m_s: np.ndarray | None = None  # (2, n).
    notes: tuple[str, ...] = ()
    unworn: frozenset[str] = field(default_factory=frozenset)  # Filled in by MVN, with no sensor on them.

    def require(self, segments: Iterable[str], *, rotation: bool = False) -> None:
        for name in segments:
            if name in self.unworn:
                raise InputError(f"{self.name}: no sensor was worn on the segment {name}. Choose another.")
            if name not in self.segments:
                raise InputError(f"{self.name} lacks the segment {name}; it has {', '.join(self.segments)}.")
            segment = self.segments[name]
            if segment.quaternion is None and (rotation or name == PELVIS):
                raise InputError(
                    f"{self.name} lacks the orientation of {name} ({name}_quat_w ...). Export it."
                )
            if segment.gyr_rad_s is None and rotation:
                raise InputError(
                    f"{self.name} lacks the angular velocity of {name} ({name}_gyr_x ...). Export it."
                )

    def cut(self, rows: slice) -> "Motion":
        def part(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[:, rows].copy()

        segments = {
            name: replace(segment, **{key: part(values) for key, values in vars(segment).items()})  # type: ignore[arg-type]
            for name, segment in self.segments.items()
        }
        return replace(
            self,
            time_s=self.time_s[rows],
            segments=segments,
            com_acc_ms2=part(self.com_acc_ms2),
            foot_speeds_m_s=part(self.foot_speeds_m_s),
        )


@dataclass(frozen=True)
class Trial:
    subject: str
    activity: str
    trial: str
    motion: Motion
    pieces: tuple[slice, ...]  # The rows that are used: each step, or the whole window.
    dropped_steps_s: tuple[float, ...] = ()  # The durations of the steps outside the limits.
    stepped: bool = False

    @property
    def rows(self) -> np.ndarray:
        return np.concatenate([np.arange(piece.start, piece.stop) for piece in self.pieces])


def segment_named(label: str) -> str | None:
    """Our name for `LeftUpperLeg`, `Left Upper Leg`, `T8` and the like."""
    return _BY_KEY.get(re.sub(r"[^a-z0-9]", "", label.lower()))


def chosen_segments(labels: Iterable[str]) -> tuple[str, ...]:
    """The user's segments, with the pelvis first: it is in every model."""
    names = [PELVIS]
    for label in labels:
        if (name := segment_named(label)) is None:
            raise UsageError(f"{label!r} is not a segment. Choose from {', '.join(SEGMENTS)}.")
        names.append(name)
    return tuple(dict.fromkeys(names))
