"""The sensor's orientation by the gyroscope alone. It is right over seconds, and drifts over minutes."""

import math
from functools import cache

import numpy as np

from upright.measures.blocks import kernel

# Every gyroscope's own filter lags. This is the least that recordings with optical truth show.
GYROSCOPE_DELAY_S = 0.004
_LARGEST_DPS = np.float32(4000)


def follow_gyroscope(
    gyr_dps: np.ndarray, edges: np.ndarray, bias_dps: np.ndarray, rate_hz: float | None
) -> np.ndarray:
    """Unit quaternions, as (4, n), from each sample's axes to the first's. With no rate, nothing turns.

    The samples are those of the blocks that `edges` bound, and `bias_dps` has a row for each block.
    """
    if rate_hz is None:
        quaternions = np.zeros((4, edges[-1] - edges[0]), np.float32)
        quaternions[0] = 1
        return quaternions
    return _follow(gyr_dps, edges, bias_dps, np.float32(math.pi / 360 / rate_hz), _turn_weights(rate_hz))


@cache
def _turn_weights(rate_hz: float) -> np.ndarray:
    """The weights that integrate the cubic through four samples over the middle interval, a little ahead."""
    powers, ahead = np.arange(1, 5), GYROSCOPE_DELAY_S * rate_hz
    integrals = ((1 + ahead) ** powers - ahead**powers) / powers
    return np.linalg.solve(np.vander([-1, 0, 1, 2], increasing=True).T, integrals).astype(np.float32)


@kernel
def limited(value: float, limit: np.float32) -> np.float32:
    rounded = np.float32(value)
    rounded = limit if rounded > limit else rounded
    return -limit if rounded < -limit else rounded


@kernel
def _follow(
    gyr_dps: np.ndarray, edges: np.ndarray, bias_dps: np.ndarray, scale: float, weights: np.ndarray
) -> np.ndarray:
    half_turns = np.empty((3, edges[-1] - edges[0] + 3), np.float32)
    quaternions = np.empty((4, edges[-1] - edges[0]), np.float32)
    _half_turns(gyr_dps, edges, bias_dps, scale, half_turns)
    _steps(half_turns, weights, quaternions)
    _chain(quaternions)
    return quaternions


@kernel
def _half_turns(
    gyr_dps: np.ndarray, edges: np.ndarray, bias_dps: np.ndarray, scale: float, out: np.ndarray
) -> None:
    """Half the angle of each sample, in radians, with the first repeated once and the last twice."""
    for axis in range(3):
        for block in range(len(edges) - 1):
            bias, shift = bias_dps[block, axis], np.uint64(edges[0])
            for i in range(np.uint64(edges[block]), np.uint64(edges[block + 1])):
                out[axis, i - shift + np.uint64(1)] = limited(gyr_dps[axis, i] - bias, _LARGEST_DPS) * scale
        out[axis, 0] = out[axis, 1]
        out[axis, -1] = out[axis, -2] = out[axis, -3]


@kernel
def _steps(turns: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """The quaternion of each interval."""
    k0, k1, k2, k3 = weights[0], weights[1], weights[2], weights[3]
    xs, ys, zs = turns[0], turns[1], turns[2]
    one, coning = np.float32(1), np.float32(1 / 6)  # Coning: the axis itself moves during the interval.
    for i in range(out.shape[1]):
        x1, y1, z1, x2, y2, z2 = xs[i + 1], ys[i + 1], zs[i + 1], xs[i + 2], ys[i + 2], zs[i + 2]
        p = k0 * xs[i] + k1 * x1 + k2 * x2 + k3 * xs[i + 3] + coning * (y1 * z2 - z1 * y2)
        q = k0 * ys[i] + k1 * y1 + k2 * y2 + k3 * ys[i + 3] + coning * (z1 * x2 - x1 * z2)
        r = k0 * zs[i] + k1 * z1 + k2 * z2 + k3 * zs[i + 3] + coning * (x1 * y2 - y1 * x2)
        # A rational form of cosine and sine, whose quaternion has unit length at any rate.
        square = p * p + q * q + r * r
        tangent = np.float32(0.5) + square * (np.float32(1 / 24) + square * np.float32(1 / 240))
        scale = (one + one) / (one + square * tangent * tangent)
        out[0, i] = one - scale * square * tangent * tangent
        out[1, i], out[2, i], out[3, i] = p * tangent * scale, q * tangent * scale, r * tangent * scale


@kernel
def _chain(quaternions: np.ndarray) -> None:
    """Replace each step by the product of all the steps before it."""
    w, x, y, z = 1.0, 0.0, 0.0, 0.0
    for i in range(quaternions.shape[1]):
        c, p, q, r = quaternions[0, i], quaternions[1, i], quaternions[2, i], quaternions[3, i]
        quaternions[0, i], quaternions[1, i], quaternions[2, i], quaternions[3, i] = w, x, y, z
        w, x, y, z = (
            (w * c - x * p) - (y * q + z * r),
            (w * p + x * c) + (y * r - z * q),
            (w * q - x * r) + (y * c + z * p),
            (w * r + x * q) - (y * p - z * c),
        )
        if i % 16 == 15:  # The steps were rounded to float32.
            norm = 1.5 - 0.5 * (w * w + x * x + y * y + z * z)
            w, x, y, z = w * norm, x * norm, y * norm, z * norm
