"""The one way to a board, over USB or Bluetooth."""

from typing import Protocol

from upright.archive.sensor_state import Identity


class Link(Protocol):
    """A connection to a board, over USB or Bluetooth.

    Every method but `close` raises LinkLost once the board is gone.
    """

    name: str  # For messages: the port, or the address.

    def open(self, mac: str | None) -> Identity:
        """Connect, or connect again. Given `mac`, follow that board if its port has changed."""

    def send(self, packet: bytes) -> None: ...

    def receive(self, timeout_s: float) -> list[bytes]:
        """What has arrived, waiting at most `timeout_s` for something. It may be nothing, even sooner.

        Packets of entries may be joined into one, and `framing.DAMAGE` marks where something was lost.
        """

    def close(self) -> None: ...
