"""Bytes on their way into the store: hashed first, then read again in pieces."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, Literal

from upright.errors import InputError

CHUNK_BYTES = 256 * 1024

Phase = Literal["hashing", "sending", "checking", "fetching"]
# Called with the phase, the bytes done and the phase's total. Whatever it raises ends the transfer.
Progress = Callable[[Phase, int, int], None]


def no_progress(phase: Phase, done_bytes: int, total_bytes: int) -> None:
    pass


@dataclass(frozen=True)
class Content:
    name: str
    file: BinaryIO
    size: int
    sha256: str

    @classmethod
    def of(cls, name: str, file: BinaryIO, progress: Progress) -> "Content":
        size = file.seek(0, 2)
        digest = hashlib.sha256()
        for chunk in _chunks(name, file, 0, size):
            digest.update(chunk)
            progress("hashing", file.tell(), size)
        return cls(name, file, size, digest.hexdigest())

    def chunks(self, start: int, stop: int) -> Iterator[bytes]:
        return _chunks(self.name, self.file, start, stop)


def changed_while_read(name: str) -> InputError:
    return InputError(f"{name} changed while it was being read. Try again once it is complete.")


def _chunks(name: str, file: BinaryIO, start: int, stop: int) -> Iterator[bytes]:
    file.seek(start)
    while start < stop:
        if not (chunk := file.read(min(CHUNK_BYTES, stop - start))):
            raise changed_while_read(name)
        start += len(chunk)
        yield chunk
