"""Waiting for slow I/O while still answering systemd and SIGTERM."""

import time
from collections.abc import Callable
from concurrent.futures import wait
from typing import TypeVar

from upright.base.threads import in_background
from upright.service import Service

Value = TypeVar("Value")

_TICK_S = 0.25
_STUCK_AFTER_S = 1800


def run_while_watching(service: Service, work: Callable[[], Value]) -> Value:
    """Run `work` in a thread, while this one feeds the watchdog and hears SIGTERM."""
    future = in_background(work)
    deadline_s = time.monotonic() + _STUCK_AFTER_S
    # A dead mount can block for ever. Past the deadline the pings stop, so systemd restarts the worker.
    while not wait([future], _TICK_S).done:
        if time.monotonic() < deadline_s or service.stop.is_set():
            service.progress()
    return future.result()
