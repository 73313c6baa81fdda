"""Locks that end with their process, however it ends."""

import fcntl
from pathlib import Path
from typing import BinaryIO

from upright.base.durable import make_folder
from upright_edge.sensor.errors import PortBusy


def take_lock(path: Path, busy_message: str) -> BinaryIO:
    """Lock `path` until the file that is returned is closed."""
    make_folder(path.parent)
    if not path.exists():
        path.touch()
    file = path.open("rb")  # Reading is enough, so a lock file left by root stops nobody.
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise PortBusy(busy_message) from None
    return file
