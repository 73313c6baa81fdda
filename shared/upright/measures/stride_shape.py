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
    return _describe(samples.acc_g, samples.gyr_dps, marks, up, right, 1 / rate_hz, len(FEATURES))


@kernel
def _describe(
    acc_g: np.ndarray,
    gyr_dps: np.ndarray,
    marks: np.ndarray,
    up: np.ndarray,
    right: np.ndarray,
    dt_s: float,
    width: int,
) -> np.ndarray:
    features, work = np.empty((len(marks), width)), np.empty((0, 4))
    for stride in range(len(marks)):
        start, lift, land, stop, before, after = marks[stride]
        first, out = min(start, before), features[stride]
        count = max(stop, after + 1) - first
        if count > len(work):
            work = np.empty((count, 4))
        _steady_frame(acc_g, gyr_dps, first, count, up[stride], right[stride], dt_s, work)
        whole = work[start - first : stop - first]
        _describe_turning(whole, lift - start, land - start, dt_s, out)
        _describe_shaking(whole, out)
        out[8], out[9] = _movement_m(work[before - first :], after - before, dt_s)
        out[10] = _movement_m(whole, len(whole) - 1, dt_s)[1]
    return features


@kernel
def _steady_frame(
    acc_g: np.ndarray,
    gyr_dps: np.ndarray,
    start: int,
    count: int,
    up: np.ndarray,
    right: np.ndarray,
    dt_s: float,
    work: np.ndarray,
) -> None:
    """Fill `work`'s rows with the rate, the angle, and the acceleration along two axes that do not turn."""
    ux, uy, uz, rx, ry, rz = up[0], up[1], up[2], right[0], right[1], right[2]
    fx, fy, fz = uy * rz - uz * ry, uz * rx - ux * rz, ux * ry - uy * rx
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
        work[k, 0], work[k, 1] = rate, angle
        work[k, 2], work[k, 3] = cosine * forward - sine * upward, sine * forward + cosine * upward


@kernel
def _describe_turning(work: np.ndarray, lift: int, land: int, dt_s: float, out: np.ndarray) -> None:
    swept, count = 0.0, len(work)
    for k in range(lift, land):
        swept += work[k, 0]
    step_cosine, step_sine = math.cos(2 * math.pi / count), math.sin(2 * math.pi / count)
    total = squares = even = odd = sine = 0.0
    cosine = 1.0
    for k in range(count):
        rate = work[k, 0]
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
    out[3] = min(max((work[(land + count - 1) // 2, 1] - work[count - 1, 1]) / sweep, -1.0), 1.0)
    out[4] = min(max((work[0, 1] - work[lift // 2, 1]) / sweep, -1.0), 1.0)
    out[5] = math.log(count * dt_s)


@kernel
def _describe_shaking(work: np.ndarray, out: np.ndarray) -> None:
    count = len(work)
    mean_rate = first = second = 0.0
    for k in range(count):
        mean_rate, first, second = mean_rate + work[k, 0], first + work[k, 2], second + work[k, 3]
    length = math.sqrt(first * first + second * second) + 1e-9
    mean_rate, gravity, sine, cosine = mean_rate / count, length / count, first / length, second / length
    shake = lifts = rates = crossed = 0.0
    for k in range(count):
        level = work[k, 2] * cosine - work[k, 3] * sine
        vertical = work[k, 2] * sine + work[k, 3] * cosine - gravity
        rate = work[k, 0] - mean_rate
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
            speed_x + (work[k, 2] + work[k + 1, 2]) / 2,
            speed_y + (work[k, 3] + work[k + 1, 3]) / 2,
        )
        x, y = x + speed_x, y + speed_y
    to_metres = STANDARD_GRAVITY_MS2 * dt_s * dt_s
    x, y = (x - speed_x * (count + 1) / 2) * to_metres, (y - speed_y * (count + 1) / 2) * to_metres
    return (x * speed_x + y * speed_y) / (math.sqrt(speed_x**2 + speed_y**2) + 1e-9), math.sqrt(x**2 + y**2)
