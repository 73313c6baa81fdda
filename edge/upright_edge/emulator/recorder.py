"""The emulated board's clock, sensors and logger: what writes entries into its flash."""

import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from upright.archive.sensor_state import Trigger
from upright.archive.ticks import MS_PER_TICK, TICK_SPAN
from upright.base.times import MS_PER_DAY
from upright_edge.emulator.behaviour import Behaviour
from upright_edge.emulator.flash import Flash
from upright_edge.emulator.wear import EmulatedWear, Samples
from upright_edge.sensor.chips import CHIPS, Chip, rate_hz
from upright_edge.sensor.entries import ENTRY, UID_SHIFT
from upright_edge.sensor.protocol import ACCELEROMETER_MODULE, GYROSCOPE_MODULE

SLOTS = 8
POWER_ON, SOFTWARE_RESET = 0, 4

_BATTERY_TRIGGER = Trigger(0x11, 0xCC, 0xFF, offset=0, length=3)
_BATTERY_EVERY_MS = 9 * MS_PER_DAY


@dataclass
class EmulatedChip:
    implementation: int
    chip: Chip
    config: bytes = b""
    sampling: bool = False
    started: bool = False

    def forget_range(self) -> None:
        self.config = bytes([self.chip.our_config[0] + 2, min(self.chip.counts_by_range)])  # 100 Hz.


@dataclass(frozen=True)
class Clock:
    """One boot's ticks."""

    reset_uid: int
    zero_ms: float
    ms_per_tick: float

    def ticks(self, epoch_ms: np.ndarray | float) -> np.ndarray:
        return np.rint((epoch_ms - self.zero_ms) / self.ms_per_tick).astype(np.int64) % TICK_SPAN


@dataclass(frozen=True)
class Encoder:
    """Turns samples into log entries, for the set-up of one moment."""

    clock: Clock
    triggers: list[tuple[int, Trigger]]
    counts_per_unit: dict[int, float]
    z_lag_ticks: int

    def __call__(self, samples: Samples) -> bytes:
        epoch_ms, acc_g, gyr_dps = samples
        values = {ACCELEROMETER_MODULE: acc_g, GYROSCOPE_MODULE: gyr_dps}
        registers = {
            module: to_counts(values[module], scale).T.copy().view(np.uint8)
            for module, scale in self.counts_per_unit.items()
        }
        ticks = self.clock.ticks(epoch_ms)
        entries = np.zeros((len(ticks), len(self.triggers)), ENTRY)
        raw = entries.view(np.uint8).reshape(len(ticks), len(self.triggers), ENTRY.itemsize)
        for column, (slot, trigger) in enumerate(self.triggers):
            entries["id"][:, column] = self.clock.reset_uid << UID_SHIFT | slot
            entries["tick"][:, column] = ticks + (self.z_lag_ticks if trigger.offset else 0)
            for at, byte in enumerate(
                registers[trigger.module].T[trigger.offset :][: min(trigger.length, 4)]
            ):
                raw[:, column, 5 + at] = byte
        return entries.tobytes()


def to_counts(values: np.ndarray, counts_per_unit: float) -> np.ndarray:
    return np.clip(np.rint(values * counts_per_unit), -32768, 32767).astype("<i2")


class Recorder:
    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour
        self.flash = Flash(behaviour.capacity_entries, behaviour.page_entries)
        self.slots: dict[int, Trigger] = {}
        self.logging = False
        self.reset_cause = SOFTWARE_RESET
        self.sensors = {
            module: next(
                EmulatedChip(number, chip) for number, chip in chips.items() if chip.name == behaviour.chip
            )
            for module, chips in CHIPS.items()
        }
        for sensor in self.sensors.values():
            sensor.forget_range()
        self._offset_ms = (
            time.time() - time.monotonic()
        ) * 1000  # So a step of the host's clock passes it by.
        self._logged_until_ms = self._deaf_until_ms = self.now_ms()
        self._flat_at_ms = float("inf")
        self.clock = self._clock_at(1, behaviour.first_tick, self.now_ms())

    def now_ms(self) -> float:
        return time.monotonic() * 1000 + self._offset_ms

    def pass_time(self, seconds: float) -> None:
        self._offset_ms += seconds * 1000
        self.catch_up()

    def load(self, wear: EmulatedWear) -> tuple[Clock, dict[int, Trigger]]:
        """Become a board that was armed as we arm them, and then worn. Returns how it was armed."""
        clock = self.clock = self._clock_at(1, self.behaviour.first_tick, wear.start_ms)
        for module, sensor in self.sensors.items():
            sensor.config, sensor.sampling, sensor.started = sensor.chip.our_config, True, True
            if wear.has_gyroscope or module == ACCELEROMETER_MODULE:
                self.slots |= dict(enumerate(sensor.chip.triggers, len(self.slots)))
        self.start_logging(wear.start_ms)
        encode = self._encoder(list(self.sensors))
        samples = wear.samples
        if self._flat_at_ms < wear.stop_ms:
            samples = int(samples * (self._flat_at_ms - wear.start_ms) / (wear.stop_ms - wear.start_ms))
        self.flash.append(samples * len(encode.triggers), map(encode, wear.blocks()))
        self._logged_until_ms = wear.stop_ms
        slots = self.slots
        if self._flat_at_ms < wear.stop_ms:
            self.reboot(POWER_ON)
        elif not wear.still_logging:
            self._log_battery_since(wear.stop_ms)
            self.logging = False
            self.flash.flush(padded=False)
        return clock, dict(slots)

    def start_logging(self, at_ms: float) -> None:
        self.logging = True
        self._logged_until_ms = at_ms
        self._flat_at_ms = at_ms + (self.behaviour.battery_days or float("inf")) * MS_PER_DAY

    def clear(self) -> None:
        self.flash.clear()
        self._deaf_until_ms = self.now_ms() + self.behaviour.clean_up_s * 1000

    def catch_up(self) -> None:
        """Log what the sensors have measured since the last call: the board lying face up on a desk."""
        now_ms = self.now_ms()
        start_ms, stop_ms = self._logged_until_ms, min(now_ms, self._flat_at_ms)
        self._logged_until_ms = max(start_ms, now_ms)
        if not self.logging:
            return
        start_ms = max(start_ms, self._deaf_until_ms) if self.behaviour.clean_up_s else start_ms
        modules = [module for module, sensor in self.sensors.items() if sensor.sampling and sensor.started]
        encode = self._encoder(modules)
        if encode.triggers:
            period_ms = 1000 / rate_hz(self.sensors[encode.triggers[0][1].module].config)
            first, stop = (int(np.ceil((ms - self._grid_ms) / period_ms)) for ms in (start_ms, stop_ms))
            numbers = range(first, stop)
            self.flash.append(
                len(numbers) * len(encode.triggers), map(encode, _at_rest(self._grid_ms, period_ms, numbers))
            )
        if now_ms > self._flat_at_ms:
            self.reboot(POWER_ON)

    def log_reading(self, source: Trigger, data: bytes) -> None:
        """Log four bytes of a register that was read, in each slot that takes it."""
        now_ms = self.now_ms()
        slots = [slot for slot, trigger in self.slots.items() if trigger == source]
        for slot in slots if self.logging and now_ms >= self._deaf_until_ms else ():
            entry = struct.pack(
                "<BI4s", self.clock.reset_uid << UID_SHIFT | slot, self.clock.ticks(now_ms), data
            )
            self.flash.append(1, iter([entry]))

    def reboot(self, cause: int) -> None:
        behaviour, now_ms = self.behaviour, self.now_ms()
        self.flash.lose_ram()
        self.reset_cause = cause
        self._flat_at_ms = float("inf")
        self._logged_until_ms = now_ms
        reset_uid = (self.clock.reset_uid + behaviour.reboot_changes_uid) % 8
        tick = int(self.clock.ticks(now_ms)) if behaviour.reboot_keeps_tick else 0
        self.clock = self._clock_at(reset_uid, tick, now_ms)
        if behaviour.reboot_keeps_logging and self.logging:
            return
        self.logging = False
        if not behaviour.reboot_keeps_triggers:
            self.slots = {}
        for sensor in self.sensors.values():
            sensor.sampling = sensor.started = False
            if not behaviour.reboot_keeps_ranges:
                sensor.forget_range()

    def _clock_at(self, reset_uid: int, tick: int, epoch_ms: float) -> Clock:
        self._grid_ms = epoch_ms
        ms_per_tick = MS_PER_TICK / (1 + self.behaviour.drift_ppm * 1e-6)
        return Clock(reset_uid, epoch_ms - tick * ms_per_tick, ms_per_tick)

    def _encoder(self, modules: list[int]) -> Encoder:
        chips = {
            module: self.sensors[module].chip
            for module in modules
            if module != GYROSCOPE_MODULE or self.behaviour.gyroscope_works
        }
        triggers = [
            (slot, trigger)
            for slot, trigger in sorted(self.slots.items())
            if trigger.module in chips and trigger.register == chips[trigger.module].data_register
        ]
        scales = {
            module: chip.counts_per_unit(self.sensors[module].config) or 1.0 for module, chip in chips.items()
        }
        return Encoder(self.clock, triggers, scales, self.behaviour.z_lag_ticks)

    def _log_battery_since(self, start_ms: float) -> None:
        """Log a battery entry every 9 days, so that a download can count the tick's 73-day wraps."""
        times_ms = np.arange(start_ms + _BATTERY_EVERY_MS, self.now_ms(), _BATTERY_EVERY_MS)
        if len(times_ms):
            slot = len(self.slots)
            self.slots[slot] = _BATTERY_TRIGGER
            entries = np.zeros(len(times_ms), ENTRY)
            entries["id"] = self.clock.reset_uid << UID_SHIFT | slot
            entries["tick"] = self.clock.ticks(times_ms)
            entries["data"] = 4100 << 8 | 95
            self.flash.append(len(entries), iter([entries.tobytes()]))


def _at_rest(grid_ms: float, period_ms: float, numbers: range) -> Iterator[Samples]:
    rng = np.random.default_rng(abs(numbers.start))
    for start in numbers[:: 2**16]:
        epoch_ms = grid_ms + np.arange(start, min(start + 2**16, numbers.stop)) * period_ms
        noise = rng.standard_normal((2, 3, len(epoch_ms)), np.float32)
        yield epoch_ms, noise[0] * 0.001 + [[0], [0], [1]], noise[1] * 0.05
