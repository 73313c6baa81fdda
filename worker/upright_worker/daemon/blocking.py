"""Waiting for slow I/O without going deaf."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from upright.service import Service

Value = TypeVar("Value")

_TICK_S = 0.25
_WEDGED_AFTER_S = 1800


def run_while_watching(service: Service, work: Callable[[], Value]) -> Value:
    """Run `work` in a thread, while this one feeds the watchdog and hears SIGTERM."""
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    deadline_s = time.monotonic() + _WEDGED_AFTER_S
    # A dead mount can block for ever. Past the deadline the watchdog goes hungry, so that systemd steps in.
    while not wait([future], _TICK_S).done:
        if time.monotonic() < deadline_s or service.stop.is_set():
            service.progress()
    return future.result()
