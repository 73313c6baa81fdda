"""Locks that end with their process, however it ends."""

from pathlib import Path
from typing import BinaryIO

from upright.base.durable import make_folder
from upright.base.locks import take_lock
from upright_edge.sensor.errors import PortBusy


def lock_or_refuse(path: Path, busy_message: str) -> BinaryIO:
    """Lock `path` until the file that is returned is closed."""
    make_folder(path.parent)
    if not path.exists():
        path.touch()
    file = path.open("rb")  # Reading is enough, so a lock file left by root stops nobody.
    if not take_lock(file):
        file.close()
        raise PortBusy(busy_message)
    return file
