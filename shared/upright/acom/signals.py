"""A recording's regression inputs: turned into the heading frame, then built, then filtered."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from upright.acom.motion import AXES, PELVIS, Motion

CUTOFF_HZ = 10.0
FILTER_ORDER = 4
LAGS_S = (-0.1, -0.05, 0.0, 0.05, 0.1)  # A signal cut off at 10 Hz is fully described by a sample each 50 ms.

# For each output axis, the other two in cyclic order: (α × r) along x is α_y·r_z − α_z·r_y.
_OTHERS = ((1, 2), (2, 0), (0, 1))


class Signals:
    """The model inputs of one recording.

    Each input has the shape (segments, features, rows); those with rotation have the output axis first.
    """

    def __init__(
        self, motion: Motion, segments: Sequence[str], rows: np.ndarray | slice = slice(None)
    ) -> None:
        motion.require(segments)
        self._motion, self._names, self._rows = motion, segments, rows
        self._segments = [motion.segments[name] for name in segments]
        heading_rad = heading_of(np.asarray(motion.segments[PELVIS].quaternion, np.float64))
        self._cos, self._sin = np.cos(heading_rad), np.sin(heading_rad)

    @cached_property
    def target(self) -> np.ndarray:
        """The reference aCOM, (3, rows)."""
        return self._filtered(self._turned(self._motion.com_acc_ms2))[..., self._rows]

    @cached_property
    def acceleration(self) -> np.ndarray:
        return self._whole_acceleration[..., self._rows]

    @cached_property
    def lagged(self) -> np.ndarray:
        """The accelerations at each of `LAGS_S`. Beyond the ends, the first or last sample holds."""
        last = len(self._motion.time_s) - 1
        shifted = []
        for lag_s in LAGS_S:
            position = np.clip(np.arange(last + 1)[self._rows] + lag_s * self._motion.rate_hz, 0, last)
            before = np.minimum(position.astype(np.int64), last - 1)
            early, late = self._whole_acceleration[..., before], self._whole_acceleration[..., before + 1]
            shifted.append(early + (position - before) * (late - early))
        return np.concatenate(shifted, axis=1)

    @cached_property
    def rotation(self) -> np.ndarray:
        """The thesis's nine features: three centripetal, then six tangential."""
        columns, omega, alpha = self._turning
        features = [
            np.concatenate(
                [
                    columns[:, :, axis] * (omega[:, :, first] ** 2 + omega[:, :, second] ** 2),
                    columns[:, :, second] * alpha[:, :, first],
                    columns[:, :, first] * alpha[:, :, second],
                ],
                axis=1,
            )
            for axis, (first, second) in enumerate(_OTHERS)
        ]
        return self._filtered(np.stack(features))[..., self._rows]

    @cached_property
    def exact_rotation(self) -> np.ndarray:
        """The acceleration of a point one metre along each segment axis: α × r + ω × (ω × r)."""
        columns, omega, alpha = self._turning
        vectors = np.cross(alpha, columns, axis=2) + np.cross(omega, np.cross(omega, columns, axis=2), axis=2)
        return self._filtered(np.moveaxis(vectors, 2, 0))[..., self._rows]

    @cached_property
    def _whole_acceleration(self) -> np.ndarray:
        return self._filtered(self._turned([segment.acc_ms2 for segment in self._segments]))

    @cached_property
    def _turning(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each segment's three axes as (segments, 3, 3, n), and its ω and α as (segments, 1, 3, n)."""
        self._motion.require(self._names, rotation=True)
        omega = np.array([segment.gyr_rad_s for segment in self._segments], np.float64)
        alpha = np.gradient(omega, 1 / self._motion.rate_hz, axis=-1)
        columns = []
        for index, segment in enumerate(self._segments):
            if segment.angular_acc_rad_s2 is not None:
                alpha[index] = segment.angular_acc_rad_s2
            quaternions = np.array(segment.quaternion, np.float64).T
            columns.append(Rotation.from_quat(quaternions, scalar_first=True).as_matrix().T)
        # In the heading frame the pelvis's x axis has no y part. Its rounding noise must not become an input.
        turned = self._turned(columns)
        turned[np.abs(turned) < 1e-12] = 0
        return turned, self._turned(omega)[:, None], self._turned(alpha)[:, None]

    def _turned(self, vectors: object) -> np.ndarray:
        x, y, z = np.moveaxis(np.asarray(vectors, np.float64), -2, 0)
        return np.stack([self._cos * x + self._sin * y, self._cos * y - self._sin * x, z], axis=-2)

    def _filtered(self, values: np.ndarray) -> np.ndarray:
        rate_hz = self._motion.rate_hz
        return values if rate_hz <= 2 * CUTOFF_HZ else sosfiltfilt(_low_pass(rate_hz), values)


def heading_of(quaternion: np.ndarray) -> np.ndarray:
    """Where the segment's x axis points, in radians about the vertical."""
    w, x, y, z = quaternion
    return np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def rotation_feature_names(axis: int) -> list[str]:
    own, (first, second) = AXES[axis], (AXES[other] for other in _OTHERS[axis])
    factors = [
        (own, f"(omega_{first}^2+omega_{second}^2)"),
        (second, f"alpha_{first}"),
        (first, f"alpha_{second}"),
    ]
    return [f"R[{row},{column}]*{factor}" for row, factor in factors for column in AXES]


@cache
def _low_pass(rate_hz: float) -> np.ndarray:
    return butter(FILTER_ORDER, CUTOFF_HZ, fs=rate_hz, output="sos")
