"""Ten numbers that describe a stride. None depends on how the sensor is strapped on."""

import math

import numpy as np

from upright.measures.blocks import kernel
from upright.recording import STANDARD_GRAVITY_MS2
from upright.timeline import Samples

# Source: ours. These keep each logarithm finite, and are small beside the values of real walking.
TRAVEL_OFFSET_M = 0.1
_ROUGHNESS_OFFSET = 0.01
_SHAKE_OFFSET_G2 = 1e-4

# These four are also the same at any speed. "Log" is the natural logarithm.
PEDALLING_FEATURES = (
    "log_sweep",  # The angle of the swing, in radians.
    "swing_share",  # Of the stride's time.
    "log_roughness",  # The share of the rate's variance that a sine wave does not explain.
    "early_stance_turn",  # The turn back in the stance's second quarter, as a share of the swing.
)
GYROSCOPE_FEATURES = (
    *PEDALLING_FEATURES,
    "late_stance_turn",  # The same for its third quarter.
    "log_duration",  # Of the stride, in seconds.
)
FEATURES = (
    *GYROSCOPE_FEATURES,
    "slope",  # The sine of the slope from one stance to the next.
    "log_travel",  # The distance between them, in metres, plus 0.1.
    "log_shake",  # The RMS acceleration without gravity, in g.
    "lift_with_rate",  # The correlation of the vertical acceleration with the shank's rate.
)


def describe_strides(
    samples: Samples, marks: np.ndarray, up: np.ndarray, right: np.ndarray, rate_hz: float
) -> np.ndarray:
    """A row of FEATURES for each row of `marks`: the samples of a stride's start, lift, landing and stop.

    Without an accelerometer, all but GYROSCOPE_FEATURES are NaN.
    """
    features = np.empty((len(marks), len(FEATURES)))
    work = np.empty((4, (marks[:, 3] - marks[:, 0]).max(initial=0)))
    axes = np.stack([np.cross(up, right), up, right], axis=1)
    _describe(samples.acc_g, samples.gyr_dps, marks, axes, 1 / rate_hz, work, features)
    return features


@kernel
def _describe(
    acc_g: np.ndarray,
    gyr_dps: np.ndarray,
    marks: np.ndarray,
    axes: np.ndarray,
    dt_s: float,
    work: np.ndarray,
    features: np.ndarray,
) -> None:
    for stride in range(len(marks)):
        start = marks[stride, 0]
        lift, land, count = marks[stride, 1] - start, marks[stride, 2] - start, marks[stride, 3] - start
        _steady_frame(acc_g, gyr_dps, start, count, axes[stride], dt_s, work)
        _describe_turning(work, lift, land, count, dt_s, features[stride])
        _describe_travel(work, count, dt_s, features[stride])


@kernel
def _steady_frame(
    acc_g: np.ndarray,
    gyr_dps: np.ndarray,
    start: int,
    count: int,
    axes: np.ndarray,
    dt_s: float,
    work: np.ndarray,
) -> None:
    """Fill `work` with the rate, the angle, and the acceleration along two axes that do not turn."""
    fx, fy, fz = axes[0, 0], axes[0, 1], axes[0, 2]
    ux, uy, uz = axes[1, 0], axes[1, 1], axes[1, 2]
    rx, ry, rz = axes[2, 0], axes[2, 1], axes[2, 2]
    angle = sine = previous = 0.0
    cosine = 1.0
    for k in range(count):
        i = np.uint64(start + k)
        rate = (rx * gyr_dps[0, i] + ry * gyr_dps[1, i] + rz * gyr_dps[2, i]) * (math.pi / 180)
        turn = (rate + previous) * dt_s / 2
        tangent = turn * (0.5 + turn * turn * (1 / 24))  # Of half the turn.
        scale = 2 / (1 + tangent * tangent)
        cosine, sine = (
            cosine * (scale - 1) - sine * tangent * scale,
            sine * (scale - 1) + cosine * tangent * scale,
        )
        angle, previous = angle + turn, rate
        forward = fx * acc_g[0, i] + fy * acc_g[1, i] + fz * acc_g[2, i]
        upward = ux * acc_g[0, i] + uy * acc_g[1, i] + uz * acc_g[2, i]
        work[0, k], work[1, k] = rate, angle
        work[2, k], work[3, k] = cosine * forward - sine * upward, sine * forward + cosine * upward


@kernel
def _describe_turning(
    work: np.ndarray, lift: int, land: int, count: int, dt_s: float, out: np.ndarray
) -> None:
    swept = 0.0
    for k in range(lift, land):
        swept += work[0, k]
    step_cosine, step_sine = math.cos(2 * math.pi / count), math.sin(2 * math.pi / count)
    total = squares = even = odd = sine = 0.0
    cosine = 1.0
    for k in range(count):
        rate = work[0, k]
        total, squares, even, odd = (
            total + rate,
            squares + rate * rate,
            even + rate * cosine,
            odd + rate * sine,
        )
        cosine, sine = cosine * step_cosine - sine * step_sine, sine * step_cosine + cosine * step_sine
    explained = 2 * (even * even + odd * odd) / (count * squares - total * total + 1e-9)
    sweep = swept * dt_s
    out[0], out[1], out[2] = (
        math.log(sweep),
        (land - lift) / count,
        math.log(max(1 - explained, 0.0) + _ROUGHNESS_OFFSET),
    )
    out[3] = min(max((work[1, (land + count - 1) // 2] - work[1, count - 1]) / sweep, -1.0), 1.0)
    out[4] = min(max((work[1, 0] - work[1, lift // 2]) / sweep, -1.0), 1.0)
    out[5] = math.log(count * dt_s)


@kernel
def _describe_travel(work: np.ndarray, count: int, dt_s: float, out: np.ndarray) -> None:
    """Fill in the features that need the accelerometer.

    The foot is still at both ends, so the mean acceleration is gravity, and the rest gives travel.
    """
    mean_rate = first = second = 0.0
    for k in range(count):
        mean_rate, first, second = mean_rate + work[0, k], first + work[2, k], second + work[3, k]
    length = math.sqrt(first * first + second * second) + 1e-9
    mean_rate, gravity, sine, cosine = mean_rate / count, length / count, first / length, second / length
    along = rise = shake = lifts = rates = crossed = 0.0
    for k in range(count):
        level = work[2, k] * cosine - work[3, k] * sine
        vertical = work[2, k] * sine + work[3, k] * cosine - gravity
        rate = work[0, k] - mean_rate
        along, rise = along + level * (count - k), rise + vertical * (count - k)
        shake += level * level + vertical * vertical
        lifts, rates, crossed = lifts + vertical * vertical, rates + rate * rate, crossed + vertical * rate
    to_metres = STANDARD_GRAVITY_MS2 * dt_s * dt_s
    travel_m = math.sqrt(along * along + rise * rise) * to_metres
    out[6], out[7] = (
        rise * to_metres / math.sqrt(travel_m * travel_m + TRAVEL_OFFSET_M**2),
        math.log(travel_m + TRAVEL_OFFSET_M),
    )
    out[8], out[9] = math.log(shake / count + _SHAKE_OFFSET_G2) / 2, crossed / math.sqrt(lifts * rates + 1e-9)
