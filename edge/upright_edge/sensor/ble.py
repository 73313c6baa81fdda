"""The Bluetooth link, through warble. Fit for arming and status; a week's download would take days."""

import queue
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from upright.archive.sensor_state import Identity
from upright.errors import UprightError
from upright_edge.sensor.errors import LinkLost, NotASensor
from upright_edge.sensor.framing import checked
from upright_edge.sensor.protocol import FAST_BLUETOOTH, MACRO_MODULE

SERVICE = "326a9000-85cb-9195-d9dd-464cfbbae75a"
COMMAND = "326a9001-85cb-9195-d9dd-464cfbbae75a"
NOTIFY = "326a9006-85cb-9195-d9dd-464cfbbae75a"
BOOTLOADER = "00001530-1212-efde-1523-785feabcd123"
DEVICE_INFORMATION = {
    field: f"0000{number}-0000-1000-8000-00805f9b34fb"
    for field, number in [
        ("manufacturer", "2a29"),
        ("model", "2a24"),
        ("hardware", "2a27"),
        ("firmware", "2a26"),
        ("serial", "2a25"),
    ]
}

_MODEL_NAMES = {"8": "MetaMotionS", "5": "MetaMotionR"}
_OPERATION_S = 20.0


class NoBluetooth(UprightError):
    code = "no_bluetooth"


def _warble() -> Any:
    try:
        from mbientlab import warble
    except (ImportError, OSError) as error:
        raise NoBluetooth(
            "Bluetooth needs an extra. Run `pip install '.[ble]'` in Upright's folder, or use USB."
        ) from error
    if not _has_adapter():
        raise NoBluetooth("This machine has no Bluetooth adapter. Plug the sensor in by USB.")
    return warble


def _has_adapter() -> bool:
    """Return whether the machine has a Bluetooth adapter.

    Asked first, because a failure inside warble's C++ cannot be caught here.
    """
    return any(Path("/sys/class/bluetooth").glob("hci*"))


def scan(seconds: float) -> list[tuple[str, str]]:
    """The address and name of each MetaWear that advertises."""
    scanner = _warble().BleScanner
    found: dict[str, str] = {}

    def note_result(result: Any) -> None:
        if result.has_service_uuid(SERVICE):
            found[result.mac.upper()] = result.name

    scanner.set_handler(note_result)
    scanner.start()
    try:
        time.sleep(seconds)
    finally:
        scanner.stop()
    return sorted(found.items())


class BleLink:
    """A link to a board over Bluetooth.

    warble calls back from its own thread, so everything that it reports goes through a queue.
    """

    def __init__(self, mac: str) -> None:
        self.name = mac
        self._gatt: Any = None
        self._command: Any = None
        self._arrivals: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()  # None: disconnected.

    def open(self, mac: str | None) -> Identity:
        self.close()
        arrivals = self._arrivals = queue.SimpleQueue()
        gatt = self._gatt = _warble().Gatt(self.name)
        gatt.on_disconnect(lambda _status: arrivals.put(None))
        self._call(gatt.connect_async)
        if gatt.service_exists(BOOTLOADER):
            raise NotASensor(f"Sensor {self.name} is stuck in its bootloader. Take it out of service.")
        self._command, notify = gatt.find_characteristic(COMMAND), gatt.find_characteristic(NOTIFY)
        if self._command is None or notify is None:
            raise NotASensor(f"{self.name} is not a MetaWear sensor. Check the address.")
        notify.on_notification_received(lambda value: arrivals.put(checked(bytes(value))))
        self._call(notify.enable_notifications_async)
        self.send(FAST_BLUETOOTH)
        texts = {field: self._read_text(uuid) for field, uuid in DEVICE_INFORMATION.items()}
        return Identity(model_name=_MODEL_NAMES.get(texts["model"] or ""), **texts)

    def send(self, packet: bytes) -> None:
        if self._gatt is None or not self._gatt.is_connected:
            raise self._lost()
        command = self._command
        write = command.write_async if packet[0] == MACRO_MODULE else command.write_without_resp_async
        self._call(write, list(packet))

    def receive(self, timeout_s: float) -> list[bytes]:
        try:
            packet = self._arrivals.get(timeout=max(timeout_s, 0))
        except queue.Empty:
            return []
        if packet is None:
            self._arrivals.put(None)
            raise self._lost()
        return [packet]

    def close(self) -> None:
        if self._gatt is not None:
            self._gatt.disconnect()
            self._gatt = None

    def _read_text(self, uuid: str) -> str | None:
        characteristic = self._gatt.find_characteristic(uuid)
        if characteristic is None:
            return None
        (value,) = self._call(characteristic.read_value_async)
        return bytes(value).decode(errors="replace").strip("\0 ")

    def _call(self, operation: Callable[..., None], *arguments: object) -> list[Any]:
        """Wait for an operation whose handler gets its results, then an error or None."""
        outcome: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        operation(*arguments, lambda *results: outcome.put(results))
        try:
            *results, error = outcome.get(timeout=_OPERATION_S)
        except queue.Empty:
            raise self._lost() from None
        if error is not None:
            raise self._lost() from error
        return results

    def _lost(self) -> LinkLost:
        return LinkLost(f"Sensor {self.name} cannot be reached by Bluetooth. Bring it closer, or use USB.")
