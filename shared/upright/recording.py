"""A recording as every reader delivers it: two streams in g and deg/s, and what is known about them."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from upright.flags import Flag

STANDARD_GRAVITY_MS2 = 9.80665
GAP_MS = 1000.0  # More than this between samples is a gap. Shorter holes are interpolated.

Leg = Literal["left", "right"]
LOWER_LEG = "lower leg"  # The `site` for an ankle, a shank, a shin or a calf.

_AXES = re.compile(r"(?P<up>[+-]?[xyz])(?:[ ,;]+(?P<forward>[+-]?[xyz]))?")


class Axes(NamedTuple):
    """Unit vectors in the sensor's x, y and z: up the leg and, where stated, forward."""

    up: tuple[int, ...]
    forward: tuple[int, ...] | None


def parse_axes(text: str) -> Axes:
    """Read "-x" (the axis that points up the leg) or "-x,y" (up, then forward). Raise ValueError if not."""
    match = _AXES.fullmatch(text.strip().lower().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"))
    if not match or (match["forward"] or " ")[-1] == match["up"][-1]:
        raise ValueError(
            "must name the sensor's axis that points up the leg, such as -x, "
            "and may add another that points forward, such as -x,y"
        )
    return Axes(_unit_vector(match["up"]), _unit_vector(match["forward"]) if match["forward"] else None)


def _unit_vector(axis: str) -> tuple[int, ...]:
    return tuple((name == axis[-1]) * (-1 if axis[0] == "-" else 1) for name in "xyz")


class StreamFacts(msgspec.Struct, frozen=True):
    """A stream as it stood in its file, before any repair."""

    rows: int
    rate_hz: float | None
    first_ms: float | None
    last_ms: float | None


class Stream(ABC):
    """One sensor's samples, read by row so that a long recording need not fit in memory.

    Stamps rise strictly, and every stamp and value is finite: readers repair or leave out the rest.
    """

    rows: int
    nominal_rate_hz: float | None = None  # Only where the sensor's own setting is known.
    facts: StreamFacts | None = None  # Set by a reader whose repairs changed the rows or stamps.

    @abstractmethod
    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        """float64 UTC stamps of rows `start` to `stop`."""

    @abstractmethod
    def values(self, start: int, stop: int) -> np.ndarray:
        """float64, C-contiguous, of shape (3, rows): x, y and z, in g or deg/s."""

    def values_into(self, start: int, out: np.ndarray) -> None:
        """Fill `out`, of shape (3, rows). A stream that can do so without a copy overrides this."""
        out[:] = self.values(start, start + out.shape[1])

    def counts(self, start: int, stop: int) -> tuple[np.ndarray, float]:
        """Return the values, and what to divide them by. A stream of small integers overrides this."""
        return self.values(start, stop), 1.0


class ArrayStream(Stream):
    """A stream held in memory."""

    def __init__(self, epoch_ms: np.ndarray, xyz: np.ndarray) -> None:
        self.rows = len(epoch_ms)
        self._epoch_ms = epoch_ms
        self._xyz = xyz

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        return np.ascontiguousarray(self._epoch_ms[start:stop], np.float64)

    def values(self, start: int, stop: int) -> np.ndarray:
        return np.ascontiguousarray(self._xyz[:, start:stop], np.float64)


class InputFile(msgspec.Struct, frozen=True):
    name: str
    sha256: str


@dataclass(frozen=True)
class Recording:
    """What one sensor logged on one leg. A stream that is missing or empty is None."""

    recording_id: str
    accelerometer: Stream | None
    gyroscope: Stream | None
    participant: str | None = None
    leg: Leg | None = None
    time_zone: str | None = None  # As the recording states it, in a form that `parse_zone` reads.
    gain: float | None = None  # This device's own gain for the published angle.
    wear_start_ms: float | None = None  # The wear window that staff entered.
    wear_end_ms: float | None = None
    planned_end_ms: float | None = None  # When the patient was told to take it off.
    comment: str = ""
    flags: tuple[Flag, ...] = ()
    inputs: tuple[InputFile, ...] = ()
    axes: str | None = None  # As a user or a manifest states them, in a form that `parse_axes` reads.
    maker: str | None = None  # Of a device whose axes need not be the protocol's, such as "ActiGraph".
    site: str | None = None  # Where the file or a manifest says that it was worn: `LOWER_LEG`, "wrist", ...
    often_worn_elsewhere: bool = False  # This kind of device is as often on a wrist or a hip.
    held_ms: tuple[tuple[float, float], ...] = ()  # UTC spans of sleep: the last sample repeats.
