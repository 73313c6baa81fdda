"""Telling an unmounted share from an empty folder store.

The first write leaves a marker in the folder, and each machine that has seen the marker remembers so.
"""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from upright.base.durable import write_durably
from upright.base.paths import state_folder
from upright.store.errors import StoreRefused, StoreUnavailable

MARKER = ".upright-store"
FORMAT_VERSION = 1
FSTAB = Path("/etc/fstab")


def is_set_up(folder: Path) -> bool:
    """Whether `folder` has its marker. Raises if it should have one, or lies on a share that is away."""
    memo = state_folder() / "known-stores" / hashlib.sha256(bytes(folder)).hexdigest()[:16]
    try:
        marker = (folder / MARKER).read_bytes()
    except FileNotFoundError:
        if memo.exists():
            raise StoreUnavailable(
                f"The store {folder} has lost its {MARKER} file, so its drive is probably not mounted. "
                f"Mount it, or to start a new store there, create an empty file {folder / MARKER}."
            ) from None
        if share := _unmounted_share(folder):
            raise StoreUnavailable(
                f"The store {folder} is on {share}, which is not mounted. Mount it."
            ) from None
        return False
    if (version := re.search(rb"format (\d{1,9})", marker)) and int(version[1]) > FORMAT_VERSION:
        raise StoreRefused(f"The store {folder} was set up by a newer Upright. Upgrade this one.")
    if not memo.exists():
        with suppress(OSError):  # Someone with no state folder can still use the store.
            write_durably(memo, bytes(folder))
    return True


def set_up(folder: Path) -> None:
    if not is_set_up(folder):
        write_durably(folder / MARKER, f"Upright store, format {FORMAT_VERSION}. Keep this file.\n")
        is_set_up(folder)


def _unmounted_share(folder: Path) -> Path | None:
    try:
        rows = [line.split() for line in FSTAB.read_text(errors="replace").splitlines()]
    except OSError:
        return None
    points = [Path(row[1].replace("\\040", " ")) for row in rows if len(row) > 2 and row[0][0] != "#"]
    return next((p for p in points if folder.resolve().is_relative_to(p) and not _is_mounted(p)), None)


def _is_mounted(point: Path) -> bool:
    # `is_mount` cannot see a bind mount within one file system, so content counts too.
    return os.path.ismount(point) or (point.is_dir() and any(point.iterdir()))
