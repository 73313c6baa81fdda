"""One board, over either link: questions with checked answers, and the small commands."""

import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Self, TypeVar

from upright.archive.sensor_state import Battery, ChipState, ClockReading, Identity, Status, Trigger
from upright.base.names import mac_digits
from upright.base.paths import state_folder
from upright.errors import UsageError
from upright_edge.sensor import protocol
from upright_edge.sensor.ble import BleLink
from upright_edge.sensor.errors import Interrupted, LinkLost, NotASensor, PortBusy
from upright_edge.sensor.framing import DAMAGE
from upright_edge.sensor.link import Link
from upright_edge.sensor.locks import lock_or_refuse
from upright_edge.sensor.timing import REAL_TIME, Timing
from upright_edge.sensor.usb import UsbLink, port_of

T = TypeVar("T")

_TRIES = 3
_LIGHT_SEEN_S = 4  # That many flashes.


def open_board(
    port: Path | None = None, mac: str | None = None, *, timing: Timing = REAL_TIME, locks: Path | None = None
) -> "Board":
    """Connect to a board.

    Given only `mac`, this takes USB if that sensor is plugged in, and else Bluetooth.
    """
    mac = protocol.normal_mac(mac) if mac else None
    if port := port or (port_of(mac) if mac else None):
        return Board(UsbLink(port, timing), timing, locks, mac)
    if mac:
        return Board(BleLink(mac), timing, locks, mac)
    raise UsageError("Say which sensor, with --port PATH or --mac ADDRESS.")


def check_stop(stop: threading.Event | None) -> None:
    if stop and stop.is_set():
        raise Interrupted("Stopped before the end. Nothing is lost: run it again.")


class Board:
    """A connected sensor. It holds a lock on its address, because the port's lock lapses at each reboot."""

    def __init__(self, link: Link, timing: Timing, locks: Path | None = None, mac: str | None = None) -> None:
        self.link = link
        self.timing = timing
        self._lock: BinaryIO | None = None
        self._light_seen_s = 0.0
        try:
            self.identity = link.open(None)
            self.mac = self._first_answer()
            if mac and mac != self.mac:
                raise NotASensor(f"The sensor at {link.name} is {self.mac}, not {mac}. Check the port.")
            self._lock = lock_or_refuse(
                (locks or state_folder() / "locks") / mac_digits(self.mac),
                f"Sensor {self.mac} is in use by another program, perhaps the station. Let it finish.",
            )
            self.log_info = self.ask(protocol.read_module(protocol.LOGGING_MODULE), protocol.parse_log_info)
        except BaseException:
            self._release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Hang up, once a light that was just set has been seen: on some boards hanging up may end it."""
        time.sleep(max(self._light_seen_s - time.monotonic(), 0))
        self.hang_up()
        self._release()

    def hang_up(self) -> None:
        with suppress(LinkLost):
            self.link.send(protocol.DISCONNECT)
        self.link.close()

    def reconnect(self, timeout_s: float = 0) -> None:
        """Open the link afresh, allowing `timeout_s` for the port to come back."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            try:
                identity = self.link.open(self.mac)
                if self.ask(protocol.READ_MAC, protocol.parse_mac) != self.mac:
                    raise LinkLost(f"Sensor {self.mac} was swapped for another. Plug it in again.")
                break
            except (LinkLost, PortBusy):
                self.link.close()
                if time.monotonic() >= deadline_s:
                    raise
                self.timing.pause(0.5)
        if identity != Identity():
            self.identity = identity

    def send(self, *packets: bytes) -> None:
        for packet in packets:
            self.link.send(packet)

    def packets(self, within_s: float) -> Iterator[bytes]:
        """All that arrives in the next `within_s`."""
        deadline_s = time.monotonic() + within_s
        while True:
            left_s = deadline_s - time.monotonic()
            yield from self.link.receive(left_s)
            if left_s <= 0:
                return

    def ask(self, request: bytes, parse: Callable[[bytes], T], tries: int = _TRIES) -> T:
        """The reply to `request`. Anything else that arrives is dropped, and never confirmed."""
        for _ in range(tries):
            self.link.receive(0)
            self.send(request)
            for packet in self.packets(self.timing.reply_s):
                if packet[:2] == request[:2]:
                    with suppress(struct.error):
                        return parse(packet[2:])
                    break
        raise self._silent()

    def ask_optional(self, request: bytes, parse: Callable[[bytes], T]) -> T | None:
        """Like `ask`, where silence is an answer.

        A second question follows, which always gets a reply. That tells silence from a slow machine.
        """
        for _ in range(_TRIES):
            self.link.receive(0)
            self.send(request, protocol.READ_LOGGING)
            heard = self._heard_until(protocol.READ_LOGGING, self.timing.reply_s)
            if protocol.READ_LOGGING not in heard:
                self._heard_until(protocol.READ_LOGGING, self.timing.reply_s)
                continue
            if request[:2] not in heard:
                heard |= self._heard_until(request[:2], self.timing.scaled_s(1))
            if request[:2] in heard:
                with suppress(struct.error):
                    return parse(heard[request[:2]])
            elif DAMAGE not in heard:
                return None
        raise self._silent()

    def clock(self, trusted: bool = True) -> ClockReading:
        """Read the sensor's clock: the quickest of three exchanges, dated at its middle."""
        readings = []
        for _ in range(3):
            epoch_s, start_s = time.time(), time.monotonic()
            tick, reset_uid = self.ask(protocol.READ_TIME, protocol.parse_time)
            took_s = time.monotonic() - start_s
            readings.append((took_s, ClockReading(tick, reset_uid, (epoch_s + took_s / 2) * 1000, trusted)))
        return min(readings, key=lambda reading: reading[0])[1]

    def entries(self) -> int:
        return self.ask(protocol.READ_LENGTH, protocol.parse_count)

    def is_logging(self) -> bool:
        return bool(self.ask(protocol.READ_LOGGING, protocol.parse_byte))

    def battery(self) -> Battery:
        percent, millivolts = self.ask(protocol.READ_BATTERY, protocol.parse_battery)
        usb_power, charging = (
            self.ask_optional(request, lambda data: bool(protocol.parse_byte(data)))
            for request in (protocol.READ_USB_POWER, protocol.READ_CHARGING)
        )
        return Battery(percent, millivolts, usb_power, charging)

    def chip_state(self, module: int) -> ChipState | None:
        info = self.ask(protocol.read_module(module), protocol.parse_module)
        if info is None:
            return None
        config = self.ask(protocol.read_config(module), protocol.parse_config)
        return ChipState(module, info.implementation, config.hex())

    def slots(self) -> dict[int, Trigger]:
        """Read what each slot logs. Replies do not name their slot, so they are asked for one at a time."""
        triggers = {
            slot: self.ask_optional(protocol.READ_SLOT + bytes([slot]), protocol.parse_trigger)
            for slot in range(self.log_info.slots)
        }
        return {slot: trigger for slot, trigger in triggers.items() if trigger}

    def status(self, clock_trusted: bool = True) -> Status:
        slots = self.slots()
        processors = {
            trigger.source: self.ask_optional(protocol.READ_PROCESSOR + bytes([trigger.source]), bytes.hex)
            for trigger in slots.values()
            if trigger.module == protocol.PROCESSOR_MODULE
        }
        return Status(
            mac=self.mac,
            identity=self.identity,
            battery=self.battery(),
            capacity_entries=self.log_info.capacity_entries,
            accelerometer=self.chip_state(protocol.ACCELEROMETER_MODULE),
            gyroscope=self.chip_state(protocol.GYROSCOPE_MODULE),
            slots=slots,
            processors={source: set_up for source, set_up in processors.items() if set_up},
            reset_cause=self.ask_optional(protocol.READ_RESET_CAUSE, protocol.parse_count),
            logging=self.is_logging(),
            entries=self.entries(),
            clock=self.clock(clock_trusted),
        )

    def stop_logging(self) -> int:
        """Stop, write the page in RAM to flash, and return the length once it is steady."""
        self.send(*protocol.STOP)
        if self.log_info.revision >= 3:
            self.send(protocol.FLUSH)
        self.timing.pause(2)
        entries = self.entries()
        for _ in range(30):
            self.timing.pause(0.5)
            before, entries = entries, self.entries()
            if entries == before and not self.is_logging():
                return entries
        raise LinkLost(f"Sensor {self.mac} does not stop recording. Unplug it and plug it in again.")

    def flash(self, colour: protocol.Colour, times: int | None = None) -> None:
        """Flash the LED once a second.

        With no `times` it never ends, and drains the battery once unplugged.
        """
        self.send(*protocol.led_flashes(colour, times))
        self._light_seen_s = time.monotonic() + self.timing.scaled_s(_LIGHT_SEEN_S) if times else 0

    def _first_answer(self) -> str:
        if self.identity != Identity():
            return self.ask(protocol.READ_MAC, protocol.parse_mac)
        self.send(protocol.READ_MAC)
        if address := self._heard_until(protocol.READ_MAC, self.timing.reply_s).get(protocol.READ_MAC):
            return protocol.parse_mac(address)
        raise NotASensor(
            f"{self.link.name} does not answer as a MetaMotionS. If it is one, unplug it and plug it in "
            "again; if that does not help, its firmware needs updating."
        )

    def _heard_until(self, header: bytes, within_s: float) -> dict[bytes, bytes]:
        """The data of each packet by its header, up to the first with `header`."""
        heard: dict[bytes, bytes] = {}
        deadline_s = time.monotonic() + within_s
        while header not in heard and (left_s := deadline_s - time.monotonic()) > 0:
            heard |= {packet[:2]: packet[2:] for packet in self.link.receive(left_s)}
        return heard

    def _silent(self) -> LinkLost:
        return LinkLost(f"The sensor at {self.link.name} stopped answering. Unplug it and plug it in again.")

    def _release(self) -> None:
        self.link.close()
        if self._lock:
            self._lock.close()
