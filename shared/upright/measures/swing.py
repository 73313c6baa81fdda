"""The shank's forward swing rate, however the sensor is strapped on.

A moving leg turns mostly about one level axis, that of the knee. It is found afresh for each second, so
nothing here assumes which way the sensor's x and z point, or that they stay so.
"""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import moving_sum
from upright.measures.blocks import Blocks, kernel

# Source: ours, chosen by eye on the ground-truth recordings that docs/accuracy.md lists.
MOVING_SD_DPS = 6.0
_LEAST_UPRIGHTNESS = 0.3  # The cosine of the shank's mean tilt. Turning in bed is far below it.
UP_REACH_S = 2
_AXIS_REACH_S = 3
_DIRECTION_REACH_S = 15
_LEAST_RATE_VARIANCE, _LEAST_FORCE_VARIANCE = 1.0, 1e-4  # Noise, in (deg/s)² and g².


@dataclass(frozen=True)
class Swinging:
    """The blocks in which a roughly upright shank moves, each with its own unit vectors in sensor axes."""

    block: np.ndarray
    up: np.ndarray  # (n, 3). Without an accelerometer, +y.
    right: np.ndarray  # A forward swing is a positive rate about this axis.
    certainty: np.ndarray  # How clearly the movement nearby tells forward from back: about 1 in walking.


def find_swinging(acc_g: np.ndarray, gyr_dps: np.ndarray, blocks: Blocks) -> Swinging:
    near_movement = moving_sum(blocks.gyr_sd_dps > MOVING_SD_DPS, 1) > 0
    block = np.flatnonzero(near_movement & ~np.isnan(blocks.gyr_sd_dps))
    second, mean_g = blocks.second[block], blocks.acc_mean_g[block]
    mean_g[np.isnan(mean_g[:, 0])] = (0.0, 1.0, 0.0)
    up = _unit(_sum_nearby(mean_g, second, UP_REACH_S))
    upright = np.abs(up[:, 1]) > _LEAST_UPRIGHTNESS
    block, second, up = block[upright], second[upright], up[upright]
    starts, stops = blocks.edges[block], blocks.edges[block + 1]
    axis = _level_axis(_sum_nearby(_rate_products(gyr_dps, starts, stops), second, _AXIS_REACH_S), up)
    votes, weights = _direction_votes(_swing_moments(acc_g, gyr_dps, starts, stops, axis), axis, second)
    agreed = _dot(_sum_nearby(axis * (votes * weights)[:, None], second, _DIRECTION_REACH_S), axis)
    certainty = np.abs(agreed) / (
        _sum_nearby(weights.reshape(-1, 1), second, _DIRECTION_REACH_S)[:, 0] + 1e-9
    )
    return Swinging(block, up, np.where(agreed[:, None] < 0, -axis, axis), certainty)


def _direction_votes(
    moments: np.ndarray, axis: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each second's vote on which way is forward, and its weight.

    Positive where `axis` points to the right. Each vote is weighted by how much the leg moves. Forward is
    quicker than back, so the rate is skewed. Climbing and pedalling have little skew, but there the shank
    comes forward over the top of its path, where it feels less than its weight.
    """
    count, square, force, force_square = _sum_nearby(moments[:, :4].copy(), second, UP_REACH_S).T
    mean, cube, with_force = (
        _dot(_sum_nearby(axis * odd[:, None], second, UP_REACH_S), axis) / count for odd in moments[:, 4:].T
    )
    variance = np.maximum(square / count - mean**2, _LEAST_RATE_VARIANCE)
    force_variance = np.maximum(force_square / count - (force / count) ** 2, _LEAST_FORCE_VARIANCE)
    skew = (cube - mean * (3 * variance + mean**2)) / (variance * np.sqrt(variance))
    lightness = (mean * force / count - with_force) / np.sqrt(variance * force_variance)
    return np.clip(skew, -1, 1) + lightness, np.sqrt(moments[:, 1])


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", first, second)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(_dot(vectors, vectors) + 1e-12)[:, None]


@kernel
def _sum_nearby(values: np.ndarray, second: np.ndarray, reach_s: int) -> np.ndarray:
    """For each row, the sum of the rows whose seconds are within `reach_s` of its own."""
    sums = np.empty(values.shape)
    first = stop = 0
    for row in range(len(second)):
        while second[first] < second[row] - reach_s:
            first += 1
        while stop < len(second) and second[stop] <= second[row] + reach_s:
            stop += 1
        for column in range(values.shape[1]):
            total = 0.0  # Summed afresh, so that one wild value leaves no trace beyond its reach.
            for other in range(np.uint64(first), np.uint64(stop)):
                total += values[other, column]
            sums[row, column] = total
    return sums


@kernel
def _rate_products(gyr_dps: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    products = np.empty((len(starts), 6))
    for row in range(len(starts)):
        xx = yy = zz = xy = xz = yz = 0.0
        for i in range(np.uint64(starts[row]), np.uint64(stops[row])):
            x, y, z = gyr_dps[0, i], gyr_dps[1, i], gyr_dps[2, i]
            xx, yy, zz, xy, xz, yz = xx + x * x, yy + y * y, zz + z * z, xy + x * y, xz + x * z, yz + y * z
        products[row, 0], products[row, 1], products[row, 2] = xx, yy, zz
        products[row, 3], products[row, 4], products[row, 5] = xy, xz, yz
    return products


def _level_axis(products: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The axis at right angles to `up` about which there is most turning. Its sign is arbitrary."""
    first = _unit((1.0, 0.0, 0.0) - up * up[:, :1])
    second = np.cross(first, up)
    scatter = products[:, [0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(-1, 3, 3)
    along_first, along_second = (np.einsum("nij,nj->ni", scatter, axis) for axis in (first, second))
    angle = (
        np.arctan2(2 * _dot(first, along_second), _dot(first, along_first) - _dot(second, along_second)) / 2
    )
    return first * np.cos(angle)[:, None] + second * np.sin(angle)[:, None]


@kernel
def _swing_moments(
    acc_g: np.ndarray, gyr_dps: np.ndarray, starts: np.ndarray, stops: np.ndarray, axis: np.ndarray
) -> np.ndarray:
    """Sums of 1, rate², force and force²; then of those that flip with `axis`: rate, rate³, rate × force."""
    moments = np.empty((len(starts), 7))
    for row in range(len(starts)):
        x, y, z = axis[row, 0], axis[row, 1], axis[row, 2]
        rates = squares = cubes = forces = force_squares = crossed = 0.0
        for i in range(np.uint64(starts[row]), np.uint64(stops[row])):
            rate = x * gyr_dps[0, i] + y * gyr_dps[1, i] + z * gyr_dps[2, i]
            force = np.sqrt(acc_g[0, i] ** 2 + acc_g[1, i] ** 2 + acc_g[2, i] ** 2)
            force = 1.0 if np.isnan(force) else force
            rates, squares, cubes = rates + rate, squares + rate * rate, cubes + rate * rate * rate
            forces, force_squares, crossed = (
                forces + force,
                force_squares + force * force,
                crossed + rate * force,
            )
        moments[row, 0], moments[row, 1] = stops[row] - starts[row], squares
        moments[row, 2], moments[row, 3] = forces, force_squares
        moments[row, 4], moments[row, 5], moments[row, 6] = rates, cubes, crossed
    return moments
