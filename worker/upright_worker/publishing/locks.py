"""Keeping this machine's processes out of each other's way in a results folder.

The locks are on folders, which network file systems lock locally: nothing relies on the server's locking.
"""

import secrets
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from upright.base.names import safe_name
from upright.base.system import folder_lock
from upright.drive import ROOT_FILES, Drive

__all__ = ["folder_lock", "staging_area"]

_ABANDONED_AFTER_S = 7 * 86_400


@contextmanager
def staging_area(drive: Drive) -> Iterator[Path]:
    """A hidden folder on the drive for this process's drafts, removed with them when the block ends."""
    area = drive.staging / f"{_host()}{secrets.token_hex(6)}.tmp"
    with ExitStack() as stack:
        with folder_lock(drive.root):
            _sweep(drive)
            drive.staging.mkdir(exist_ok=True)
            area.mkdir()
            stack.enter_context(folder_lock(area))
        try:
            yield area
        finally:
            shutil.rmtree(area, ignore_errors=True)
            with suppress(OSError), folder_lock(drive.root):
                drive.staging.rmdir()


def _sweep(drive: Drive) -> None:
    """Remove the drafts of processes that were killed. Call it with the root locked."""
    for name in ROOT_FILES:
        for leftover in drive.root.glob(f".{name}.*.tmp"):
            leftover.unlink(missing_ok=True)
    for area in drive.staging.glob("*.tmp"):
        with suppress(OSError), folder_lock(area, wait=False) as unused:
            lock_would_show = area.name.startswith(_host())
            if unused and (lock_would_show or time.time() - area.stat().st_mtime > _ABANDONED_AFTER_S):
                shutil.rmtree(area)


def _host() -> str:
    return f"{safe_name(socket.gethostname())}+"
