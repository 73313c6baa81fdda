"""File locks. The kernel frees a lock however its holder ends, so none goes stale."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from upright.base.durable import make_folder
from upright.base.system import take_lock
from upright.errors import UprightError

_RETRY_FOR_S = 0.5  # Outlasts another process's `is_locked`.


__all__ = ["AlreadyRunning", "exclusive_lock", "is_locked", "take_lock", "write_pid"]


class AlreadyRunning(UprightError):
    code = "already-running"


@contextmanager
def exclusive_lock(path: Path, what: str) -> Iterator[BinaryIO]:
    """Hold `path`, which must be on a local disk. `what` names the holder, as in "The worker"."""
    make_folder(path.parent)
    with path.open("a+b", buffering=0) as file:
        deadline = time.monotonic() + _RETRY_FOR_S
        while not take_lock(file):
            if time.monotonic() > deadline:
                holder = path.read_text(errors="replace").strip() or "unknown"
                raise AlreadyRunning(f"{what} is already running (process {holder}). Stop that one first.")
            time.sleep(0.02)
        write_pid(file)
        yield file


def write_pid(lock: BinaryIO) -> None:
    try:
        lock.truncate(0)
        lock.write(b"%d\n" % os.getpid())
    except OSError:
        pass  # The number is a courtesy. A full disk must not keep the service from starting.


def is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return not take_lock(file, shared=True)
    except FileNotFoundError:
        return False
