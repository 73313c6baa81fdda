"""Values checked against their stated units, by what gravity must do."""

import numpy as np

from upright.errors import InputError
from upright.flags import Flag
from upright.readers.headers import UNITS
from upright.readers.streams import Divided, first_row_from, probes
from upright.recording import Stream

_STEADY_S = 2.0  # Over a stride or two, the leg's own accelerations cancel and gravity remains.
_TURN_S = 0.4
_FASTEST_DPS = 4500.0  # No wearable gyroscope reads more.


def in_g(stream: Stream, stated: str | None, file: str) -> tuple[Stream, list[Flag]]:
    """Raises if no known unit makes the values show gravity."""
    units, unit = UNITS["accelerometer"], stated or "g"
    length, steady = gravity_levels(stream)
    if length and steady > length / 4 and 0.6 < length / units[unit] < 2.5 and steady / units[unit] > 0.5:
        return _divided(stream, units[unit]), []
    for other, size in units.items():
        if 0.85 < length / size < 2.5 and 0.75 < steady / size < 1.7:
            claim = f"its header says {stated}" if stated else "its header states no unit"
            message = f"{file}: acceleration was read in {other}, as its values show; {claim}."
            return _divided(stream, size), [Flag("units_inferred", message)]
    if steady / units[unit] <= 0.6 or steady < length / 2:
        raise InputError(
            f"{file} has gravity removed, like a Linear Acceleration export: its steady acceleration is "
            f"{steady:.2g} {unit}, not 1 g. Tilt cannot be found from it; use the Accelerometer export."
        )
    raise InputError(
        f"{file} has acceleration of typical size {length:.3g}, which is not gravity in any unit (g, mg or m/s²). "
        "If these are raw counts, export calibrated values."
    )


def in_dps(stream: Stream, stated: str | None, file: str, acc_g: Stream | None) -> tuple[Stream, list[Flag]]:
    """Where the leg turns, the gyroscope must turn as far as gravity does."""
    units, unit = UNITS["gyroscope"], stated or "deg/s"
    rates = np.concatenate(
        [np.abs(stream.values(*rows)).max(axis=0) for rows in probes(stream.rows, 48, 1024)]
    )
    fast = float(np.quantile(rates, 0.99))
    possible = [name for name, size in units.items() if fast / size < _FASTEST_DPS]
    per_dps = _turn_ratio(stream, acc_g) if acc_g else None
    shown = [name for name in possible if per_dps and 1 / 4 < per_dps / units[name] < 4]
    if not shown and unit not in possible:
        shown = [name for name in possible if name == "deg/s"]
        if not shown:
            raise InputError(
                f"{file} has angular rates of {fast:.3g}, too large for the unit {unit}. "
                "If these are raw counts, export calibrated values."
            )
    if not shown or unit in shown:
        return _divided(stream, units[unit]), []
    claim = f"its header says {stated}" if stated else "its header states no unit"
    message = f"{file}: angular rate was read in {shown[0]}, as its values show; {claim}."
    return _divided(stream, units[shown[0]]), [Flag("units_inferred", message)]


def gravity_levels(stream: Stream) -> tuple[float, float]:
    """The median length of the vector, and of its mean over a few seconds. Rows of zeros say nothing."""
    width = _rows_in(stream, _STEADY_S)
    parts = [stream.values(*rows) for rows in probes(stream.rows, 48, 8 * width)]
    xyz = np.concatenate(parts, axis=1)
    xyz = xyz[:, xyz.any(axis=0)]
    if not xyz.size:
        return 0.0, 0.0
    means = _window_means(xyz, min(width, xyz.shape[1]))
    return float(np.median(np.linalg.norm(xyz, axis=0))), float(np.median(np.linalg.norm(means, axis=0)))


def _turn_ratio(gyroscope: Stream, acc_g: Stream) -> float | None:
    """The gyroscope's reading for each deg/s that gravity turns. None without enough clear turning."""
    pairs = [_turns(gyroscope, acc_g, rows) for rows in probes(gyroscope.rows, 48, _rows_in(gyroscope, 60))]
    seen, predicted = (np.concatenate(parts, axis=1) for parts in zip(*pairs, strict=True))
    moved = np.linalg.norm(seen, axis=0) > 0.05
    seen, predicted = seen[:, moved], predicted[:, moved]
    agreement, seen_power, predicted_power = (seen * predicted).sum(), (seen**2).sum(), (predicted**2).sum()
    if moved.sum() < 4 or agreement <= 0.6 * np.sqrt(seen_power * predicted_power):
        return None
    return float(np.sqrt(predicted_power / seen_power))


def _turns(gyroscope: Stream, acc_g: Stream, rows: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The change of the up direction between windows: as seen, and as the rates in deg/s predict it."""
    stamps, width = gyroscope.epoch_ms(*rows), _rows_in(gyroscope, _TURN_S)
    near = first_row_from(acc_g, stamps[0]), first_row_from(acc_g, stamps[-1])
    if near[1] - near[0] < 2 or len(stamps) < 3 * width:
        return np.empty((3, 0)), np.empty((3, 0))
    near = near[0], min(near[1], near[0] + 64 * len(stamps))
    acc = np.array([np.interp(stamps, acc_g.epoch_ms(*near), axis) for axis in acc_g.values(*near)])
    steps_s = np.minimum(np.diff(stamps, prepend=stamps[0]) / 1000, _TURN_S)
    predicted = np.cumsum(np.cross(acc, np.radians(gyroscope.values(*rows)), axis=0) * steps_s, axis=1)
    # Only while the leg is not accelerating does the accelerometer show where up is.
    calm = _window_means(np.abs(np.linalg.norm(acc, axis=0, keepdims=True) - 1), width)[0] < 0.15
    both = calm[1:] & calm[:-1]
    return np.diff(_window_means(acc, width))[:, both], np.diff(_window_means(predicted, width))[:, both]


def _window_means(values: np.ndarray, width: int) -> np.ndarray:
    return values[:, : values.shape[1] // width * width].reshape(len(values), -1, width).mean(axis=2)


def _rows_in(stream: Stream, seconds: float) -> int:
    rate_hz = stream.facts.rate_hz if stream.facts else None
    return max(1, round(seconds * min(rate_hz or 25, 1000)))


def _divided(stream: Stream, divisor: float) -> Stream:
    return stream if divisor == 1 else Divided(stream, divisor)
