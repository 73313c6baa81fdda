"""The Unix socket between the daemon and its screens: one line of JSON each way for each request."""

import logging
import os
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from upright.errors import PassingError, UprightError, describe
from upright_edge.station.view import Reply, Request

log = logging.getLogger(__name__)

_SOCKET_NAME = "control.sock"
_LONGEST_ADDRESS = 100
_LONGEST_REQUEST = 65_536
_TIMEOUT_S = 30


class NotRunning(PassingError):
    code = "station_not_running"


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """Give the control socket's address.

    A socket's address has a short limit, so a deep folder is reached through its descriptor.
    """
    if len(bytes(folder / _SOCKET_NAME)) <= _LONGEST_ADDRESS:
        yield str(folder / _SOCKET_NAME)
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{_SOCKET_NAME}"
    finally:
        os.close(descriptor)


def ask(folder: Path, request: Request) -> Reply:
    """Send the daemon a request and return its reply. A refusal is raised."""
    try:
        with socket.socket(socket.AF_UNIX) as connection, _address(folder) as address:
            connection.settimeout(_TIMEOUT_S)
            connection.connect(address)
            connection.sendall(msgspec.json.encode(request) + b"\n")
            with connection.makefile("rb") as lines:
                reply = msgspec.json.decode(lines.readline(), type=Reply)
    except PermissionError as error:
        raise UprightError(f"{folder} belongs to the station's user. Run this with sudo.") from error
    except (OSError, msgspec.DecodeError) as error:
        raise NotRunning("The station is not running, so nothing is being downloaded.") from error
    if reply.error:
        raise UprightError(reply.error)
    return reply


@contextmanager
def serving(folder: Path, answer: Callable[[Request], Reply]) -> Iterator[None]:
    """Answer requests on other threads. The caller holds the station's lock, so an old socket is stale."""

    class ControlRequests(socketserver.StreamRequestHandler):
        timeout = _TIMEOUT_S

        def handle(self) -> None:
            try:
                reply = answer(msgspec.json.decode(self.rfile.readline(_LONGEST_REQUEST), type=Request))
            except Exception as error:
                if not isinstance(error, UprightError):
                    log.warning("A request failed: %s", describe(error))
                reply = Reply(error=describe(error))
            try:
                self.wfile.write(msgspec.json.encode(reply) + b"\n")
            except OSError:
                log.debug("A screen closed before it had its reply.")

    (folder / _SOCKET_NAME).unlink(missing_ok=True)
    with _address(folder) as address:
        server = socketserver.ThreadingUnixStreamServer(address, ControlRequests)
    server.daemon_threads = True
    (folder / _SOCKET_NAME).chmod(0o660)
    threading.Thread(target=server.serve_forever, args=(0.2,), name="control", daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
        (folder / _SOCKET_NAME).unlink(missing_ok=True)
