"""The Bluetooth link, through warble. Fit for arming and status; a week's download would take days."""

import errno
import json
import os
import queue
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
_SCAN_START_S = 120.0
_STANDARD_OUTPUT = 1
_CHECK_ADAPTER = "Check that the adapter is on (`rfkill`, `bluetoothctl show`), or use USB."


class NoBluetooth(UprightError):
    code = "no_bluetooth"


def _warble() -> Any:
    try:
        from mbientlab import warble
    except (ImportError, OSError) as error:
        raise NoBluetooth(
            "Bluetooth needs an extra. Run the installer with `--extras ble`, or `pip install '.[ble]'` in "
            "Upright's folder. Or use USB."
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
    """Return the address and name of each MetaWear that advertises.

    A scan that fails aborts its process, inside warble's C++. So it gets a process of its own.
    """
    _warble()
    command = [sys.executable, "-P", "-m", __name__, str(seconds)]
    try:
        done = subprocess.run(command, capture_output=True, timeout=seconds + _SCAN_START_S)
    except subprocess.TimeoutExpired:
        raise NoBluetooth(f"The Bluetooth scan did not end. {_CHECK_ADAPTER}") from None
    if not done.returncode:
        return [(mac, name) for mac, name in json.loads(done.stdout)]
    said = done.stderr.decode(errors="replace").strip()
    if os.strerror(errno.EPERM) in said:
        raise NoBluetooth(
            "This user may not scan for Bluetooth, which needs CAP_NET_RAW. Run it with sudo, or use USB."
        )
    cause = said.splitlines()[-1].strip().removeprefix("what():").strip() if said else "no cause given"
    raise NoBluetooth(f"The Bluetooth scan failed ({cause}). {_CHECK_ADAPTER}")


def _scan_here(seconds: float) -> list[tuple[str, str]]:
    from mbientlab.warble import BleScanner

    found: dict[str, str] = {}

    def note_result(result: Any) -> None:
        if result.has_service_uuid(SERVICE):
            found[result.mac.upper()] = result.name

    BleScanner.set_handler(note_result)
    with _output_dropped():
        BleScanner.start()
        time.sleep(seconds)
        BleScanner.stop()
    return sorted(found.items())


@contextmanager
def _output_dropped() -> Iterator[None]:
    """Drop what warble's C++ prints to standard output, where it would spoil `--json`."""
    sys.stdout.flush()
    kept = os.dup(_STANDARD_OUTPUT)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
        yield
    finally:
        os.dup2(kept, _STANDARD_OUTPUT)
        os.close(kept)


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
        with _output_dropped():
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


if __name__ == "__main__":
    print(json.dumps(_scan_here(float(sys.argv[1]))))
