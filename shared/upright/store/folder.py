"""A folder as the store: on a local disk or a mounted share."""

import errno
import hashlib
import os
import stat
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from upright.base.durable import make_folder, sync_descriptor, sync_folder, temporary_neighbour, write_durably
from upright.base.system import drop_from_cache, take_lock
from upright.errors import InputError
from upright.store import mount
from upright.store.base import Entry, Reading, Store
from upright.store.content import CHUNK_BYTES, Content, Progress, changed_while_read
from upright.store.errors import StoreRefused, StoreUnavailable

ABANDONED_DRAFT_S = 86_400

_NEEDS_A_PERSON = {
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EFBIG,
    errno.ENAMETOOLONG,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.EEXIST,
}
_NO_HARD_LINKS = {errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EMLINK, errno.EINVAL}


class FolderStore(Store):
    def __init__(self, folder: Path, may_be_unmounted: bool = True) -> None:
        self.url = str(folder)
        self.folder = folder
        self._may_be_unmounted = may_be_unmounted

    def list(self, prefix: str = "") -> Sequence[Entry]:
        with self._mounted():
            if self._may_be_unmounted and not self.folder.exists():
                raise StoreUnavailable(
                    f"The store {self.url} does not exist. Check the path, and that its drive is mounted."
                )
            start = prefix[: prefix.rfind("/") + 1]
            entries = _walk(self._path(start[:-1]) if start else self.folder, start, prefix)
            return sorted(entries, key=lambda entry: entry.key)

    def stat(self, key: str) -> Entry | None:
        with self._mounted():
            return _entry(key, self._path(key))

    def remove(self, key: str) -> None:
        path = self._path(key)
        with self._mounted(), suppress(FileNotFoundError):
            path.unlink()
            sync_folder(path.parent)
            if key.count("/") > 1:  # An empty folder under corrections/ would still show a recording's id.
                with suppress(OSError):
                    path.parent.rmdir()

    @contextmanager
    def _read(self, key: str) -> Iterator[Reading]:
        if self.stat(key) is None:
            raise self.missing(key)
        with self._sorted_errors():
            file = self._path(key).open("rb")
        with file:
            yield os.fstat(file.fileno()).st_size, self._chunks(file)

    def _chunks(self, file: BinaryIO) -> Iterator[bytes]:
        with self._sorted_errors():
            while chunk := file.read(CHUNK_BYTES):
                yield chunk

    def _create(self, key: str, content: Content, progress: Progress) -> bool:
        path = self._path(key)
        draft = temporary_neighbour(path)
        with self._sorted_errors():
            self._set_up()
            make_folder(path.parent)
            _remove_abandoned_drafts(path.parent)
            try:
                _write_draft(draft, content, progress)
                return _name_unless_taken(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    def _holds(self, key: str, content: Content, progress: Progress) -> bool:
        # Whoever wrote it may have died before it was durable, and the cache would hide a bad disk.
        with self._sorted_errors(), suppress(FileNotFoundError), self._path(key).open("rb") as file:
            sync_descriptor(file.fileno())
            sync_folder(self._path(key).parent)
            drop_from_cache(file.fileno())
        return super()._holds(key, content, progress)

    def _replace(self, key: str, content: bytes) -> None:
        with self._sorted_errors():
            self._set_up()
            write_durably(self._path(key), content)

    def _set_up(self) -> None:
        if self._may_be_unmounted:
            mount.set_up(self.folder)

    def _path(self, key: str) -> Path:
        if "\0" in key or any(not part or part.startswith(".") for part in key.split("/")):
            raise InputError(f"{key!r} is not a key of the store. `upright object ls` shows the keys.")
        return self.folder / key

    @contextmanager
    def _mounted(self) -> Iterator[None]:
        """Raise, after the block, if the folder's share is away.

        Checked afterwards: a share that goes away half-way must not pass for one that holds less.
        """
        with self._sorted_errors():
            yield
            if self._may_be_unmounted:
                mount.is_set_up(self.folder)

    @contextmanager
    def _sorted_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"The store {self.url} cannot be used: {error.strerror or error}."
            if error.errno in _NEEDS_A_PERSON:
                raise StoreRefused(f"{cause} Check the path, its permissions and the free space.") from error
            raise StoreUnavailable(f"{cause} Check its drive, then try again.") from error


def _walk(folder: Path, start: str, prefix: str) -> Iterator[Entry]:
    try:
        with os.scandir(folder) as scan:
            items = list(scan)
    except FileNotFoundError:
        return
    for item in items:
        key = start + item.name
        if item.name.startswith(".") or key == "lost+found" or not key.startswith(prefix):
            continue
        if item.is_dir(follow_symlinks=False):
            yield from _walk(Path(item), f"{key}/", prefix)
        elif entry := _entry(key, item):
            yield entry


def _entry(key: str, file: Path | os.DirEntry[str]) -> Entry | None:
    try:
        facts = file.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(facts.st_mode):
        return None
    return Entry(key, facts.st_size, facts.st_mtime_ns / 1e6, f"{facts.st_mtime_ns:x}-{facts.st_size:x}")


def _write_draft(draft: Path, content: Content, progress: Progress) -> None:
    digest = hashlib.sha256()
    with draft.open("xb") as file:
        for chunk in content.chunks(0, content.size):
            digest.update(chunk)
            file.write(chunk)
            progress("sending", file.tell(), content.size)
        file.flush()
        sync_descriptor(file.fileno())
    if digest.hexdigest() != content.sha256:
        raise changed_while_read(content.name)


def _name_unless_taken(draft: Path, path: Path) -> bool:
    """Give the draft its final name, unless that exists.

    A hard link never replaces. Where there are none, as on FAT and some shares, writers take turns.
    """
    try:
        path.hardlink_to(draft)
        return True
    except FileExistsError:
        return False
    except OSError as error:
        if error.errno not in _NO_HARD_LINKS:
            raise
    with path.with_name(".upright-lock").open("ab") as lock:
        take_lock(lock, wait=True)
        if os.path.lexists(path):
            return False
        draft.rename(path)
        return True


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob(f".*.{'[0-9a-f]' * 12}.tmp"):
        with suppress(OSError):
            if draft.stat().st_mtime < time.time() - ABANDONED_DRAFT_S:
                draft.unlink()
