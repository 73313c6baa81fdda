"""The interface that both back ends share, and the rules that hold for both."""

import hashlib
import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from upright.base.durable import durable_file
from upright.errors import InputError
from upright.store.content import Content, Phase, Progress, no_progress
from upright.store.errors import KeyTaken, NoSuchObject, StoreUnavailable
from upright.store.keys import STATUS, check_new_key

MAX_SMALL_OBJECT_BYTES = 4 * 2**20

Reading = tuple[int, Iterator[bytes]]  # An object's size and its bytes.


@dataclass(frozen=True)
class Entry:
    key: str  # Relative to the store's prefix.
    size: int
    modified_ms: float
    token: str  # Changes when the bytes do. Opaque: it is not a checksum.


@dataclass(frozen=True)
class Version:
    """One state of a key in a bucket that keeps them."""

    entry: Entry
    version_id: str | None
    is_latest: bool
    is_delete_marker: bool


@dataclass(frozen=True)
class Stored:
    sha256: str
    created: bool  # False: the same bytes were there already.


class Store(ABC):
    """The objects under one URL. Safe to share between threads. Open it anew in each process."""

    url: str

    @abstractmethod
    def list(self, prefix: str = "") -> Sequence[Entry]:
        """Every object whose key starts with `prefix`, sorted by key."""

    @abstractmethod
    def stat(self, key: str) -> Entry | None: ...

    @abstractmethod
    def remove(self, key: str) -> None:
        """Remove an object. Removing what is not there is a success."""

    def versions(self, prefix: str = "") -> Sequence[Version]:
        """Like `list`, with the old versions that `remove` leaves in a versioned bucket."""
        return [Version(entry, None, True, False) for entry in self.list(prefix)]

    def put_file(self, key: str, path: Path, progress: Progress = no_progress) -> Stored:
        """Upload a file, and return only once the store is proved to hold it.

        Other bytes raise `KeyTaken`.
        """
        with path.open("rb") as file:
            return self._put(key, Content.of(str(path), file, progress), progress)

    def put_bytes(self, key: str, content: bytes) -> Stored:
        return self._put(key, Content.of(key, io.BytesIO(content), no_progress), no_progress)

    def replace(self, key: str, content: bytes) -> None:
        if not key.startswith(STATUS):
            raise ValueError(f"only objects under {STATUS} are replaced in place")
        check_new_key(key)
        self._replace(key, content)

    def get_bytes(self, key: str, max_bytes: int = MAX_SMALL_OBJECT_BYTES) -> bytes:
        buffer = io.BytesIO()
        self._stream(key, buffer.write, "fetching", no_progress, max_bytes)
        return buffer.getvalue()

    def get_file(
        self, key: str, path: Path, progress: Progress = no_progress, max_bytes: int | None = None
    ) -> str:
        """Write the object to `path`, whole or not at all, and return its SHA-256."""
        with durable_file(path) as file:
            return self._stream(key, file.write, "fetching", progress, max_bytes)

    def sha256(self, key: str, progress: Progress = no_progress) -> str:
        """Return the object's SHA-256, computed from the stored bytes and never taken from metadata."""
        return self._stream(key, len, "checking", progress, None)

    def matches(self, entry: Entry, path: Path, progress: Progress = no_progress) -> bool:
        """Whether the file at `path` has the object's bytes."""
        if not path.is_file() or path.stat().st_size != entry.size:
            return False
        with path.open("rb") as file:
            content = Content.of(str(path), file, progress)
            return self._token_proves(entry, content) or self.sha256(entry.key, progress) == content.sha256

    def address(self, key: str) -> str:
        return f"{self.url}/{key}"

    def missing(self, key: str) -> NoSuchObject:
        return NoSuchObject(f"{self.address(key)} does not exist. `upright object ls` shows what does.")

    def _put(self, key: str, content: Content, progress: Progress) -> Stored:
        check_new_key(key)
        # Look first, because some stores accept a conditional write and overwrite anyway.
        created = self.stat(key) is None and self._create(key, content, progress)
        try:
            is_ours = self._holds(key, content, progress)
        except NoSuchObject as error:
            raise StoreUnavailable(
                f"{self.address(key)} was gone before it could be checked. Try again."
            ) from error
        if not is_ours:
            cause = "does not match what was just sent" if created else "already holds different bytes"
            raise KeyTaken(
                f"{self.address(key)} {cause}, and is never replaced. Keep your copy, and store it under "
                "another name."
            )
        return Stored(content.sha256, created)

    def _holds(self, key: str, content: Content, progress: Progress) -> bool:
        return self.sha256(key, progress) == content.sha256

    def _token_proves(self, entry: Entry, content: Content) -> bool:
        return False

    def _stream(
        self,
        key: str,
        write: Callable[[bytes], object],
        phase: Phase,
        progress: Progress,
        max_bytes: int | None,
    ) -> str:
        digest, done = hashlib.sha256(), 0
        with self._read(key) as (size, chunks):
            if max_bytes is not None and size > max_bytes:
                raise InputError(
                    f"{self.address(key)} has {size:,} bytes, over the limit of {max_bytes:,}. "
                    "Check that it is the right file."
                )
            for chunk in chunks:
                digest.update(chunk)
                write(chunk)
                done += len(chunk)
                progress(phase, done, size)
        if done != size:
            raise StoreUnavailable(f"{self.address(key)} gave {done:,} bytes of {size:,}. Try again.")
        return digest.hexdigest()

    @abstractmethod
    def _read(self, key: str) -> AbstractContextManager[Reading]: ...

    @abstractmethod
    def _create(self, key: str, content: Content, progress: Progress) -> bool:
        """Write `content` unless the key exists, and say whether it was written."""

    @abstractmethod
    def _replace(self, key: str, content: bytes) -> None: ...
