"""The numbers that describe a stride. None depends on how the sensor is strapped on."""

import math

import numpy as np

from upright.measures.blocks import kernel
from upright.recording import STANDARD_GRAVITY_MS2
from upright.timeline import Samples

# Source: ours. These keep each logarithm finite, and are small beside the values of real walking.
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
RUNNING_FEATURES = (
    *GYROSCOPE_FEATURES,
    "log_shake",  # The RMS acceleration without gravity, in g.
    "lift_with_rate",  # The correlation of the vertical acceleration with the shank's rate.
)
FEATURES = (
    *RUNNING_FEATURES,
    "rise_m",  # From one foothold to the next.
    "reach_m",  # The distance between those footholds.
    "travel_m",  # From the stride's start to its stop.
)


def describe_strides(
    samples: Samples, marks: np.ndarray, up: np.ndarray, right: np.ndarray, rate_hz: float
) -> np.ndarray:
    """Return a row of FEATURES for each row of `marks`.

    Those are the samples of a stride's start, lift, landing and stop, and of the footholds before and after.
    Without an accelerometer, all but GYROSCOPE_FEATURES are NaN.
    """
    features = np.empty((len(marks), len(FEATURES)))
    work = np.empty((4, np.ptp(marks, axis=1).max(initial=0) + 1))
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
        start, lift, land, stop, before, after = marks[stride]
        first, out = min(start, before), features[stride]
        _steady_frame(acc_g, gyr_dps, first, max(stop, after + 1) - first, axes[stride], dt_s, work)
        _describe_turning(work[:, start - first :], lift - start, land - start, stop - start, dt_s, out)
        _describe_shaking(work[:, start - first :], stop - start, out)
        out[8], out[9] = _movement_m(work[:, before - first :], after - before, dt_s)
        out[10] = _movement_m(work[:, start - first :], stop - 1 - start, dt_s)[1]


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
def _describe_shaking(work: np.ndarray, count: int, out: np.ndarray) -> None:
    mean_rate = first = second = 0.0
    for k in range(count):
        mean_rate, first, second = mean_rate + work[0, k], first + work[2, k], second + work[3, k]
    length = math.sqrt(first * first + second * second) + 1e-9
    mean_rate, gravity, sine, cosine = mean_rate / count, length / count, first / length, second / length
    shake = lifts = rates = crossed = 0.0
    for k in range(count):
        level = work[2, k] * cosine - work[3, k] * sine
        vertical = work[2, k] * sine + work[3, k] * cosine - gravity
        rate = work[0, k] - mean_rate
        shake += level * level + vertical * vertical
        lifts, rates, crossed = lifts + vertical * vertical, rates + rate * rate, crossed + vertical * rate
    out[6], out[7] = math.log(shake / count + _SHAKE_OFFSET_G2) / 2, crossed / math.sqrt(lifts * rates + 1e-9)


@kernel
def _movement_m(work: np.ndarray, count: int, dt_s: float) -> tuple[float, float]:
    """Return how far the sensor rose, and how far it moved, in `count` intervals.

    It is still at both ends, so the speed that it seems to gain is gravity's, and the rest gives the travel.
    """
    speed_x = speed_y = x = y = 0.0
    for k in range(count):
        speed_x, speed_y = (
            speed_x + (work[2, k] + work[2, k + 1]) / 2,
            speed_y + (work[3, k] + work[3, k + 1]) / 2,
        )
        x, y = x + speed_x, y + speed_y
    to_metres = STANDARD_GRAVITY_MS2 * dt_s * dt_s
    x, y = (x - speed_x * (count + 1) / 2) * to_metres, (y - speed_y * (count + 1) / 2) * to_metres
    return (x * speed_x + y * speed_y) / (math.hypot(speed_x, speed_y) + 1e-9), math.hypot(x, y)
