"""A zip's member as a file that gives the very bytes that were verified, though no copy of them is kept."""

import io
import zlib
from pathlib import Path
from typing import IO

from upright.errors import InputError

BLOCK_BYTES = 2**20
_BLOCKS_KEPT = 6  # Parquet's columns are read side by side, and a member is slow to rewind.


class Reread(io.RawIOBase):
    """A member whose blocks were given to `note`. Each is read again when wanted, and held to its CRC."""

    def __init__(self, member: IO[bytes], path: Path) -> None:
        self._member, self._path = member, path
        self._size = self._position = 0
        self._checksums: list[int] = []
        self._latest: dict[int, bytes] = {}

    def note(self, block: bytes) -> None:
        self._keep(len(self._checksums), block)  # Parquet is read from its end first.
        self._checksums.append(zlib.crc32(block))
        self._size += len(block)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        parts, stop = [], self._size if size < 0 else min(self._position + size, self._size)
        while self._position < stop:
            index, skipped = divmod(self._position, BLOCK_BYTES)
            parts.append(self._block(index)[skipped : skipped + stop - self._position])
            self._position += len(parts[-1])
        return b"".join(parts)

    def _block(self, index: int) -> bytes:
        if index not in self._latest:
            if self._member.tell() > index * BLOCK_BYTES:
                self._member.seek(0)
            for _ in range(self._member.tell() // BLOCK_BYTES, index + 1):  # `seek` would read 16 MB at once.
                block = self._member.read(BLOCK_BYTES)
            if zlib.crc32(block) != self._checksums[index]:
                raise InputError(
                    f"{self._path} changed while it was being read. Let any copying finish, and try again."
                )
            self._keep(index, block)
        return self._latest[index]

    def _keep(self, index: int, block: bytes) -> None:
        self._latest = dict([*self._latest.items(), (index, block)][-_BLOCKS_KEPT:])
