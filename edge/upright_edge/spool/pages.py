"""The file of a download's pages: append-only, one checksummed record for each page as it came.

A page that comes twice is written twice, and joined on reading. So every confirm follows a write and an
fsync of that very page, and never rests on an earlier fsync whose outcome is unknown.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO, NamedTuple

from upright.base.durable import sync_descriptor, sync_folder
from upright_edge.sensor.entries import merged, overlap
from upright_edge.sensor.protocol import ENTRY_BYTES

_MAGIC = b"UPG1"
_FRONT = struct.Struct("<4sI")  # The magic, and a CRC-32 of all that follows.
_FIELDS = struct.Struct("<BIQ")  # Kind, bytes in the page, distinct entries up to and including it.
_HEADER_BYTES = _FRONT.size + _FIELDS.size
_MAX_PAGE_BYTES = 2**20
_TAIL_BYTES = 2**17
_BLOCK_BYTES = 2**20


class PageKind(IntEnum):
    PAGE = 0
    ASIDE = 1  # Damaged or unfinished on the line. It counts only if it turns out never to be resent,
    SALVAGED = 2  # and is then written again as this.
    UNREADABLE = 3  # Never written: bytes of the file that are no record.


class Record(NamedTuple):
    kind: int
    page: bytes
    entries: int
    end: int  # In the file.


def read_records(path: Path, start: int = 0, stop: int | None = None) -> Iterator[Record]:
    """Yield the records of a page file. After damage, reading goes on at the next sound record."""
    with path.open("rb", buffering=2**16) as file:
        stop = os.fstat(file.fileno()).st_size if stop is None else stop
        while start < stop:
            record = _record_at(file, start, stop) or _unreadable_at(file, start, stop)
            yield record
            start = record.end


def read_blocks(path: Path, stop: int, oddities: list[Record] | None = None) -> Iterator[bytes]:
    """Each entry once, in log order. `oddities` gets the records that a reader should be told about."""
    block: list[bytes] = []
    size = 0
    aside = None
    for record in read_records(path, stop=stop):
        aside = record if record.kind == PageKind.ASIDE else None
        if oddities is not None and record.kind in (PageKind.SALVAGED, PageKind.UNREADABLE):
            oddities.append(record)
        if record.kind not in (PageKind.PAGE, PageKind.SALVAGED):
            continue
        if block and (union := merged(block[-1], record.page)):
            block[-1] = union
            continue
        if size >= _BLOCK_BYTES:
            yield b"".join(block)
            block, size = [], 0
        block.append(record.page)
        size += len(record.page)
    if oddities is not None and aside:
        oddities.append(aside)
    if block:
        yield b"".join(block)


def read_tail(path: Path) -> list[Record]:
    """The last sound records, found without reading the whole file."""
    size = path.stat().st_size
    span = _TAIL_BYTES
    while True:
        start = max(size - span, 0)
        records = [record for record in read_records(path, start, size) if record.kind != PageKind.UNREADABLE]
        if not start or any(record.kind != PageKind.ASIDE for record in records):
            return records
        span *= 4


class PageWriter:
    """Appends pages durably to a download's file. The caller holds the download's lock."""

    def __init__(self, path: Path) -> None:
        self.entries = 0
        self._path = path
        self._last = b""
        self._aside = b""
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            sync_folder(path.parent)
            self._recover()
        except BaseException:
            self.close()
            raise

    @property
    def tail(self) -> list[bytes]:
        """The last page that was stored, and any that was set aside after it."""
        return [page for page in (self._last, self._aside) if page]

    def store(self, page: bytes) -> None:
        self._salvage_unless_in(page)
        self._append(PageKind.PAGE, page)

    def set_aside(self, page: bytes) -> None:
        self._salvage_unless_in(page)
        self._append(PageKind.ASIDE, page)

    def finish(self) -> None:
        """Record that the board has nothing more to send."""
        self._salvage_unless_in(b"")

    def close(self) -> None:
        os.close(self._descriptor)

    def _recover(self) -> None:
        tail = read_tail(self._path)
        for record in tail:
            self._note(record.kind, record.page, merged(self._last, record.page), record.entries)
        sound = tail[-1].end if tail else 0
        self.size = os.fstat(self._descriptor).st_size
        if _is_torn(os.pread(self._descriptor, self.size - sound, sound)):
            os.ftruncate(self._descriptor, sound)
            self.size = sound
        sync_descriptor(self._descriptor)

    def _salvage_unless_in(self, page: bytes) -> None:
        if self._aside and not overlap(self._aside, page) and not overlap(self._aside, self._last):
            self._append(PageKind.SALVAGED, self._aside)

    def _append(self, kind: PageKind, page: bytes) -> None:
        union = merged(self._last, page)
        new_bytes = 0 if kind == PageKind.ASIDE else len(union) - len(self._last) if union else len(page)
        entries = self.entries + new_bytes // ENTRY_BYTES
        body = _FIELDS.pack(kind, len(page), entries) + page
        record = _FRONT.pack(_MAGIC, zlib.crc32(body)) + body
        try:
            written = 0
            while written < len(record):
                written += os.pwrite(self._descriptor, record[written:], self.size + written)
            sync_descriptor(self._descriptor)
        except OSError as error:
            with suppress(OSError):
                os.ftruncate(self._descriptor, self.size)
            raise OSError(error.errno, error.strerror, str(self._path)) from error
        self.size += len(record)
        self._note(kind, page, union, entries)

    def _note(self, kind: int, page: bytes, union: bytes | None, entries: int) -> None:
        self.entries = entries
        if kind != PageKind.ASIDE:
            self._last, self._aside = union or page, b""
        elif len(page) > len(self._aside) or not overlap(self._aside, page):
            self._aside = page


def _record_at(file: BinaryIO, start: int, stop: int) -> Record | None:
    file.seek(start)
    header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        return None
    magic, checksum = _FRONT.unpack_from(header)
    kind, length, entries = _FIELDS.unpack_from(header, _FRONT.size)
    end = start + _HEADER_BYTES + length
    if magic != _MAGIC or length > _MAX_PAGE_BYTES or end > stop:
        return None
    page = file.read(length)
    is_sound = zlib.crc32(page, zlib.crc32(header[_FRONT.size :])) == checksum
    return Record(kind, page, entries, end) if is_sound else None


def _unreadable_at(file: BinaryIO, start: int, stop: int) -> Record:
    file.seek(start)
    stretch = file.read(min(stop - start, _TAIL_BYTES))
    if not stretch:
        return Record(PageKind.UNREADABLE, b"", 0, stop)
    length = stretch.find(_MAGIC, 1)
    if length < 0:  # A magic may straddle the end of the stretch.
        length = len(stretch) - (len(_MAGIC) if len(stretch) == _TAIL_BYTES else 0)
    return Record(PageKind.UNREADABLE, stretch[:length], 0, start + length)


def _is_torn(tail: bytes) -> bool:
    """Whether a write stopped short, in which case its page was never confirmed."""
    if len(tail) < _HEADER_BYTES or not any(tail):
        return True
    length = _FIELDS.unpack_from(tail, _FRONT.size)[1]
    return tail.startswith(_MAGIC) and len(tail) < _HEADER_BYTES + length and length <= _MAX_PAGE_BYTES
