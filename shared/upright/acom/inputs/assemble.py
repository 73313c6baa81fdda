"""From named channels, whatever file they came from, to a checked `Motion`."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from upright.acom.motion import AXES, FEWEST_ROWS, PELVIS, SEGMENTS, SIDES, Motion, Segment
from upright.errors import InputError

# Channels go by the segment table's names: `<segment>_<quantity>_<component>`.
COMPONENTS = {"acc": AXES, "gyr": AXES, "angacc": AXES, "vel": AXES, "pos": AXES, "quat": ("w", *AXES)}

_GRAVITY_LEFT_IN_MS2 = 7.0
_LONGEST_FREE_FALL_S = 2.0
_FASTEST_RAD_S = 70.0  # Twice what a foot reaches in a sprint.


def assemble(
    path: Path, time_s: np.ndarray, channels: Mapping[str, np.ndarray], unworn: Collection[str] = ()
) -> Motion:
    rate_hz = _rate_hz(path, time_s)

    def vector(owner: str, quantity: str) -> np.ndarray | None:
        return _vector(path, channels, [f"{owner}_{quantity}_{part}" for part in COMPONENTS[quantity]])

    segments = {}
    for name in SEGMENTS:
        if name not in unworn and (acc_ms2 := vector(name, "acc")) is not None:
            segments[name] = Segment(
                acc_ms2, vector(name, "gyr"), vector(name, "quat"), vector(name, "angacc")
            )
            _check_units(path, name, segments[name], rate_hz)
    if PELVIS not in segments:
        raise InputError(f"{path} lacks the segment pelvis (pelvis_acc_x ...), which every model needs.")

    notes = []
    com_acc_ms2 = vector("com", "acc")
    if com_acc_ms2 is None and (com_m := vector("com", "pos")) is not None:
        com_acc_ms2 = np.pad(np.diff(com_m, 2) * rate_hz**2, ((0, 0), (1, 1)), "edge")
        notes.append("A file gives only the centre of mass's position, so its aCOM was derived from that.")
    if any(name.endswith("_leg") for name in unworn):
        notes.append("A file was recorded without leg sensors, so its aCOM rests on legs that MVN made up.")

    speeds_m_s = None
    if not {f"{side}_foot" for side in SIDES} & set(unworn):
        speeds_m_s = _vector(path, channels, [f"{side}_foot_speed" for side in SIDES])
        velocities = [velocity for side in SIDES if (velocity := vector(f"{side}_foot", "vel")) is not None]
        if len(velocities) == len(SIDES):
            speeds_m_s = np.linalg.norm(velocities, axis=1)
    return Motion(
        str(path), time_s, rate_hz, segments, com_acc_ms2, speeds_m_s, tuple(notes), frozenset(unworn)
    )


def _rate_hz(path: Path, time_s: np.ndarray) -> float:
    if len(time_s) < FEWEST_ROWS:
        raise InputError(
            f"{path} has {len(time_s)} rows, and the filter needs {FEWEST_ROWS}. Use a longer one."
        )
    steps_s = np.diff(time_s)
    typical_s = np.nanmedian(steps_s) if np.isfinite(steps_s).any() else np.nan
    if (uneven := ~(np.abs(steps_s - typical_s) < typical_s / 2)).any():
        raise InputError(
            f"{path}: time does not advance evenly after row {uneven.argmax() + 1}. "
            "Cut the file there, or export it again with every frame."
        )
    rate_hz = float((len(time_s) - 1) / (time_s[-1] - time_s[0]))
    if rate_hz < 10:
        raise InputError(f"{path}: a rate of {rate_hz:.3g} Hz is too low. Check that time is in seconds.")
    # Stamps are often float32, or rounded to a millisecond.
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 0.002 * rate_hz else rate_hz


def _vector(path: Path, channels: Mapping[str, np.ndarray], names: list[str]) -> np.ndarray | None:
    filled = [name for name in names if name in channels and np.isfinite(channels[name]).any()]
    if not filled:
        return None
    for name in names:
        if name not in filled:
            raise InputError(f"{path} has {filled[0]} but no {name}. Export it again with every axis.")
        if not (known := np.isfinite(channels[name])).all():
            raise InputError(f"{path}: {name} has no number in row {known.argmin() + 1}. Cut the file there.")
    return np.array([channels[name] for name in names])


def _check_units(path: Path, name: str, segment: Segment, rate_hz: float) -> None:
    mean_ms2 = segment.acc_ms2[2].mean()
    long_enough = segment.acc_ms2.shape[1] > _LONGEST_FREE_FALL_S * rate_hz
    if long_enough and abs(mean_ms2) > _GRAVITY_LEFT_IN_MS2:
        raise InputError(
            f"{path}: {name}_acc_z averages {mean_ms2:.1f} m/s², so gravity is still in it. Remove it."
        )
    if segment.gyr_rad_s is not None and np.percentile(np.abs(segment.gyr_rad_s), 95) > _FASTEST_RAD_S:
        raise InputError(f"{path}: {name}_gyr is too large for rad/s. Convert it from deg/s.")
    if segment.quaternion is not None and np.abs(np.linalg.norm(segment.quaternion, axis=0) - 1).max() > 0.05:
        raise InputError(f"{path}: {name}_quat does not hold unit quaternions. Export the orientation again.")
