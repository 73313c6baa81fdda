"""What a station read from a sensor at one moment, as stored in the spool, in loans and in archives."""

import hashlib
from typing import NamedTuple

import msgspec

from upright.archive.metadata import StreamSetting
from upright.archive.ticks import MAX_DRIFT, MS_PER_TICK, TICK_SPAN
from upright.base.times import MS_PER_DAY

ARMING_VERSION = 1
ENTRIES_PER_S = 100  # Two sensors at 25 Hz, and two entries to a sample.
PHANTOM_ENTRIES = 1  # The length can stand at 1 for a minute after a clear.
UNSENT_SHARE = 0.02  # At most. The length counts records that are never sent.
_LAST_PAGES_ENTRIES = 1024  # A full log may stop a little short of its capacity.

# What every start sets, by the field of an archive's metadata: 8 g and 1000 deg/s, at 25 Hz.
ARMED_SETTINGS = {"accelerometer": StreamSetting(4096.0, 25.0), "gyroscope": StreamSetting(32.8, 25.0)}

_POWER_ON = 0  # As a reset's cause. It also stands for a brown-out.
_OFFSET_MS = 5000.0  # How far two stations' clocks may differ while still telling the same time.


class Trigger(NamedTuple):
    """What a slot logs: `length` bytes of a register, from `offset`."""

    module: int
    register: int
    source: int  # 0xFF for a sensor, or a data processor's id.
    offset: int
    length: int

    def encode(self) -> bytes:
        return bytes([self.module, self.register, self.source, (self.length - 1) << 5 | self.offset])


class Identity(msgspec.Struct, frozen=True):
    """What a board says it is.

    All None if the board answers packets but not the request to identify itself.
    """

    manufacturer: str | None = None
    model_name: str | None = None
    model: str | None = None
    hardware: str | None = None
    firmware: str | None = None
    serial: str | None = None


class Battery(msgspec.Struct, frozen=True):
    percent: int
    millivolts: int
    usb_power: bool | None = None
    charging: bool | None = None


class ClockReading(msgspec.Struct, frozen=True):
    """The sensor's tick and the station's clock, read together."""

    tick: int
    reset_uid: int
    epoch_ms: float
    trusted: bool = True

    def ticks_until(self, later: "ClockReading") -> int | None:
        """The ticks between two readings, wraps included, if they are of one boot and agree on the time."""
        expected = (later.epoch_ms - self.epoch_ms) / MS_PER_TICK
        ticks = later.tick - self.tick
        ticks += round((expected - ticks) / TICK_SPAN) * TICK_SPAN
        agree = abs(ticks - expected) <= abs(expected) * MAX_DRIFT + _OFFSET_MS / MS_PER_TICK
        return ticks if agree and ticks >= 0 and later.reset_uid == self.reset_uid else None


class Sighting(msgspec.Struct, frozen=True):
    """As much of a status as dates a log."""

    clock: ClockReading
    logging: bool
    is_full: bool
    lost_power: bool  # Whether that caused its last reboot.


class ChipState(msgspec.Struct, frozen=True):
    module: int
    implementation: int
    config_hex: str

    @property
    def config(self) -> bytes:
        return bytes.fromhex(self.config_hex)


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """All that can be read from a board without changing it."""

    mac: str
    identity: Identity
    battery: Battery
    clock: ClockReading
    logging: bool
    entries: int
    capacity_entries: int
    accelerometer: ChipState | None
    gyroscope: ChipState | None
    slots: dict[int, Trigger]
    processors: dict[int, str] = {}  # The set-up of each data processor that feeds a slot, in hex.
    reset_cause: int | None = None

    @property
    def sighting(self) -> Sighting:
        return Sighting(self.clock, self.logging, self.is_full, self.reset_cause == _POWER_ON)

    @property
    def capacity_days(self) -> float:
        return _logging_ms(self.capacity_entries) / MS_PER_DAY

    @property
    def is_full(self) -> bool:
        return self.entries >= self.capacity_entries - _LAST_PAGES_ENTRIES

    @property
    def holds_data(self) -> bool:
        return self.holds_more_than(0)

    def holds_more_than(self, stored_entries: int) -> bool:
        return self.logging or self.entries > max(stored_entries, PHANTOM_ENTRIES)


class Arming(msgspec.Struct, frozen=True, kw_only=True):
    """How a recording was started. The log holds neither the time, nor the slot map, nor the ranges."""

    format_version: int = ARMING_VERSION
    mac: str
    identity: Identity
    battery: Battery
    clock: ClockReading
    capacity_entries: int
    accelerometer: ChipState
    gyroscope: ChipState
    slots: dict[int, Trigger]
    armed: bool = False  # Whether the log was seen to grow.
    # Left out when unset, so that an older loan keeps its bytes, and with them its name.
    start_tick: int | msgspec.UnsetType = msgspec.UNSET  # When the log was first seen to have begun.
    token: int | msgspec.UnsetType = msgspec.UNSET  # The board was asked to log it, but may not have.

    def __post_init__(self) -> None:
        if self.format_version > ARMING_VERSION:
            raise ValueError("This sensor was started by a newer version of Upright. Upgrade this station")

    @property
    def key(self) -> str:
        """A short name for this start, the same in each record of it."""
        identity = f"{self.mac}/{self.clock.tick}/{self.clock.epoch_ms:.0f}"
        return hashlib.blake2b(identity.encode(), digest_size=5).hexdigest()

    @property
    def flash_full_ms(self) -> float:
        """When the log will be full, as an epoch."""
        return self.clock.epoch_ms + _logging_ms(self.capacity_entries)

    def elapsed_ms(self, status: Status) -> float | None:
        """The time since arming by the sensor's own count, which ignores clock steps. None after a reboot."""
        ticks = self.clock.ticks_until(status.clock)
        if ticks is None and status.logging and status.clock.reset_uid == self.clock.reset_uid:
            ticks = status.clock.tick - self.clock.tick
        return None if ticks is None or ticks < 0 else ticks * MS_PER_TICK

    def is_running_on(self, status: Status) -> bool:
        """Whether the board is still making this very recording."""
        same_set_up = status.mac == self.mac and status.slots == self.slots
        return same_set_up and status.logging and self.elapsed_ms(status) is not None


def _logging_ms(entries: int) -> float:
    return entries / ENTRIES_PER_S * 1000
