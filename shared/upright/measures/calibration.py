"""The accelerometer's offsets and gains, from the fact that it reads 1 g whenever it is still.

After van Hees and others (Journal of Applied Physiology 117, 2014). They ask for poses on both sides of every
axis, but an ankle never points its +y axis down. So the fit here is held towards a perfect sensor by what
such parts can be expected to do, and is accepted only when the poses have pinned every offset down.
"""

import msgspec
import numpy as np

Triple = tuple[float, float, float]

# Source: ours. The expected spreads are of the size that makers state for such chips.
_POSE_SIZE_G = 0.25  # Still periods this close are one pose, so that a long night counts once.
_FEWEST_POSES = 6
_EXPECTED = np.array([0.1] * 3 + [0.02] * 3)  # The spread of offsets in g, and of gains, before any data.
_POSE_NOISE_G = 0.003
_LARGEST_OFFSET_DOUBT_G = 0.02
_LARGEST_ERROR_G = 0.015
_FARTHEST_POSE_G = 0.3  # From 1 g. Beyond it the sensor was not still, or is faulty.
_FIT_ROUNDS = 8


class Calibration(msgspec.Struct, frozen=True):
    """The accelerometer's offsets and gains.

    A true value is (reading − offset) × gain. The errors are RMS distances of the poses from 1 g.
    """

    applied: bool = False
    reason: str | None = None  # Why it was not applied.
    poses: int = 0
    offset_g: Triple = (0.0, 0.0, 0.0)
    gain: Triple = (1.0, 1.0, 1.0)
    error_before_g: float | None = None
    error_after_g: float | None = None


UNCALIBRATED = Calibration()


def calibrate(still_g: np.ndarray) -> Calibration:
    """Fit the offsets and gains, or say why they cannot be fitted.

    `still_g` has the mean x, y and z of one still period in each row.
    """
    poses = _poses(still_g[np.abs(np.linalg.norm(still_g, axis=1) - 1) < _FARTHEST_POSE_G])
    before = _error_g(poses) if len(poses) else None
    skipped = Calibration(poses=len(poses), error_before_g=before)
    if len(poses) < _FEWEST_POSES:
        return msgspec.structs.replace(skipped, reason="it was still in too few different positions")
    offset_g, gain, doubt_g = _fit(poses)
    after = _error_g((poses - offset_g) * gain)
    if doubt_g > _LARGEST_OFFSET_DOUBT_G:
        return msgspec.structs.replace(skipped, reason="the positions in which it was still are too alike")
    if after > _LARGEST_ERROR_G:
        return msgspec.structs.replace(skipped, reason="no offsets and gains make its still periods read 1 g")
    return Calibration(True, None, len(poses), _triple(offset_g), _triple(gain), before, after)


def _poses(still_g: np.ndarray) -> np.ndarray:
    """The mean direction in each cell, at the mean length: a plain mean would fall inside the sphere."""
    cells = np.rint(still_g / _POSE_SIZE_G).astype(np.int64) @ np.array([1, 32, 1024])
    _, pose, counts = np.unique(cells, return_inverse=True, return_counts=True)
    sums = np.stack([np.bincount(pose, axis) for axis in still_g.T], axis=1)
    lengths = np.bincount(pose, np.linalg.norm(still_g, axis=1)) / counts
    return sums * (lengths / np.linalg.norm(sums, axis=1))[:, None]


def _fit(poses: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Fit offsets and gains by Gauss-Newton, with the standard error of the least certain offset."""
    unknowns = np.zeros(6)
    for _ in range(_FIT_ROUNDS):
        centred, gain = poses - unknowns[:3], 1 + unknowns[3:]
        length = np.linalg.norm(centred * gain, axis=1, keepdims=True)
        slopes = np.hstack([-centred * gain**2, centred**2 * gain]) / length / _POSE_NOISE_G
        covariance = np.linalg.inv(slopes.T @ slopes + np.diag(_EXPECTED**-2))
        unknowns += covariance @ (slopes.T @ (1 - length[:, 0]) / _POSE_NOISE_G - unknowns / _EXPECTED**2)
    return unknowns[:3], 1 + unknowns[3:], float(np.sqrt(covariance.diagonal()[:3].max()))


def _error_g(poses: np.ndarray) -> float:
    return round(float(np.sqrt(np.mean((np.linalg.norm(poses, axis=1) - 1) ** 2))), 5)


def _triple(values: np.ndarray) -> Triple:
    x, y, z = np.round(values, 5).tolist()
    return x, y, z
