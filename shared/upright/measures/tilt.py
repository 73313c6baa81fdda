"""The angle between the sensor's +y axis and straight up.

The idea is that of VQF (Laidig and Seel, Information Fusion 91, 2023): follow the sensor with the gyroscope
alone, and in that slowly drifting frame low-pass the acceleration. A leg's velocity is bounded, so what is
left is gravity. Departures: the low-pass runs both ways, which cancels steady drift; each turn is integrated
to fourth order with a coning term, which matters at 25 Hz; and the bias is taken from rests alone.
"""

import math
from collections.abc import Iterator

import numpy as np

from upright.measures.blocks import Blocks, kernel
from upright.measures.calibration import UNCALIBRATED, Calibration
from upright.measures.orientation import follow_gyroscope, limited
from upright.measures.sums import moving_sum
from upright.timeline import Samples

# Source: ours, chosen against the optical recordings that docs/accuracy.md lists.
CUTOFF_HZ = 0.08  # Lower trusts the gyroscope for longer; higher lets more of the movement in.
ACCELEROMETER_ONLY_CUTOFF_HZ = 0.4  # Under the stride rate of a slow walk.

_REST_GYR_SD_DPS = 1.0
_REST_ACC_SD_G = 0.03
_LARGEST_BIAS_DPS = 6.0
_BIAS_REACH_S = 60
_PIECE_S = 1800  # Small enough to stay in the processor's cache.
_OVERLAP_S = 60  # The low-pass forgets all but a billionth in this time.
_LARGEST_G = np.float32(16)  # No such sensor reads more, and a wild value must not tip the minute around it.
_LEAST_GRAVITY_G = 0.01  # Zeros have no direction.

# Source: Abramowitz and Stegun, 4.4.46. The series for arccos(x) / √(1 - x), from 0 to 1.
_ARCCOS = (
    1.570796305,
    -0.2145988016,
    0.0889789874,
    -0.0501743046,
    0.030891881,
    -0.0170881256,
    0.0066700901,
    -0.0012624911,
)


def tilt_deg(
    samples: Samples, blocks: Blocks, rate_hz: float, calibration: Calibration = UNCALIBRATED
) -> np.ndarray:
    """Return each sample's tilt as float32, from 0 to 180, and NaN where there is no accelerometer."""
    tilt = np.full(len(samples), np.nan, np.float32)
    bias_dps = gyroscope_bias_dps(blocks)
    scaling = np.array([calibration.offset_g, calibration.gain], np.float32)
    for wanted, around in _pieces(blocks):
        edges = blocks.edges[around.start : around.stop + 1]
        turning = not np.isnan(blocks.gyr_sd_dps[wanted.start])
        orientation = follow_gyroscope(samples.gyr_dps, edges, bias_dps[around], rate_hz if turning else None)
        cutoff_hz = CUTOFF_HZ if turning else ACCELEROMETER_ONLY_CUTOFF_HZ
        lead = min(edges[-1] - edges[0] - 1, round(rate_hz / cutoff_hz))
        gravity = np.empty((3, edges[-1] - edges[0] + 2 * lead), np.float32)
        ax, ay, az = samples.acc_g[:, edges[0] : edges[-1]]
        _to_steady_frame(ax, ay, az, scaling, orientation, gravity, lead)
        _low_pass(gravity, lead, cutoff_hz / rate_hz)
        start, stop = blocks.edges[wanted.start], blocks.edges[wanted.stop]
        skipped = start - edges[0]
        _angles_deg(*orientation[:, skipped:], *gravity[:, lead + skipped :], tilt[start:stop])
    return tilt


def _pieces(blocks: Blocks) -> Iterator[tuple[slice, slice]]:
    """The blocks with an accelerometer, a piece at a time: those wanted, and those to filter for them."""
    for first, last in blocks.runs:
        if not np.isnan(blocks.acc_sd_g[first]):
            for start in range(first, last, _PIECE_S):
                stop = min(start + _PIECE_S, last)
                yield slice(start, stop), slice(max(start - _OVERLAP_S, first), min(stop + _OVERLAP_S, last))


def gyroscope_bias_dps(blocks: Blocks) -> np.ndarray:
    """For each block, the mean rate in the rests nearby, interpolated through movement."""
    quiet = (blocks.gyr_sd_dps < _REST_GYR_SD_DPS) & ~(blocks.acc_sd_g > _REST_ACC_SD_G)
    quiet &= np.einsum("ij,ij->i", blocks.gyr_mean_dps, blocks.gyr_mean_dps) < _LARGEST_BIAS_DPS**2
    rests = np.flatnonzero(moving_sum(quiet, 1) == 3)  # A movement's first and last second may look quiet.
    if not len(rests):
        return np.zeros_like(blocks.gyr_mean_dps)
    means = moving_sum(blocks.gyr_mean_dps[rests], _BIAS_REACH_S)
    means /= moving_sum(np.ones((len(rests), 1)), _BIAS_REACH_S)
    return np.stack([np.interp(np.arange(len(quiet)), rests, axis) for axis in means.T], axis=1)


@kernel
def _to_steady_frame(
    acc_x: np.ndarray,
    acc_y: np.ndarray,
    acc_z: np.ndarray,
    scaling: np.ndarray,
    orientation: np.ndarray,
    out: np.ndarray,
    lead: int,
) -> None:
    """Calibrate the acceleration, and turn it into the axes that the sensor had at the first sample."""
    ox, oy, oz, gx, gy, gz = (
        scaling[0, 0],
        scaling[0, 1],
        scaling[0, 2],
        scaling[1, 0],
        scaling[1, 1],
        scaling[1, 2],
    )
    for i in range(len(acc_x)):
        ax = (limited(acc_x[i], _LARGEST_G) - ox) * gx
        ay = (limited(acc_y[i], _LARGEST_G) - oy) * gy
        az = (limited(acc_z[i], _LARGEST_G) - oz) * gz
        w, x, y, z = orientation[0, i], orientation[1, i], orientation[2, i], orientation[3, i]
        tx, ty, tz = y * az - z * ay, z * ax - x * az, x * ay - y * ax
        tx, ty, tz = tx + tx, ty + ty, tz + tz
        at = np.uint64(lead + i)
        out[0, at] = ax + w * tx + y * tz - z * ty
        out[1, at] = ay + w * ty + z * tx - x * tz
        out[2, at] = az + w * tz + x * ty - y * tx


@kernel
def _low_pass(xyz: np.ndarray, lead: int, cutoff_per_sample: float) -> None:
    """Filter with a second-order Butterworth low-pass, both ways and in place.

    `xyz` has `lead` spare samples at each end. They get the run's mirror image, in which the filter settles.
    """
    k = math.tan(math.pi * cutoff_per_sample)
    norm = 1 / (1 + math.sqrt(2) * k + k * k)
    b, a1, a2 = k * k * norm, 2 * (k * k - 1) * norm, (1 - math.sqrt(2) * k + k * k) * norm
    last = xyz.shape[1] - 1
    for axis in range(3):
        for i in range(lead):
            xyz[axis, i], xyz[axis, last - i] = xyz[axis, 2 * lead - i], xyz[axis, last - 2 * lead + i]
    x = y = z = 0.0
    for i in range(lead + 1):
        x, y, z = x + xyz[0, i] / (lead + 1), y + xyz[1, i] / (lead + 1), z + xyz[2, i] / (lead + 1)
    for backwards in range(2):
        sx, sy, sz = (x * (1 - b), x * (b - a2)), (y * (1 - b), y * (b - a2)), (z * (1 - b), z * (b - a2))
        for i in range(last + 1):
            at = np.uint64(last - i if backwards else i)
            x, sx = _biquad(xyz[0, at], sx, b, a1, a2)
            y, sy = _biquad(xyz[1, at], sy, b, a1, a2)
            z, sz = _biquad(xyz[2, at], sz, b, a1, a2)
            xyz[0, at], xyz[1, at], xyz[2, at] = x, y, z


@kernel
def _angles_deg(
    qw: np.ndarray,
    qx: np.ndarray,
    qy: np.ndarray,
    qz: np.ndarray,
    gx: np.ndarray,
    gy: np.ndarray,
    gz: np.ndarray,
    tilt: np.ndarray,
) -> None:
    """Fill in the angle between gravity and the sensor's +y axis, both in the steady frame."""
    for i in range(len(tilt)):
        w, x, y, z = np.float64(qw[i]), np.float64(qx[i]), np.float64(qy[i]), np.float64(qz[i])
        ux, uy, uz = np.float64(gx[i]), np.float64(gy[i]), np.float64(gz[i])
        along = 2 * (ux * (x * y - w * z) + uy * (0.5 - x * x - z * z) + uz * (y * z + w * x))
        length = np.sqrt(ux * ux + uy * uy + uz * uz)
        angle_deg = arccos_deg(np.float64(limited(along / length, np.float32(1))))
        tilt[i] = angle_deg if length > _LEAST_GRAVITY_G else np.nan


@kernel
def arccos_deg(cosine: float) -> float:
    """Return the angle to 2e-6°. Unlike the C library's, this is computed for several samples at once."""
    size, total = abs(cosine), 0.0
    for power in range(len(_ARCCOS) - 1, -1, -1):
        total = total * size + _ARCCOS[power]
    angle_deg = np.sqrt(1 - size) * total * (180 / math.pi)
    return angle_deg if cosine >= 0 else 180 - angle_deg


@kernel
def _biquad(
    value: float, state: tuple[float, float], b: float, a1: float, a2: float
) -> tuple[float, tuple[float, float]]:
    scaled = b * value + 1e-24  # The tiny term keeps a dying state out of the slow subnormal range.
    out = scaled + state[0]
    return out, ((2 * scaled + state[1]) - a1 * out, scaled - a2 * out)
