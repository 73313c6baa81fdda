"""The shank's forward swing rate, however the sensor is strapped on.

A moving leg turns mostly about one level axis, that of the knee. It is found afresh for each second, so
nothing here assumes which way the sensor's x and z point, or that they stay so.
"""

from dataclasses import dataclass

import numpy as np

from upright.measures.blocks import Blocks, kernel, summing_kernel
from upright.measures.calibration import Triple
from upright.measures.sums import moving_sum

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
    second, mean_g = blocks.second[block], blocks.acc_mean_g.take(block, axis=0)
    mean_g[np.isnan(mean_g[:, 0])] = (0.0, 1.0, 0.0)
    up = _unit(_sum_nearby(mean_g, second, UP_REACH_S))
    upright = np.flatnonzero(np.abs(up[:, 1]) > _LEAST_UPRIGHTNESS)
    block, second, up = block[upright], second[upright], up.take(upright, axis=0)
    starts, stops = blocks.edges[block], blocks.edges[block + 1]
    axis = _level_axis(_sum_nearby(_rate_products(gyr_dps, starts, stops), second, _AXIS_REACH_S), up)
    votes = _direction_votes(_swing_moments(acc_g, gyr_dps, starts, stops, axis), axis, second)
    return Swinging(block, up, *_decide_direction(_sum_nearby(votes, second, _DIRECTION_REACH_S), axis))


@kernel
def _direction_votes(moments: np.ndarray, axis: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return each second's vote on which way is forward, as a vector to the right, and then its weight.

    Each vote is weighted by how much the leg moves. Forward is quicker than back, so the rate is skewed.
    Climbing and pedalling have little skew, but there the shank comes forward over the top of its path,
    where it feels less than its weight.
    """
    votes = np.empty((len(second), 4))
    first = stop = 0
    for row in range(len(second)):
        first, stop = _rows_nearby(second, row, UP_REACH_S, first, stop)
        count = square = force = force_square = mean = cube = with_force = 0.0
        for other in range(first, stop):
            alike = _dot(_vector(axis, other), _vector(axis, row))
            count, square = count + moments[other, 0], square + moments[other, 1]
            force, force_square = force + moments[other, 2], force_square + moments[other, 3]
            mean, cube = mean + alike * moments[other, 4], cube + alike * moments[other, 5]
            with_force += alike * moments[other, 6]
        mean, cube, force, with_force = mean / count, cube / count, force / count, with_force / count
        variance = max(square / count - mean**2, _LEAST_RATE_VARIANCE)
        force_variance = max(force_square / count - force**2, _LEAST_FORCE_VARIANCE)
        skew = (cube - mean * (3 * variance + mean**2)) / (variance * np.sqrt(variance))
        lightness = (mean * force - with_force) / np.sqrt(variance * force_variance)
        votes[row, 3] = weight = np.sqrt(moments[row, 1])
        for column in range(3):
            votes[row, column] = axis[row, column] * (min(max(skew, -1.0), 1.0) + lightness) * weight
    return votes


@kernel
def _decide_direction(votes: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `axis` with the sign that the summed votes give it, and how well they agree."""
    right, certainty = np.empty(axis.shape), np.empty(len(axis))
    for row in range(len(axis)):
        agreed = _dot(_vector(votes, row), _vector(axis, row))
        certainty[row] = abs(agreed) / (votes[row, 3] + 1e-9)
        for column in range(3):
            right[row, column] = -axis[row, column] if agreed < 0 else axis[row, column]
    return right, certainty


@kernel
def _vector(rows: np.ndarray, row: int) -> Triple:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@kernel
def _dot(first: Triple, second: Triple) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.einsum("ij,ij->i", vectors, vectors) + 1e-12)[:, None]


@kernel
def _rows_nearby(second: np.ndarray, row: int, reach_s: int, first: int, stop: int) -> tuple[int, int]:
    """Return the rows whose seconds are within `reach_s` of this one's, from those of an earlier row."""
    while second[first] < second[row] - reach_s:
        first += 1
    while stop < len(second) and second[stop] <= second[row] + reach_s:
        stop += 1
    return first, stop


@kernel
def _sum_nearby(values: np.ndarray, second: np.ndarray, reach_s: int) -> np.ndarray:
    """For each row, the sum of the rows whose seconds are within `reach_s` of its own."""
    sums = np.empty(values.shape)
    first = stop = 0
    for row in range(len(second)):
        first, stop = _rows_nearby(second, row, reach_s, first, stop)
        for column in range(values.shape[1]):
            total = 0.0  # Summed afresh, so that one wild value leaves no trace beyond its reach.
            for other in range(np.uint64(first), np.uint64(stop)):
                total += values[other, column]
            sums[row, column] = total
    return sums


@summing_kernel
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


@kernel
def _level_axis(products: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The axis at right angles to `up` about which there is most turning. Its sign is arbitrary."""
    axis = np.empty(up.shape)
    for row in range(len(up)):
        ux, uy, uz = _vector(up, row)
        level = (1 - ux * ux, -uy * ux, -uz * ux)
        length = np.sqrt(_dot(level, level) + 1e-12)
        x, y, z = first = level[0] / length, level[1] / length, level[2] / length
        second = y * uz - z * uy, z * ux - x * uz, x * uy - y * ux
        along_first, along_second = _scattered(products, row, first), _scattered(products, row, second)
        excess = _dot(first, along_first) - _dot(second, along_second)
        angle = np.arctan2(2 * _dot(first, along_second), excess) / 2
        for column in range(3):
            axis[row, column] = first[column] * np.cos(angle) + second[column] * np.sin(angle)
    return axis


@kernel
def _scattered(products: np.ndarray, row: int, vector: Triple) -> Triple:
    """Return the vector times the matrix of one row's products."""
    (xx, yy, zz), xy, xz, yz = _vector(products, row), products[row, 3], products[row, 4], products[row, 5]
    return _dot((xx, xy, xz), vector), _dot((xy, yy, yz), vector), _dot((xz, yz, zz), vector)


@summing_kernel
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
