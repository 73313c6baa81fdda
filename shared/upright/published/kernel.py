"""The filter of `reference.py`, for eight runs side by side.

Each sample waits for the one before it, so one run cannot use a processor's width; eight independent ones
can. Work passes through a tile that stays in the cache: six rows of lanes a sample, rewritten in place by
three short loops, so that NEON's 32 registers suffice. It is all float64, since the filter amplifies
rounding near the pole of tan θ.
"""

import math

import numpy as np

from upright.base.compiling import cached_kernel
from upright.published.lanes import LANES, absolute, gather, if_greater, load, sqrt, store
from upright.published.reference import CUTOFF_HZ, MEASUREMENT_NOISE, PROCESS_NOISE
from upright.published.trigonometry import elevation, sine_cosine

CHANNELS = 6
TILE_SAMPLES = 256

# Rows of the state. The first twelve are the low-pass filters' delays.
_PHI, _PHI_BIAS, _THETA, _THETA_BIAS, _SIN_PHI, _COS_PHI, _TAN_THETA, _P00, _P01, _P11 = range(12, 22)
INITIAL_STATE = np.zeros(22)
INITIAL_STATE[_PHI] = math.pi / 2
INITIAL_STATE[[_COS_PHI, _P00, _P11]] = 1  # The first rates are turned with φ = θ = 0, as published.

_SMALLEST_COSINE = math.cos(math.pi / 2)

compiled = cached_kernel(error_model="numpy")


def butterworth(rate_hz: float) -> tuple[float, float, float]:
    """b₀, a₁ and a₂ of the second-order low-pass, whose numerator is b₀ · (1, 2, 1)."""
    warped = math.tan(math.pi * CUTOFF_HZ / rate_hz)
    damping, square = math.sqrt(2) * warped, warped**2
    scale = 1 + damping + square
    return square / scale, 2 * (square - 1) / scale, (1 - damping + square) / scale


@compiled
def advance(
    acc_g: tuple[np.ndarray, ...],
    gyr_dps: tuple[np.ndarray, ...],
    starts: tuple[int, ...],
    state: np.ndarray,
    low_pass: tuple[float, float, float],
    dt: float,
    angles_deg: np.ndarray,
) -> None:
    """Fill `angles_deg`, of shape (LANES, count), from each lane's samples after its start."""
    tile, kept, state = _aligned_rows(TILE_SAMPLES * CHANNELS), state, _aligned_rows(len(state))
    for row in range(len(state)):
        store(state, row, load(kept, row))
    for done in range(0, angles_deg.shape[1], TILE_SAMPLES):
        count = min(TILE_SAMPLES, angles_deg.shape[1] - done)
        for index in range(count):
            for axis in range(3):
                store(tile, index * CHANNELS + axis, gather(acc_g, axis, starts, done + index))
                # Without a gyroscope the rates are NaN. With 0 in their place, the filter follows gravity.
                rate_dps = gather(gyr_dps, axis, starts, done + index)
                rate_rad_s = if_greater(absolute(rate_dps), 0.0, rate_dps * (math.pi / 180), 0.0)
                store(tile, index * CHANNELS + 3 + axis, rate_rad_s)
        _low_pass(tile, count, state, low_pass[0], low_pass[1], low_pass[2])
        _kalman(tile, count, state, dt)
        _to_degrees(tile, count)
        for index in range(count):
            for lane in range(LANES):
                angles_deg[lane, np.uint64(done + index)] = tile[index, lane]
    for row in range(len(state)):
        store(kept, row, load(state, row))


@compiled
def _aligned_rows(rows: int) -> np.ndarray:
    """Return room for rows of lanes, each within one line of the cache."""
    room = np.empty((rows + 1) * LANES)
    first = -np.int64(room.ctypes.data) // room.itemsize % LANES
    return room[first : first + rows * LANES].reshape(rows, LANES)


@compiled
def _low_pass(tile: np.ndarray, count: int, state: np.ndarray, b0: float, a1: float, a2: float) -> None:
    """Filter all six channels, and put the measured φ and θ in the place of ax and ay."""
    for row in range(0, count * CHANNELS, CHANNELS):
        for channel in range(CHANNELS):
            scaled = b0 * load(tile, row + channel)
            filtered = scaled + load(state, channel)
            store(state, channel, 2.0 * scaled + load(state, CHANNELS + channel) - a1 * filtered)
            store(state, CHANNELS + channel, scaled - a2 * filtered)
            store(tile, row + channel, filtered)
        ax, ay, az = load(tile, row), load(tile, row + 1), load(tile, row + 2)
        store(tile, row, elevation(ay, sqrt(ax * ax + az * az)))
        store(tile, row + 1, elevation(0.0 - ax, sqrt(ay * ay + az * az)))


@compiled
def _kalman(tile: np.ndarray, count: int, state: np.ndarray, dt: float) -> None:
    """Run both filters, and leave the cosine of half the angle in each sample's first row."""
    for row in range(0, count * CHANNELS, CHANNELS):
        p01 = load(state, _P01) - dt * load(state, _P11)
        p00 = load(state, _P00) - dt * (load(state, _P01) + p01) + PROCESS_NOISE
        weight = 1.0 / (p00 + MEASUREMENT_NOISE)
        angle_gain, bias_gain = p00 * weight, p01 * weight
        store(state, _P00, p00 - angle_gain * p00)
        store(state, _P01, p01 - angle_gain * p01)
        store(state, _P11, load(state, _P11) + PROCESS_NOISE - bias_gain * p01)

        p, q, r = load(tile, row + 3), load(tile, row + 4), load(tile, row + 5)
        sin_phi, cos_phi = load(state, _SIN_PHI), load(state, _COS_PHI)
        phi_rate = p + (sin_phi * q + cos_phi * r) * load(state, _TAN_THETA)
        phi = load(state, _PHI) + dt * (phi_rate - load(state, _PHI_BIAS))
        theta = load(state, _THETA) + dt * (cos_phi * q - sin_phi * r - load(state, _THETA_BIAS))
        phi_error, theta_error = load(tile, row) - phi, load(tile, row + 1) - theta
        phi, theta = phi + angle_gain * phi_error, theta + angle_gain * theta_error
        store(state, _PHI, phi)
        store(state, _THETA, theta)
        store(state, _PHI_BIAS, load(state, _PHI_BIAS) + bias_gain * phi_error)
        store(state, _THETA_BIAS, load(state, _THETA_BIAS) + bias_gain * theta_error)

        # The result needs the half angles, and the whole ones follow from them.
        sin_half_phi, cos_half_phi = sine_cosine(0.5 * phi)
        sin_half_theta, cos_half_theta = sine_cosine(0.5 * theta)
        cos_theta = (cos_half_theta - sin_half_theta) * (cos_half_theta + sin_half_theta)
        cos_theta = if_greater(absolute(cos_theta), 0.0, cos_theta, _SMALLEST_COSINE)
        store(state, _SIN_PHI, 2.0 * sin_half_phi * cos_half_phi)
        store(state, _COS_PHI, (cos_half_phi - sin_half_phi) * (cos_half_phi + sin_half_phi))
        store(state, _TAN_THETA, 2.0 * sin_half_theta * cos_half_theta / cos_theta)
        store(tile, row, (cos_half_phi + sin_half_phi) * math.sqrt(0.5) * cos_half_theta)


@compiled
def _to_degrees(tile: np.ndarray, count: int) -> None:
    """Write twice the arccosine of each sample's first row into the first `count` rows."""
    for index in range(count):
        cosine = load(tile, index * CHANNELS)
        sine = sqrt(absolute((1.0 - cosine) * (1.0 + cosine)))
        store(tile, index, (math.pi / 2 - elevation(cosine, sine)) * (360 / math.pi))
