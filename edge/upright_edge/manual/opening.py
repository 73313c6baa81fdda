"""Opening the sensor that a command names."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from upright.errors import UsageError
from upright_edge.sensor.board import Board
from upright_edge.sensor.errors import PortBusy
from upright_edge.sensor.protocol import normal_mac
from upright_edge.station.operations import StationOperations
from upright_edge.station.ports import Port, scan_ports

_BUSY_TIMEOUT_S = 8  # The station opens each idle sensor now and then, for a few seconds.
_MAC_IN_NAME = re.compile(r"_([0-9A-Fa-f]{12})\b")


def ports_in(operations: StationOperations, dev: Path | None) -> list[Port]:
    station = operations.settings.station
    folder = (dev or Path(station.dev)).expanduser()
    return list(scan_ports(folder, {cable.usb_port for cable in station.cables}).values())


def mac_of(port: Port) -> str | None:
    """Return a port's sensor address, as far as it shows without opening the port."""
    in_name = _MAC_IN_NAME.search(port.path.name)
    return port.mac or (normal_mac(in_name[1]) if in_name else None)


@contextmanager
def opened(operations: StationOperations, port: Path | None, mac: str | None) -> Iterator[Board]:
    """Open the board, and fetch all that the store knows about it."""
    if port is None and mac is None:
        ports = ports_in(operations, None)
        if len(ports) != 1:
            raise UsageError(
                f"{len(ports) or 'No'} sensors are plugged in. Name one with --port PATH or --mac ADDRESS; "
                "`upright metawear list` shows them."
            )
        port = ports[0].path
    elif port is None and mac:
        port = next(
            (each.path for each in ports_in(operations, None) if mac_of(each) == normal_mac(mac)), None
        )
    with _open_when_free(operations, port, mac) as board:
        operations.learn_about(board.mac)
        yield board


def _open_when_free(operations: StationOperations, port: Path | None, mac: str | None) -> Board:
    deadline_s = time.monotonic() + operations.timing.scaled_s(_BUSY_TIMEOUT_S) + 1
    while True:
        try:
            return operations.open(port, mac)
        except PortBusy:
            if time.monotonic() > deadline_s:
                raise
            time.sleep(0.1)
