"""The emulated board behind a real pseudo-terminal, which appears in a folder as a serial port would."""

import os
import secrets
import select
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from upright.archive.sensor_state import Arming, Battery, ChipState, ClockReading, Identity
from upright.base.durable import temporary_neighbour
from upright.errors import UsageError
from upright_edge.emulator.behaviour import LIKELIEST, Behaviour, Fault
from upright_edge.emulator.firmware import Firmware
from upright_edge.emulator.recorder import POWER_ON, SOFTWARE_RESET
from upright_edge.emulator.wear import EmulatedWear
from upright_edge.sensor.protocol import normal_mac


class EmulatedSensor:
    """An emulated board behind a pseudo-terminal.

    A context manager. It serves from a thread, and its methods may be called from any other.
    """

    def __init__(
        self,
        dev_dir: Path,
        wear: EmulatedWear | None = None,
        mac: str | None = None,
        name: str | None = None,
        behaviour: Behaviour = LIKELIEST,
        battery_percent: int = 95,
    ) -> None:
        self.mac = normal_mac(mac or f"F0{secrets.token_hex(5)}")
        self.port = Path(dev_dir) / (name or f"usb-MbientLab_MetaMotionS_{self.mac.replace(':', '')}-if00")
        self.firmware = Firmware(self.mac, behaviour, battery_percent)
        self._arming = self._load(wear) if wear else None
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name=f"sensor {self.mac}", daemon=True)
        self._pty: tuple[int, int] | None = None  # We hold the client's side too, so clients may come and go.
        self._wake: tuple[int, int] = (-1, -1)
        self._closing = False
        self._cut: Fault | None = None  # To strike once the half page is out.
        self._boots_seen = 0
        self._quiet_until_s = 0.0

    def __enter__(self) -> Self:
        if self.port.exists():
            raise UsageError(f"{self.port} exists already. Give this sensor another MAC or name.")
        self.port.parent.mkdir(parents=True, exist_ok=True)
        self._plug()
        self._wake = os.pipe()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._paused():
            self._closing = True
            self._unplug()
        self._thread.join()
        for descriptor in self._wake:
            os.close(descriptor)
        self._wake = (-1, -1)

    @property
    def entries(self) -> int:
        with self._paused():
            return self.firmware.recorder.flash.entries

    @property
    def logging(self) -> bool:
        with self._paused():
            return self.firmware.recorder.logging

    @property
    def led(self) -> str | None:
        with self._paused():
            return self.firmware.led

    def keeps_serving(self, seconds: float) -> bool:
        """Wait, and say whether the board's thread is still alive."""
        self._thread.join(seconds)
        return self._thread.is_alive()

    def arming(self) -> Arming:
        """The record that a station would have saved at the start of the wear."""
        if self._arming is None:
            raise UsageError("An empty sensor was never armed.")
        return self._arming

    def plug(self) -> None:
        with self._paused():
            if not self._pty:
                self._plug()

    def unplug(self) -> None:
        with self._paused():
            self._unplug()

    def reboot(self, lost_power: bool = False) -> None:
        with self._paused():
            self.firmware.reboot(POWER_ON if lost_power else SOFTWARE_RESET)
            self._follow_reboot()

    def pass_time(self, seconds: float) -> None:
        """Move the sensor's clock forward, so that it is ahead of the host's."""
        with self._paused():
            self.firmware.recorder.pass_time(seconds)

    def inject(self, fault: Fault, page: int = 0) -> None:
        """Schedule a fault. `page` counts the pages sent from now on, those sent again included."""
        with self._paused():
            self.firmware.sender.faults[self.firmware.sender.pages_sent + page] = fault

    def _load(self, wear: EmulatedWear) -> Arming:
        recorder = self.firmware.recorder
        clock, slots = recorder.load(wear)
        accelerometer, gyroscope = (
            ChipState(module, sensor.implementation, sensor.chip.our_config.hex())
            for module, sensor in recorder.sensors.items()
        )
        armed_ms = wear.start_ms - 1000 * clock.ms_per_tick
        return Arming(
            mac=self.mac,
            identity=Identity("MbientLab", "MetaMotionS", "8", "0.1", recorder.behaviour.firmware),
            battery=Battery(100, 4200),
            clock=ClockReading(int(clock.ticks(armed_ms)), clock.reset_uid, armed_ms),
            capacity_entries=recorder.behaviour.capacity_entries,
            accelerometer=accelerometer,
            gyroscope=gyroscope,
            slots=slots,
            armed=True,
        )

    @contextmanager
    def _paused(self) -> Iterator[None]:
        """Pause the board, once it has dealt with all that was sent to it so far."""
        with self._lock:
            self._exchange()
            self.firmware.recorder.catch_up()
            yield
        if self._wake[1] >= 0:
            os.write(self._wake[1], b"!")

    def _serve(self) -> None:
        while True:
            with self._lock:
                if self._closing:
                    return
                self._exchange()
                poll = select.poll()
                poll.register(self._wake[0], select.POLLIN)
                pause_s = self._quiet_until_s - time.monotonic()
                has_more = bool(self.firmware.out or self.firmware.sender.has_page or self._cut)
                if self._pty:
                    poll.register(
                        self._pty[0], select.POLLIN | (select.POLLOUT if has_more and pause_s <= 0 else 0)
                    )
            if self._wake[0] in dict(poll.poll(pause_s * 1000 if pause_s > 0 else None)):
                os.read(self._wake[0], 4096)

    def _exchange(self) -> None:
        firmware = self.firmware
        if not self._pty:
            return
        with suppress(BlockingIOError):
            firmware.receive(os.read(self._pty[0], 4096))
        self._follow_reboot()
        if time.monotonic() < self._quiet_until_s:
            return
        if not firmware.out and self._cut:
            self._strike(self._cut)
            return
        if not firmware.out and firmware.sender.has_page:
            self._cut = firmware.sender.send_page()
        if firmware.out:
            with suppress(BlockingIOError):
                written = os.write(self._pty[0], firmware.out)
                del firmware.out[:written]
                if rate := firmware.behaviour.bytes_per_s:
                    self._quiet_until_s = time.monotonic() + written / rate

    def _strike(self, fault: Fault) -> None:
        self._cut = None
        if fault == Fault.REBOOT:
            self.firmware.reboot()
            self._follow_reboot()
        elif fault != Fault.SILENCE:
            self._unplug()
            if fault == Fault.HANG_UP:
                self._plug()

    def _follow_reboot(self) -> None:
        rebooted, self._boots_seen = self.firmware.boots != self._boots_seen, self.firmware.boots
        if rebooted and self._pty and self.firmware.behaviour.reboot_drops_port:
            self._unplug()
            self._plug()

    def _plug(self) -> None:
        self._pty = ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        draft = temporary_neighbour(self.port)
        draft.symlink_to(os.ttyname(theirs))
        draft.replace(self.port)

    def _unplug(self) -> None:
        if self._pty:
            self.port.unlink(missing_ok=True)
            for descriptor in self._pty:
                os.close(descriptor)
            self._pty, self._cut = None, None
            self.firmware.unplugged()
