"""From what a bare IMU measures to a segment's motion in the world, with no magnetometer."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from upright.acom.motion import Segment
from upright.acom.signals import heading_of
from upright.recording import STANDARD_GRAVITY_MS2

GRAVITY_WINDOW_S = 3.0  # Over this long, a body's own acceleration averages out.
HEADING_WINDOW_S = 10.0  # Over this long, every segment faces where the pelvis does.
CALIBRATE_FROM_S = 10.0
STILL_RAD_S = np.radians(2.0)
SMALLEST_FORWARD = 0.5  # The forward axis must be at least 30° from vertical.

_UP = np.array([0.0, 0.0, 1.0])


def segment_from_imu(
    acc_g: np.ndarray, gyr_dps: np.ndarray, rate_hz: float, forward: np.ndarray, pelvis: Segment | None = None
) -> Segment:
    """Estimate a segment's motion from one IMU.

    `forward` is the sensor's axis that points forward. Raises ValueError if that axis is near vertical.
    """
    acc, gyr = acc_g.T.copy(), np.radians(gyr_dps.T)
    gyr -= _bias_rad_s(gyr, rate_hz)
    to_segment = _mounting(acc.mean(axis=0), forward)

    # The gyroscope alone gives a frame that drifts only slowly, so in it gravity is the slow part.
    to_drifting = _accumulate(Rotation.from_rotvec((gyr[:-1] + gyr[1:]) / (2 * rate_hz)))
    gravity_g = _smooth(to_drifting.apply(acc), GRAVITY_WINDOW_S * rate_hz)
    size_g = np.linalg.norm(gravity_g, axis=1, keepdims=True)
    up = gravity_g / size_g
    levelling = Rotation.align_vectors(_UP, up[0])[0] * _accumulate(
        Rotation.from_rotvec(np.cross(up[1:], up[:-1]))
    )
    to_world = levelling * to_drifting

    if pelvis is not None and pelvis.quaternion is not None:
        turn_rad = heading_of(pelvis.quaternion) - heading_of(_quaternion(to_world * to_segment.inv()))
        cos, sin = _smooth(
            np.column_stack([np.cos(turn_rad), np.sin(turn_rad)]), HEADING_WINDOW_S * rate_hz
        ).T
        to_world = Rotation.from_rotvec(np.arctan2(sin, cos)[:, None] * _UP) * to_world
    one_g = np.median(size_g) if len(acc) >= CALIBRATE_FROM_S * rate_hz else 1.0
    acc_ms2 = (to_world.apply(acc) / one_g - _UP) * STANDARD_GRAVITY_MS2
    return Segment(acc_ms2.T, to_world.apply(gyr).T, _quaternion(to_world * to_segment.inv()))


def _mounting(mean_acc_g: np.ndarray, forward: np.ndarray) -> Rotation:
    """Return the rotation from the sensor's axes to the segment's: z is up on average, and x is forward."""
    up = mean_acc_g / np.linalg.norm(mean_acc_g)
    left = np.cross(up, forward)
    if not np.linalg.norm(left) >= SMALLEST_FORWARD:
        raise ValueError("the forward axis is near vertical")
    left /= np.linalg.norm(left)
    return Rotation.from_matrix([np.cross(left, up), left, up])


def _bias_rad_s(gyr: np.ndarray, rate_hz: float) -> np.ndarray:
    """The mean rate over the seconds at rest, or 0 if there are none."""
    size = round(rate_hz)
    seconds = gyr[: len(gyr) // size * size].reshape(-1, size, 3)
    still = seconds[np.abs(seconds).max(axis=(1, 2), initial=0) < STILL_RAD_S]
    return still.mean(axis=(0, 1)) if len(still) else np.zeros(3)


def _accumulate(turns: Rotation) -> Rotation:
    """The identity, then the running product of the turns, in log₂ n passes."""
    products = np.vstack([Rotation.identity().as_quat(), turns.as_quat()])
    reach = 1
    while reach < len(products):
        products[reach:] = (
            Rotation.from_quat(products[:-reach]) * Rotation.from_quat(products[reach:])
        ).as_quat()
        reach *= 2
    return Rotation.from_quat(products)


def _smooth(values: np.ndarray, window_rows: float) -> np.ndarray:
    """Three moving means, which come close to a Gaussian and delay nothing."""
    for _ in range(3):
        values = uniform_filter1d(values, int(window_rows) | 1, axis=0)
    return values


def _quaternion(rotation: Rotation) -> np.ndarray:
    return rotation.as_quat(scalar_first=True).T
