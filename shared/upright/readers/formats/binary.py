"""What the readers of devices' own files share."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from upright.base.limits import BLANK_MB
from upright.readers.raw import RawSamples
from upright.readers.sites import leg_of, site_of
from upright.readers.spill import SpilledColumn
from upright.readers.streams import FillingStream
from upright.recording import LOWER_LEG

_READ_BYTES = 1 << 18  # What a cut gzip file can lose before its end.
_UNUSED_FLASH_BYTES = 2 << 30  # More than any of these devices has.


class WholePieces:
    """A file's content, many whole pieces of one size at a time."""

    def __init__(self, file: IO[bytes], path: Path, piece_bytes: int, pieces_per_read: int) -> None:
        self._file, self._path = file, path
        self._piece_bytes, self._read_bytes = piece_bytes, piece_bytes * pieces_per_read
        self._blank_bytes = 0
        self._any_samples = False
        self.is_cut = False

    def __iter__(self) -> Iterator[bytes]:
        while content := self._read():
            spare = len(content) % self._piece_bytes
            self.is_cut |= spare > 0
            if len(content) > spare:
                yield content[: len(content) - spare]

    def note_samples(self, found: bool) -> None:
        """Say whether the last read held samples, so that a file of nothing is refused early."""
        self._any_samples |= found
        self._blank_bytes = 0 if found else self._blank_bytes + self._read_bytes
        if not self._any_samples or self._blank_bytes > _UNUSED_FLASH_BYTES:
            BLANK_MB.check((self._blank_bytes - self._read_bytes) / 1e6, self._path)

    def _read(self) -> bytes:
        parts, size = [], self._read_bytes
        read = getattr(self._file, "read1", self._file.read)
        try:
            while size and (part := read(min(size, _READ_BYTES))):
                parts.append(part)
                size -= len(part)
        except EOFError:
            self.is_cut = True
        return b"".join(parts)


class PagedStream(FillingStream):
    """Counts in pages of one length, with a stamp for each page. The last page may be short."""

    def __init__(
        self,
        starts_ms: np.ndarray,
        page_rows: int,
        rate_hz: float,
        counts: Sequence[SpilledColumn],
        scales: Sequence[tuple[float, float]],  # A value is its count times the first, plus the second.
    ) -> None:
        self.rows = len(counts[0])
        self._starts_ms, self._page_rows = starts_ms, page_rows
        self._offsets_ms = np.arange(page_rows) * 1000 / rate_hz
        self._counts, self._scales = counts, scales

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        stop, (first, skipped) = min(stop, self.rows), divmod(start, self._page_rows)
        stamps = self._starts_ms[first : -(-stop // self._page_rows), None] + self._offsets_ms
        return stamps.ravel()[skipped : skipped + max(0, stop - start)]

    def values_into(self, start: int, out: np.ndarray) -> None:
        for row, column, (per_count, offset) in zip(out, self._counts, self._scales, strict=True):
            column.read_into(start, row)
            row *= per_count
            if offset:
                row += offset


def state_place(samples: RawSamples, text: str) -> None:
    """Note where a file says that the device was worn, such as "left ankle"."""
    samples.site = site_of(text)
    samples.leg = leg_of(text) if samples.site == LOWER_LEG else None
