"""Values checked against their stated units, by what gravity must do."""

import numpy as np

from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.raw import UNITS, Sensor
from upright.readers.streams import Divided, chunks, first_row_from, probes
from upright.recording import Recording, Stream

_STEADY_S = 2.0  # Over a stride or two, the leg's own accelerations cancel and gravity remains.
_GRAVITY_SPREAD = 0.15  # Those means differ by less than this share. Without gravity they are erratic.
_TURN_S = 0.4
_STRIDES_S = 4.0
_STEPPING_G = 0.15  # The least that the length of the vector varies in walking.
_SLOWEST_WALK_DPS = 35.0  # Also the most that a gyroscope reads in rad/s.
_FASTEST_DPS = 4500.0  # No wearable gyroscope reads more.


def in_g(stream: Stream, stated: str | None, file: str) -> tuple[Stream, list[Flag]]:
    """Return the acceleration in g, with flags. Raises if no known unit makes the values show gravity."""
    units, unit = UNITS["accelerometer"], stated or "g"
    length, steady, spread = _gravity_levels(stream)
    stated_fits = 0.6 < length / units[unit] < 2.5 and steady / units[unit] > 0.5
    if stated_fits and (spread < 2 * _GRAVITY_SPREAD or abs(length / units[unit] - 1) < 0.1):
        return _divided(stream, units[unit]), []
    for other, size in units.items():
        if 0.85 < length / size < 2.5 and 0.75 < steady / size < 1.7 and spread < _GRAVITY_SPREAD:
            return _divided(stream, size), [_inferred(file, "acceleration", other, stated)]
    if steady / units[unit] <= 0.6 or spread >= _GRAVITY_SPREAD:
        raise InputError(
            f"{file} has gravity removed, like a Linear Acceleration export: its mean over a few seconds "
            f"is about {steady:.2g} {unit}, not a steady 1 g. Tilt needs the Accelerometer export."
        )
    raise InputError(
        f"{file} has acceleration of typical size {length:.3g}, which is not gravity in any unit "
        "(g, mg or m/s²). If these are raw counts, export calibrated values."
    )


def in_dps(stream: Stream, stated: str | None, file: str, acc_g: Stream | None) -> tuple[Stream, list[Flag]]:
    """Return the angular rate in deg/s, with flags.

    Where the leg turns, the gyroscope must turn as far as gravity does.
    """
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
    too_small = False
    if not shown and rates.max() / units[unit] < _SLOWEST_WALK_DPS and acc_g and _is_shaken(acc_g):
        too_small = _largest(stream) / units[unit] < _SLOWEST_WALK_DPS
        shown = ["rad/s"] if too_small and _walks_in_radians(stream, acc_g) else []
    if shown and unit not in shown:
        return _divided(stream, units[shown[0]]), [_inferred(file, "angular rate", shown[0], stated)]
    flags = []
    if too_small:
        message = (
            f"{file}: the angular rates are too small for its movement. They were read in {unit}; "
            "if they are in rad/s, say so in the header, as in gx (rad/s)."
        )
        flags.append(Flag(FlagCode.UNITS_DOUBTFUL, message))
    return _divided(stream, units[unit]), flags


def unit_read(recording: Recording, sensor: Sensor) -> str:
    """Return the unit in which `in_g` or `in_dps` took a stream's values to be."""
    stream = getattr(recording, sensor)
    divisor = abs(stream.divisor) if isinstance(stream, Divided) else 1
    return next(unit for unit, size in UNITS[sensor].items() if size == divisor)


def _inferred(file: str, quantity: str, unit: str, stated: str | None) -> Flag:
    claim = f"its header says {stated}" if stated else "its header states no unit"
    return Flag(
        FlagCode.UNITS_INFERRED, f"{file}: {quantity} was read in {unit}, as its values show; {claim}."
    )


def _gravity_levels(stream: Stream) -> tuple[float, float, float]:
    """The median length of the vector and of its mean over a few seconds, and how unsteady they are."""
    width = _rows_in(stream, _STEADY_S)
    xyz = np.concatenate([stream.values(*rows) for rows in probes(stream.rows, 48, 8 * width)], axis=1)
    lengths = np.linalg.norm(xyz, axis=0)
    means = np.linalg.norm(_window_means(xyz, min(width, xyz.shape[1])), axis=0)
    # At rest the lengths are steady, whatever the posture does. In movement the means are.
    return float(np.median(lengths)), float(np.median(means)), min(_spread(means), 2 * _spread(lengths))


def _spread(values: np.ndarray) -> float:
    middle = float(np.median(values))
    return float(np.median(np.abs(values - middle))) / middle if middle else 1.0


def _is_shaken(acc_g: Stream) -> bool:
    lengths = np.concatenate(
        [np.linalg.norm(acc_g.values(*rows), axis=0) for rows in probes(acc_g.rows, 48, 1024)]
    )
    return bool(np.count_nonzero(np.abs(lengths - np.median(lengths)) > 0.3) > max(5, len(lengths) / 200))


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
    width = _rows_in(gyroscope, _TURN_S)
    acc, turns = _side_by_side(gyroscope, acc_g, rows)
    if acc.shape[1] < 3 * width:
        return np.empty((3, 0)), np.empty((3, 0))
    predicted = np.cumsum(np.cross(acc, np.radians(turns), axis=0), axis=1)
    # Only while the leg is not accelerating does the accelerometer show where up is.
    calm = _window_means(np.abs(np.linalg.norm(acc, axis=0, keepdims=True) - 1), width)[0] < 0.15
    both = calm[1:] & calm[:-1]
    return np.diff(_window_means(acc, width))[:, both], np.diff(_window_means(predicted, width))[:, both]


def _walks_in_radians(gyroscope: Stream, acc_g: Stream) -> bool:
    """Return whether walking shows the rates to be in rad/s.

    Over a few strides, acceleration that is turned into one frame averages to gravity: in which unit?
    """
    width = _rows_in(gyroscope, _STRIDES_S)
    pairs = [_side_by_side(gyroscope, acc_g, rows) for rows in probes(gyroscope.rows, 96, 8 * width)]
    acc, turns = (np.hstack([_windows(part, width) for part in parts]) for parts in zip(*pairs, strict=True))
    stepping = np.linalg.norm(acc, axis=0).std(axis=1) > _STEPPING_G
    if stepping.sum() < 2:
        return False
    acc, turns = acc[:, stepping], turns[:, stepping]
    return _gravity_error_g(acc, turns) < 0.8 * _gravity_error_g(acc, np.radians(turns))


def _gravity_error_g(acc: np.ndarray, turns_rad: np.ndarray) -> float:
    """Return how far the mean acceleration is from gravity, once it is turned into one frame.

    Both are (3, windows, samples). The sum so far is turned with the sensor, by Rodrigues' formula.
    """
    total = acc[:, :, 0]
    for at in range(1, acc.shape[2]):
        turn = -(turns_rad[:, :, at - 1] + turns_rad[:, :, at]) / 2
        half_turns, across = np.linalg.norm(turn, axis=0) / np.pi, np.cross(turn, total, axis=0)
        inward = np.sinc(half_turns / 2) ** 2 / 2 * np.cross(turn, across, axis=0)
        total = total + np.sinc(half_turns) * across + inward + acc[:, :, at]
    return float(np.median(np.abs(np.linalg.norm(total, axis=0) / acc.shape[2] - 1)))


def _side_by_side(gyroscope: Stream, acc_g: Stream, rows: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """At each of the gyroscope's samples: the acceleration, and the rates times the time since the last."""
    stamps = gyroscope.epoch_ms(*rows)
    near = first_row_from(acc_g, stamps[0]), first_row_from(acc_g, stamps[-1])
    if near[1] - near[0] < 2:
        return np.empty((3, 0)), np.empty((3, 0))
    near = near[0], min(near[1], near[0] + 64 * len(stamps))
    acc = np.array([np.interp(stamps, acc_g.epoch_ms(*near), axis) for axis in acc_g.values(*near)])
    return acc, gyroscope.values(*rows) * np.minimum(np.diff(stamps, prepend=stamps[0]) / 1000, _TURN_S)


def _largest(stream: Stream) -> float:
    return max(float(np.abs(stream.values(*rows)).max()) for rows in chunks(stream.rows))


def _windows(values: np.ndarray, width: int) -> np.ndarray:
    return values[:, : values.shape[1] // width * width].reshape(len(values), -1, width)


def _window_means(values: np.ndarray, width: int) -> np.ndarray:
    return _windows(values, width).mean(axis=2)


def _rows_in(stream: Stream, seconds: float) -> int:
    rate_hz = stream.facts.rate_hz if stream.facts else None
    return max(1, round(seconds * min(rate_hz or 25, 1000)))


def _divided(stream: Stream, divisor: float) -> Stream:
    return stream if divisor == 1 else Divided(stream, divisor)
