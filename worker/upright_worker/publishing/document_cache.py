"""Many small documents on the drive, read again only when they change."""

import errno
import os
from pathlib import Path
from typing import Generic

from upright.base.documents import D
from upright.drive.seals import AlteredFileError, decode_sealed
from upright.errors import InputError, describe

# Paths are plain strings here: there may be 100,000 of them at every poll.
# ruff: noqa: PTH116, PTH123, PTH208

Signature = tuple[int, int, int]

_NOT_THERE = {errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.ELOOP}  # A failing drive is not an empty one.


class DocumentCache(Generic[D]):
    """The documents at `folder/<name><suffix>`. The drive is the truth, so there is no state to lose."""

    def __init__(self, folder: Path, kind: type[D], suffix: str = "") -> None:
        self.documents: dict[str, D] = {}
        self.unreadable: dict[str, str] = {}  # Why.
        self.altered: set[str] = set()  # Those of them that are damaged or edited.
        self.changes = 0  # Grows whenever either of those changes.
        self._folder = str(folder)
        self._kind = kind
        self._suffix = suffix
        self._signatures: dict[str, Signature | None] = {}

    def scan(self) -> None:
        try:
            names = {name for name in os.listdir(self._folder) if self._is_ours(name)}
        except FileNotFoundError:
            names = set()
        for name in names | self._signatures.keys():
            self.refresh(name)

    def refresh(self, name: str) -> None:
        path = f"{self._folder}/{name}{self._suffix}"
        signature = file_signature(path)
        if signature == self._signatures.get(name):
            return
        self._forget(name)
        self.changes += 1
        if signature is not None:
            try:
                with open(path, "rb") as file:
                    self._remember(name, self._decode(name, file.read(), path))
            except (InputError, PermissionError, IsADirectoryError) as error:
                self.unreadable[name] = describe(error)
                self.altered |= {name} if isinstance(error, AlteredFileError) else set()
            self._signatures[name] = signature

    def _is_ours(self, name: str) -> bool:
        return not name.startswith(".")

    def _decode(self, name: str, content: bytes, path: str) -> D:
        return decode_sealed(content, self._kind, path)

    def _remember(self, name: str, document: D) -> None:
        self.documents[name] = document

    def _forget(self, name: str) -> None:
        self.documents.pop(name, None)
        self.unreadable.pop(name, None)
        self.altered.discard(name)
        self._signatures.pop(name, None)


def file_signature(path: str) -> Signature | None:
    """Return what changes whenever a file is written, or None if there is no such file."""
    try:
        status = os.stat(path)
    except OSError as error:
        if error.errno in _NOT_THERE:
            return None
        raise
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size
