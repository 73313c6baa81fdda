"""Streams on disk, and views of streams. Before `clock.repair`, their stamps may be in any order."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from upright.base.arrays import end_to_end
from upright.readers.spill import Spill, SpilledColumn, overlaps
from upright.recording import Stream

CHUNK_ROWS = 1 << 18


class FillingStream(Stream):
    """A stream that defines `values_into`, and gets `values` from that."""

    def values(self, start: int, stop: int) -> np.ndarray:
        out = np.empty((3, max(0, min(stop, self.rows) - start)))
        self.values_into(start, out)
        return out


class StoredStream(FillingStream):
    def __init__(self, stamps: SpilledColumn, axes: Sequence[SpilledColumn]) -> None:
        self.rows = len(stamps)
        self._stamps = stamps
        self._axes = axes

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        return self._stamps.read(start, stop)

    def values_into(self, start: int, out: np.ndarray) -> None:
        for axis, row in zip(self._axes, out, strict=True):
            axis.read_into(start, row)


class View(Stream):
    """The same samples as another stream. Subclasses change one thing about them."""

    def __init__(self, stream: Stream) -> None:
        self.rows, self.nominal_rate_hz, self.facts = stream.rows, stream.nominal_rate_hz, stream.facts
        self._stream = stream

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        return self._stream.epoch_ms(start, stop)

    def values(self, start: int, stop: int) -> np.ndarray:
        return self._stream.values(start, stop)


class Divided(View):
    def __init__(self, stream: Stream, divisor: float) -> None:
        super().__init__(stream)
        self.divisor = divisor

    def values(self, start: int, stop: int) -> np.ndarray:
        return self._stream.values(start, stop) / self.divisor


class Restamped(View):
    def __init__(self, stream: Stream, stamps: SpilledColumn) -> None:
        super().__init__(stream)
        self._stamps = stamps

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        return self._stamps.read(start, stop)


class Reversed(View):
    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        return self._stream.epoch_ms(*self._mirrored(start, stop))[::-1].copy()

    def values(self, start: int, stop: int) -> np.ndarray:
        return self._stream.values(*self._mirrored(start, stop))[:, ::-1].copy()

    def _mirrored(self, start: int, stop: int) -> tuple[int, int]:
        return max(0, self.rows - stop), max(0, self.rows - start)


@dataclass(frozen=True)
class RowSpan:
    """Some rows of a stream, moved in time."""

    stream: Stream
    start: int
    stop: int
    shift_ms: float = 0.0


class Joined(Stream):
    def __init__(self, spans: Sequence[RowSpan]) -> None:
        self._spans = spans
        self._edges = [0, *accumulate(span.stop - span.start for span in spans)]
        self.rows = self._edges[-1]

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        parts = [span.stream.epoch_ms(*rows) + span.shift_ms for span, rows in self._parts(start, stop)]
        return end_to_end(parts)

    def values(self, start: int, stop: int) -> np.ndarray:
        parts = [span.stream.values(*rows) for span, rows in self._parts(start, stop)]
        return end_to_end(parts, (3, 0))

    def _parts(self, start: int, stop: int) -> Iterator[tuple[RowSpan, tuple[int, int]]]:
        for index, inside, _ in overlaps(self._edges, start, stop):
            span = self._spans[index]
            yield span, (span.start + inside.start, span.start + inside.stop)


def chunks(rows: int, size: int = CHUNK_ROWS) -> Iterator[tuple[int, int]]:
    return ((start, min(start + size, rows)) for start in range(0, rows, size))


def probes(rows: int, count: int, size: int) -> list[tuple[int, int]]:
    """Row ranges spread over a stream, or all of it if it is short."""
    if rows <= count * size:
        return [(0, rows)]
    return [(start, start + size) for start in np.linspace(0, rows - size, count).astype(int).tolist()]


def stamp_at(stream: Stream, row: int) -> float:
    return float(stream.epoch_ms(row, row + 1)[0])


def time_span_ms(stream: Stream) -> tuple[float, float]:
    return stamp_at(stream, 0), stamp_at(stream, stream.rows - 1)


def first_row_from(stream: Stream, epoch_ms: float, start: int = 0, stop: int | None = None) -> int:
    """The first row whose stamp is not before `epoch_ms`, among rows that are in order."""
    return bisect_left(range(stream.rows), epoch_ms, start, stop, key=lambda row: stamp_at(stream, row))


def filtered(stream: Stream, spill: Spill, keep: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Stream:
    """A copy with the rows that `keep(stamps, values)` marks. Each call also sees the row before its own."""
    stamps, *axes = columns = [SpilledColumn(spill) for _ in range(4)]
    for start, stop in chunks(stream.rows):
        before = min(start, 1)
        epoch_ms, xyz = stream.epoch_ms(start - before, stop), stream.values(start - before, stop)
        kept = np.flatnonzero(keep(epoch_ms, xyz)[before:]) + before
        for column, values in zip(columns, [epoch_ms, *xyz], strict=True):
            column.append(values[kept])
    return StoredStream(stamps, axes)
