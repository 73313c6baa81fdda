"""What every format's reader returns: samples as they stand in the file, before any repair."""

import math
from dataclasses import dataclass, field
from typing import Literal

from upright.flags import Flag
from upright.recording import STANDARD_GRAVITY_MS2, Leg, Stream

Sensor = Literal["accelerometer", "gyroscope"]
SENSORS: tuple[Sensor, ...] = ("accelerometer", "gyroscope")

# How many of each make one g, or one deg/s.
UNITS: dict[Sensor, dict[str, float]] = {
    "accelerometer": {"g": 1.0, "m/s²": STANDARD_GRAVITY_MS2, "mg": 1000.0},
    "gyroscope": {"deg/s": 1.0, "rad/s": math.pi / 180, "mdeg/s": 1000.0},
}


@dataclass
class RawSamples:
    """One file's streams, with values and stamps as they stand in it."""

    file: str
    streams: dict[Sensor, Stream] = field(default_factory=dict)
    units: dict[Sensor, str | None] = field(default_factory=dict)
    flags: list[Flag] = field(default_factory=list)
    time_zone: str | None = None
    participant: str | None = None
    comment: str = ""
    leg: Leg | None = None
    maker: str | None = None  # Unless the device's axes are the protocol's.
    site: str | None = None
    sleeps: bool = False  # Lying still, the device stops, and its last sample is repeated.
    held_ms: tuple[tuple[float, float], ...] | None = None  # When it slept, if the file says.
    columns: dict[str, list[str]] = field(default_factory=dict)  # By what they gave: "time", a sensor, "leg".
    unused: list[str] = field(default_factory=list)  # Columns, signals or sheets.
