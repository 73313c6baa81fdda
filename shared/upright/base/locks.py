"""One holder at a time. The kernel frees the lock however its holder ends, so none goes stale."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from upright.base.durable import make_folder
from upright.errors import UprightError

_PATIENCE_S = 0.5  # Outlasts another process's `is_locked`.


class AlreadyRunning(UprightError):
    code = "already-running"


@contextmanager
def exclusive_lock(path: Path, what: str) -> Iterator[BinaryIO]:
    """Hold `path`, which must be on a local disk. `what` names the holder, as in "The worker"."""
    make_folder(path.parent)
    with path.open("a+b", buffering=0) as file:
        deadline = time.monotonic() + _PATIENCE_S
        while not _try_lock(file, fcntl.LOCK_EX):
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
            return not _try_lock(file, fcntl.LOCK_SH)
    except FileNotFoundError:
        return False


def _try_lock(file: BinaryIO, mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
