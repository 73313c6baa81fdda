"""The emulator's firmware on a virtual cable. Each sample tells which start it is of, and its true time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from random import Random
from unittest import mock

import numpy as np

from benchmarks.clinic.clock import START_S, VirtualClock
from upright.archive.sensor_state import Identity
from upright_edge.emulator import Behaviour, Fault
from upright_edge.emulator.firmware import Firmware
from upright_edge.emulator.recorder import POWER_ON, Recorder
from upright_edge.sensor import protocol
from upright_edge.sensor.errors import LinkLost
from upright_edge.sensor.framing import IDENTIFY, Deframer, find_identity, frame

PERIOD_MS = 40
_COUNTS_PER_G, _COUNTS_PER_DPS = 4096, 32.8
_8_G, _1000_DPS = {"BMI270": 0x02, "BMI160": 0x08}, 0x01  # In the range registers.
_DIGIT = 1024  # The gyroscope's three axes hold the sample's number since the clinic opened, in this base.
_PLACES = _DIGIT ** np.arange(3)[:, None]

# By the share of boards that have it. Those that make logs hard to tell apart are common on purpose.
# Left out are the two that are known to cost samples: a page that is not resent, and a confirm that lapses.
_QUIRKS = [
    (0.25, {"scratch_register": "absent"}),
    (0.2, {"scratch_register": "unlogged"}),
    (0.5, {"reboot_changes_uid": False}),
    (0.15, {"reboot_keeps_tick": True}),
    (0.2, {"reboot_keeps_triggers": False}),
    (0.2, {"reboot_keeps_ranges": True}),
    (0.2, {"tells_reset_cause": False}),
    (0.2, {"chip": "BMI160"}),
    (0.2, {"z_lag_ticks": 1}),
    (0.2, {"page_entries": 255}),
    (0.2, {"unsent_per_page": 2}),
    (0.2, {"pads_flushed_page": True}),
    (0.2, {"progress_comes_first": True}),
    (0.2, {"completes_last_page": False}),
    (0.2, {"empty_slots_answer": False}),
    (0.2, {"length_counts_ram": False}),
    (0.2, {"length_after_clear": 1}),
    (0.2, {"clean_up_s": 25.0}),
    (0.2, {"clear_is_announced": False}),
    (0.1, {"deferred_reboot_works": False}),
    (0.1, {"boot_macro": True}),
    (0.2, {"reboot_drops_port": False}),
]


def random_switches(chance: Random) -> dict[str, object]:
    switches = {
        name: value for share, quirk in _QUIRKS if chance.random() < share for name, value in quirk.items()
    }
    return switches | {"drift_ppm": round(chance.uniform(-40, 40))}


@dataclass
class TrueLog:
    """What a sensor logged after one start."""

    number: int
    seconds: float  # It logs this long, and then nothing while the days pass.
    times_ms: list[float] = field(default_factory=list)  # Of its samples that reached the flash.


def encode(log: int, times_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    acc = np.repeat([[log], [_COUNTS_PER_G], [0]], len(times_ms), axis=1)
    return acc / _COUNTS_PER_G, (sample_numbers(times_ms) // _PLACES % _DIGIT - _DIGIT // 2) / _COUNTS_PER_DPS


def sample_numbers(times_ms: np.ndarray) -> np.ndarray:
    return np.floor((times_ms - 1000 * START_S) / PERIOD_MS).astype(np.int64)


def decode_logs(acc_g: np.ndarray) -> np.ndarray:
    """Return the log that each sample is of, or -1 where its values are not as they were logged."""
    counts = np.rint(acc_g * _COUNTS_PER_G).astype(np.int64)
    return np.where((counts[1] == _COUNTS_PER_G) & (counts[2] == 0), counts[0], -1)


def decode_numbers(gyr_dps: np.ndarray) -> np.ndarray:
    return ((np.rint(gyr_dps * _COUNTS_PER_DPS).astype(np.int64) + _DIGIT // 2) * _PLACES).sum(axis=0)


class ShortRecorder(Recorder):
    """Logs the first seconds of each recording, so that a week costs no more than they do."""

    log: TrueLog | None = None
    _budget = 0  # Samples that it has yet to log.

    def start_logging(self, at_ms: float) -> None:
        super().start_logging(at_ms)
        self._budget = round(self.log.seconds * 1000 / PERIOD_MS) if self.log else 0

    def log_more(self, seconds: float) -> None:
        self.catch_up()
        self._budget = round(seconds * 1000 / PERIOD_MS)

    def catch_up(self) -> None:
        now_ms = self.now_ms()
        start_ms, self._logged_until_ms = max(self._logged_until_ms, self._deaf_until_ms), now_ms
        if not (self.logging and self._budget and self.log):
            return
        modules = [module for module, sensor in self.sensors.items() if sensor.sampling and sensor.started]
        # In the middle of each period, so that rounding cannot change a sample's number.
        first, stop = (int(np.ceil(ms / PERIOD_MS - 0.5)) for ms in (start_ms, now_ms))
        if len(modules) == 2 and stop > first:  # One stream alone is some other software's boot macro.
            times_ms = (np.arange(first, min(stop, first + self._budget)) + 0.5) * PERIOD_MS
            self._budget -= len(times_ms)
            self.log.times_ms += times_ms.tolist()
            encoder = replace(self._encoder(modules), counts_per_unit=self._true_scales())
            entries = encoder((times_ms, *encode(self.log.number, times_ms)))
            self.flash.append(4 * len(times_ms), iter([entries]))

    def _true_scales(self) -> dict[int, float]:
        """Return the chips' scales from their data sheets, and not from the table that the station reads."""
        (acc, acc_chip), (gyr, gyr_chip) = self.sensors.items()
        is_as_armed = acc_chip.config[1] == _8_G[self.behaviour.chip] and gyr_chip.config[1] == _1000_DPS
        return {acc: _COUNTS_PER_G * is_as_armed, gyr: _COUNTS_PER_DPS * is_as_armed}

    def reboot(self, cause: int) -> None:
        if self.log and self.logging:
            del self.log.times_ms[max(len(self.log.times_ms) - -(-self.flash.in_ram // 4), 0) :]
        super().reboot(cause)


class VirtualSensor:
    """A board, and the cable to it, which is the product's `Link`."""

    def __init__(
        self, number: int, switches: dict[str, object], clock: VirtualClock, check_alive: Callable[[], None]
    ) -> None:
        self.mac = f"F0:00:00:00:{number.to_bytes(2).hex(':').upper()}"
        self.label = self.name = f"D{number}"
        self.behaviour = Behaviour(**switches)  # type: ignore[arg-type]
        with mock.patch("upright_edge.emulator.firmware.Recorder", ShortRecorder):
            self.firmware = Firmware(self.mac, self.behaviour, battery_percent=100)
        self.recorder: ShortRecorder = self.firmware.recorder  # type: ignore[assignment]
        self._chance = Random(number)
        self.is_plugged_in = False
        self.unplug_if: Callable[[bytes], bool] = lambda packet: False
        self._clock, self._check_alive = clock, check_alive
        self._deframer: Deframer | None = None
        self._cut: Fault | None = None

    def unplug(self) -> None:
        self.is_plugged_in, self.unplug_if = False, lambda packet: False
        self.firmware.sender.faults.clear()
        self._drop()

    def go_flat(self) -> None:
        self.firmware.reboot(POWER_ON)

    def open(self, mac: str | None) -> Identity:
        self._check_alive()
        if not self.is_plugged_in:
            raise LinkLost("There is no sensor.")
        self._clock.sleep(self._chance.uniform(0.1, 1))
        self.firmware.out.clear()
        self.firmware.receive(IDENTIFY)
        identity, self._deframer = find_identity(bytes(self.firmware.out)), Deframer()
        self.firmware.out.clear()
        return identity or Identity()

    def send(self, packet: bytes) -> None:
        self._connected()
        boots = self.firmware.boots
        self._clock.sleep(0.002)
        if packet == protocol.START_LOGGING[0]:
            self._clock.sleep(self._chance.uniform(0, 0.3))  # No two starts take just as long.
        self.firmware.receive(frame(packet))
        if self.unplug_if(packet):
            self.unplug()
        elif self.firmware.boots != boots and self.behaviour.reboot_drops_port:
            self._drop()

    def receive(self, timeout_s: float) -> list[bytes]:
        deframer, firmware = self._connected(), self.firmware
        if not firmware.out and self._cut:
            self._strike(self._cut)
        elif not firmware.out and firmware.sender.has_page:
            self._cut = firmware.sender.send_page()
        if not firmware.out:
            self._clock.sleep(max(timeout_s, 1e-4))
            return []
        received = bytes(firmware.out)
        firmware.out.clear()
        return deframer.feed(received)

    def close(self) -> None:
        self._deframer = None

    def _connected(self) -> Deframer:
        self._check_alive()
        if self._deframer is None:
            raise LinkLost("The sensor was unplugged.")
        return self._deframer

    def _drop(self) -> None:
        self._deframer = self._cut = None
        self.firmware.unplugged()

    def _strike(self, fault: Fault) -> None:
        self._cut = None
        if fault == Fault.REBOOT:
            self.firmware.reboot()
        if fault == Fault.UNPLUG:
            self.unplug()
        elif fault != Fault.SILENCE:
            self._drop()
