"""Writes that survive a power cut: a temporary neighbour, fsync, rename, then fsync of the folder."""

import errno
import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from upright.base.system import IS_POSIX

_HASHED_AT_ONCE_BYTES = 2**21  # A thread waits for the GIL after each block.

# Some network and FUSE file systems refuse fsync altogether. Any other failure is a real one.
_FSYNC_UNSUPPORTED = {errno.EINVAL, errno.ENOTSUP, errno.ENOSYS}


def sync_descriptor(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Windows syncs only a file that is open for writing.
        if error.errno not in _FSYNC_UNSUPPORTED and (IS_POSIX or error.errno != errno.EBADF):
            raise


def sync_file(path: Path) -> None:
    with path.open("rb" if IS_POSIX else "r+b") as file:
        sync_descriptor(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make the names in `folder` durable. Windows has no call for it, and journals names by itself."""
    if not IS_POSIX:
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        sync_descriptor(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    """Create `folder` and its missing parents durably."""
    if folder.is_dir():
        return
    make_folder(folder.parent)
    folder.mkdir(exist_ok=True)
    sync_folder(folder.parent)


def temporary_neighbour(path: Path) -> Path:
    """A name beside `path` that sync clients and our own listings skip."""
    return path.with_name(f".{path.name[:40]}.{secrets.token_hex(6)}.tmp")


@contextmanager
def durable_file(path: Path) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` whole when the block ends, or not at all if it raises."""
    make_folder(path.parent)
    draft = temporary_neighbour(path)
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            sync_descriptor(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def write_durably(path: Path, content: bytes | str) -> None:
    with durable_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def sha256_of(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_HASHED_AT_ONCE_BYTES):
            digest.update(block)
    return digest.hexdigest()
