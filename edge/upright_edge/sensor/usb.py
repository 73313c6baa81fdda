"""The USB link: a serial port, opened exclusively."""

import errno
import os
import re
import select
import termios
import time
from dataclasses import dataclass
from pathlib import Path

import serial
from serial.tools import list_ports

from upright.archive.sensor_state import Identity
from upright_edge.sensor.errors import LinkLost, NotASensor, PortBusy
from upright_edge.sensor.framing import IDENTIFY, Deframer, find_identity, frame
from upright_edge.sensor.protocol import normal_mac
from upright_edge.sensor.timing import Timing

USB_ID = (0x1915, 0xD978)

_BAUD = 1_000_000
_WRITE_GAP_S = 0.001  # Real boards drop commands that come back to back.
_UDEV_S = 3.0  # A new port belongs to root until udev has handed it over.
_GONE = {errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO}


@dataclass(frozen=True)
class UsbSensor:
    path: Path
    mac: str | None
    location: str | None  # The physical port, such as 1-1.2.


def list_sensors() -> list[UsbSensor]:
    """The sensors on USB, known by their descriptors alone: no port is opened."""
    sensors = []
    for port in sorted(list_ports.comports()):
        if (port.vid, port.pid) == USB_ID:
            has_mac = re.fullmatch(r"[0-9A-Fa-f]{12}", port.serial_number or "")
            mac = normal_mac(port.serial_number) if has_mac else None
            sensors.append(UsbSensor(Path(port.device), mac, port.location and port.location.split(":")[0]))
    return sensors


def port_of(mac: str) -> Path | None:
    return next((sensor.path for sensor in list_sensors() if sensor.mac == mac), None)


class UsbLink:
    def __init__(self, port: Path, timing: Timing) -> None:
        self.name = str(port)
        self._timing = timing
        self._serial: serial.Serial | None = None
        self._deframer = Deframer()
        self._arrivals = select.poll()
        self._last_write_s = 0.0

    def open(self, mac: str | None) -> Identity:
        self.close()
        if mac and not Path(self.name).is_symlink():
            self.name = str(self._moved_port(mac))
        self._serial = self._open_port()
        self._timing.pause(0.1)
        try:
            self._serial.reset_input_buffer()
        except termios.error as error:
            raise self._unplugged() from error
        self._deframer, self._arrivals = Deframer(), select.poll()
        self._arrivals.register(self._serial.fileno(), select.POLLIN)
        return self._identify()

    def send(self, packet: bytes) -> None:
        self._write(frame(packet))

    def receive(self, timeout_s: float) -> list[bytes]:
        return self._deframer.feed(self._read(timeout_s))

    def close(self) -> None:
        if self._serial:
            self._serial.close()
            self._serial = None

    def _moved_port(self, mac: str) -> Path:
        """Find our sensor's port after a reboot.

        Port names are reused, so after a reboot ours may belong to some other device.
        """
        if port := port_of(mac):
            return port
        if self.name.startswith("/dev/ttyACM"):
            raise self._unplugged()
        return Path(self.name)

    def _open_port(self) -> serial.Serial:
        deadline_s = time.monotonic() + self._timing.scaled_s(_UDEV_S)
        while True:
            try:
                return serial.Serial(self.name, _BAUD, timeout=0.1, exclusive=True)
            except termios.error as error:
                raise self._unplugged() from error
            except OSError as error:
                if error.errno != errno.EACCES or time.monotonic() > deadline_s:
                    raise self._explained(error) from error
            self._timing.pause(0.2)

    def _explained(self, error: OSError) -> Exception:
        if error.errno in (errno.EAGAIN, errno.EBUSY):
            return PortBusy(f"{self.name} is in use by another program, perhaps the station. Let it finish.")
        if error.errno == errno.EACCES:
            return NotASensor(
                f"{self.name} may not be opened by this user. Add the user to the dialout group."
            )
        if error.errno in _GONE or "Input/output error" in str(error):
            return LinkLost(f"There is no sensor at {self.name}. Plug it in, with a cable that carries data.")
        return NotASensor(f"{self.name} is not a serial port. `upright metawear list` shows the sensors.")

    def _identify(self) -> Identity:
        self._write(IDENTIFY)
        deadline_s = time.monotonic() + self._timing.reply_s
        received = b""
        while (left_s := deadline_s - time.monotonic()) > 0:
            received = received[-200:] + self._read(left_s)
            if identity := find_identity(received):
                return identity
        return Identity()

    # pyserial's own read and write cost several system calls each, so these two use its descriptor.

    def _read(self, timeout_s: float) -> bytes:
        descriptor = self._descriptor()
        try:
            if not self._arrivals.poll(max(timeout_s, 0) * 1000):
                return b""
            if received := os.read(descriptor, 16384):
                return received
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._unplugged() from error
        raise self._unplugged()

    def _write(self, data: bytes) -> None:
        """Send bytes to the board.

        A few bytes always fit in the port's buffer, unless the board has stopped taking them.
        """
        if (early_s := self._last_write_s + self._timing.scaled_s(_WRITE_GAP_S) - time.monotonic()) > 0:
            time.sleep(early_s)
        try:
            written = os.write(self._descriptor(), data)
        except BlockingIOError:
            written = 0
        except OSError as error:
            raise self._unplugged() from error
        if written < len(data):
            raise LinkLost(f"The sensor at {self.name} takes no commands. Unplug it and plug it in again.")
        self._last_write_s = time.monotonic()

    def _descriptor(self) -> int:
        if not self._serial:
            raise self._unplugged()
        return self._serial.fileno()

    def _unplugged(self) -> LinkLost:
        return LinkLost(f"The sensor at {self.name} was unplugged. Nothing is lost: plug it in again.")
