"""sd_notify. Outside systemd every call does nothing."""

import os
import socket
import sys
import time
from contextlib import suppress


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.ping_interval_s = int(period_us) / 4e6 if period_us.isdecimal() and is_ours else 0.0
        self._next_ping_s = 0.0

    def send(self, message: str) -> None:
        if sys.platform != "win32" and self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.settimeout(1)
                sender.sendto(message.encode(errors="replace"), self._address)

    def ping(self) -> None:
        """Feed the watchdog. Cheap enough to call for every chunk of a transfer."""
        if self.ping_interval_s and (now_s := time.monotonic()) >= self._next_ping_s:
            self._next_ping_s = now_s + self.ping_interval_s
            self.send("WATCHDOG=1")
