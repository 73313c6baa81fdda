"""Rows of several sensors that take turns in one table, with no column to tell them apart."""

import numpy as np

from upright.errors import InputError
from upright.readers.streams import probes
from upright.recording import Stream

_MOST_SENSORS = 4  # Hopping repeats itself within eight samples.
_FEWEST_ROWS = 200
# A sample of one sensor is about as near to the next as to any later one, or nearer.
_NEARER_BY = 1.5


def refuse_interleaved(stream: Stream, name: str) -> None:
    """Raise InputError if rows are much more like those a few rows on than like their neighbours."""
    if stream.rows < _FEWEST_ROWS:
        return
    pieces = [stream.values(start, stop) for start, stop in probes(stream.rows, count=32, size=512)]
    change = {
        lag: np.mean([np.abs(piece[:, lag:] - piece[:, :-lag]).mean() for piece in pieces])
        for lag in range(1, _MOST_SENSORS + 1)
    }
    if sensors := next((lag for lag in change if change[1] > _NEARER_BY * change[lag]), None):
        raise InputError(
            f"{name}: its stamps repeat, and its rows seem to come from {sensors} sensors in turn. "
            "Add a column `leg` (left, right) or `sensor` (accel, gyro), or save a file for each."
        )
