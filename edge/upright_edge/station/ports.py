"""Finding sensors' ports without opening any. Other serial devices are never touched."""

import logging
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer

from upright_edge.sensor.usb import list_sensors

log = logging.getLogger(__name__)

# Opening and writing a port are events too, and far too many.
_COMING_AND_GOING: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent,
    events.FileDeletedEvent,
    events.FileMovedEvent,
]


@dataclass(frozen=True)
class Port:
    path: Path
    usb_port: str  # The physical socket. An emulated sensor has none, so its file's name stands in.
    mac: str | None  # From the USB descriptors.
    certain: bool  # False: it is a sensor only if it answers as one.
    node: tuple[int, int]  # Differs after a replug, however quick.


def scan_ports(dev: Path, cable_ports: Collection[str] = ()) -> dict[str, Port]:
    """The sensors in `dev`, by physical port. A folder that is missing has none."""
    on_usb = {sensor.path: sensor for sensor in list_sensors()}
    ports = {}
    try:
        paths = sorted(dev.iterdir())
    except FileNotFoundError:
        paths = []
    for path in paths:
        named = "MetaMotion" in path.name or path.name in cable_ports
        if not (named or path.name.startswith("ttyACM")):
            continue
        try:
            device, facts = path.resolve(strict=True), path.lstat()
        except OSError:
            continue
        node = (facts.st_ino, facts.st_mtime_ns if path.is_symlink() else facts.st_rdev)
        if sensor := on_usb.get(device):
            port = Port(path, sensor.location or device.name, sensor.mac, True, node)
        elif _is_pseudo_terminal(device):
            port = Port(path, path.name, None, named, node)
        else:
            continue
        ports[port.usb_port] = port
    return ports


def _is_pseudo_terminal(device: Path) -> bool:
    return device.is_char_device() and str(device).startswith(("/dev/pts/", "/dev/ttys"))


@contextmanager
def watching(dev: Path, changed: threading.Event) -> Iterator[None]:
    """Set `changed` when a port may have come or gone. Events can be lost, so scan on a timer as well."""

    class PortEvents(events.FileSystemEventHandler):
        def on_any_event(self, event: events.FileSystemEvent) -> None:
            changed.set()

    observer = Observer()
    try:
        observer.schedule(PortEvents(), str(dev), event_filter=_COMING_AND_GOING)
        observer.start()
    except OSError as error:
        log.warning("%s cannot be watched (%s), so it is only scanned every second.", dev, error.strerror)
    try:
        yield
    finally:
        observer.stop()
