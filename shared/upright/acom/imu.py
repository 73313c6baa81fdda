"""aCOM from ordinary IMU recordings, one for each segment, on a shared clock."""

from collections.abc import Callable, Mapping

import numpy as np

from upright.acom.model import Model, predict
from upright.acom.motion import FEWEST_ROWS, PELVIS, Motion, Segment
from upright.acom.orientation import segment_from_imu
from upright.errors import InputError, UsageError
from upright.recording import Recording
from upright.timeline.aligned import LOWEST_RATE_HZ
from upright.timeline.spans import intersect, widen
from upright.timeline.stream_index import IndexedStream, index_stream

DEFAULT_FORWARD = "x"


def predict_from_imus(
    model: Model,
    recordings: Mapping[str, Recording],
    forward: Mapping[str, str],
    *,
    on_note: Callable[[str], object] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Seconds and aCOM at each sample of the pelvis's accelerometer. NaN wherever a sensor has no data."""
    streams = {name: _streams(name, recordings.get(name)) for name in model.segments}
    clock = streams[PELVIS][0]
    shared_ms = clock.spans_ms
    for stream in (stream for pair in streams.values() for stream in pair):
        shared_ms = intersect(shared_ms, widen(stream.spans_ms, min(stream.period_ms, 100)))

    epoch_ms = clock.stream.epoch_ms(0, clock.stream.rows)
    com_acc_ms2 = np.full((3, len(epoch_ms)), np.nan)
    for start_ms, end_ms in shared_ms:
        rows = slice(np.searchsorted(epoch_ms, start_ms), np.searchsorted(epoch_ms, end_ms, "right"))
        if rows.stop - rows.start >= FEWEST_ROWS:
            own_ms = epoch_ms[rows]
            count = max(FEWEST_ROWS, round((own_ms[-1] - own_ms[0]) / clock.period_ms) + 1)
            even_ms = np.linspace(own_ms[0], own_ms[-1], count)
            estimate = predict(model, _motion(streams, even_ms, forward), on_note=on_note)
            com_acc_ms2[:, rows] = [np.interp(own_ms, even_ms, axis) for axis in estimate]
    if np.isnan(com_acc_ms2).all():
        names = ", ".join(recordings[name].recording_id for name in model.segments)
        raise InputError(f"The recordings {names} share no stretch of time. Check that they belong together.")
    return (epoch_ms - epoch_ms[0]) / 1000, com_acc_ms2


def _streams(segment: str, recording: Recording | None) -> tuple[IndexedStream, IndexedStream]:
    if recording is None:
        raise InputError(f"The model needs the segment {segment}. Add its recording, as in {segment}=FILE.")
    surveyed = []
    for sensor in ("accelerometer", "gyroscope"):
        stream = getattr(recording, sensor)
        if stream is None or stream.rows < FEWEST_ROWS:
            raise InputError(
                f"{recording.recording_id} ({segment}) lacks {sensor} data. Give both sensors' files."
            )
        surveyed.append(index_stream(stream))
        if (rate_hz := 1000 / surveyed[-1].period_ms) < LOWEST_RATE_HZ:
            raise InputError(f"{recording.recording_id}: the {sensor}'s rate of {rate_hz:.3g} Hz is too low.")
    return surveyed[0], surveyed[1]


def _motion(
    streams: Mapping[str, tuple[IndexedStream, IndexedStream]],
    even_ms: np.ndarray,
    forward: Mapping[str, str],
) -> Motion:
    rate_hz = 1000 * (len(even_ms) - 1) / (even_ms[-1] - even_ms[0])
    segments: dict[str, Segment] = {}
    for name, pair in streams.items():  # The pelvis comes first.
        acc_g, gyr_dps = (_values_at(stream, even_ms) for stream in pair)
        axis = forward.get(name, DEFAULT_FORWARD)
        try:
            segments[name] = segment_from_imu(acc_g, gyr_dps, rate_hz, _direction(axis), segments.get(PELVIS))
        except ValueError as error:
            raise InputError(
                f"On {name}, the sensor's {axis} axis points up or down, not forward. "
                f"Name the one that points forward, as in --forward {name}=-z."
            ) from error
    return Motion("The IMU recordings", (even_ms - even_ms[0]) / 1000, rate_hz, segments)


def _values_at(surveyed: IndexedStream, at_ms: np.ndarray) -> np.ndarray:
    rows = surveyed.rows_around(at_ms[0], at_ms[-1])
    epoch_ms = surveyed.stream.epoch_ms(*rows)
    return np.array([np.interp(at_ms, epoch_ms, axis) for axis in surveyed.stream.values(*rows)])


def _direction(axis: str) -> np.ndarray:
    letter = axis.strip().lower().removeprefix("+")
    if letter not in ("x", "y", "z", "-x", "-y", "-z"):
        raise UsageError(f"{axis!r} is not an axis. Use x, y, z, -x, -y or -z.")
    return np.eye(3)["xyz".index(letter[-1])] * (-1 if letter[0] == "-" else 1)
