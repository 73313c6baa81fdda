"""Joining a terminal on the host to one of the guest's serial ports."""

import os
import select
import socket
import threading
from contextlib import suppress


class Relay:
    """Copies bytes both ways until it is closed or either side ends, and then closes the descriptor."""

    def __init__(self, descriptor: int, connection: socket.socket) -> None:
        self._connection = connection
        connection.settimeout(None)
        self._thread = threading.Thread(target=self._copy, args=(descriptor,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._connection.close()

    def _copy(self, descriptor: int) -> None:
        with suppress(OSError):
            while True:
                if self._connection in select.select([descriptor, self._connection], [], [])[0]:
                    if not (received := self._connection.recv(4096)):
                        break
                    os.write(descriptor, received)
                else:
                    self._connection.sendall(os.read(descriptor, 4096))
        os.close(descriptor)
