"""What an archive says about itself: `<id>-Metadata.json`. docs/archive.md describes the format."""

from typing import Annotated, Any

import msgspec

from upright.archive.ticks import MS_PER_TICK
from upright.flags import Flag
from upright.recording import Leg

FORMAT = "upright-archive"
FORMAT_VERSION = 1

ACCELEROMETER = "Accelerometer"
GYROSCOPE = "Gyroscope"
MANIFEST_SUFFIX = "-SHA256SUMS.txt"
METADATA_SUFFIX = "-Metadata.json"

Positive = Annotated[float, msgspec.Meta(gt=0)]


class Anchor(msgspec.Struct, frozen=True):
    """The sensor's tick and the station's clock, read at one moment."""

    boot: int  # As in the streams' `boot` column.
    reset_uid: int
    tick: int  # Unwrapped, as in the streams' `tick` column.
    epoch_ms: float
    trusted: bool = True  # Whether the station's clock was synchronised.


class StreamSetting(msgspec.Struct, frozen=True):
    counts_per_unit: Positive  # Per g, or per deg/s.
    nominal_rate_hz: Positive | None = None


class Device(msgspec.Struct, frozen=True):
    label: str | None = None  # What is written on its case.
    mac: str | None = None
    model: str | None = None
    firmware: str | None = None


class Metadata(msgspec.Struct, frozen=True, kw_only=True):
    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    recording_id: str
    participant: str | None = None  # None while unassigned.
    leg: Leg | None = None
    time_zone: str | None = None
    device: Device = Device()
    accelerometer: StreamSetting | None = None
    gyroscope: StreamSetting | None = None
    ms_per_tick: Positive = MS_PER_TICK
    anchors: tuple[Anchor, ...] = ()
    wear_start_ms: float | None = None
    wear_end_ms: float | None = None
    planned_end_ms: float | None = None
    continues: str | None = None  # The id of the partial archive whose download this one finishes.
    comment: str = ""
    flags: tuple[Flag, ...] = ()
    download: dict[str, Any] = {}  # The station's own record (slots, registers, counts), for later repairs.

    def setting_of(self, sensor: str) -> StreamSetting | None:
        return self.accelerometer if sensor == ACCELEROMETER else self.gyroscope
