"""A stream of 16-bit counts on disk, at 10 bytes a sample with its stamp. Nothing is rounded.

A stamp is kept as its distance from a mark shortly before it, counted in the last place of its float64.
Four bytes hold 17 minutes of those.
"""

from dataclasses import dataclass

import numpy as np

from upright.readers.spill import Spill, SpilledArray, overlaps
from upright.readers.streams import FillingStream

_ROWS_PER_MARK = 8192  # numpy copies shorter rows into a buffer before it adds to them.


@dataclass(frozen=True)
class _Block:
    # The bits of every `_ROWS_PER_MARK`-th stamp. Thousands of small arrays would fragment the heap.
    marks: list[int]
    distances: SpilledArray  # Filled up to a whole number of marks.
    axes: list[SpilledArray]

    def stamps_into(self, rows: slice, bits: np.ndarray, at: int) -> None:
        """Write the rows' stamps from `at` on, and with them all others that share their marks."""
        first, stop = rows.start // _ROWS_PER_MARK, -(-rows.stop // _ROWS_PER_MARK)
        distances = self.distances.read(first * _ROWS_PER_MARK, stop * _ROWS_PER_MARK)
        out = bits[at - rows.start % _ROWS_PER_MARK :][: len(distances)]
        np.add(_by_mark(distances), np.array(self.marks[first:stop], np.uint64)[:, None], out=_by_mark(out))


def _by_mark(column: np.ndarray) -> np.ndarray:
    return column.reshape(-1, _ROWS_PER_MARK)


class PackedStream(FillingStream):
    def __init__(self, spill: Spill, counts_per_unit: float) -> None:
        self.rows = 0
        self._spill = spill
        self._counts_per_unit = float(counts_per_unit)
        self._blocks: list[_Block] = []
        self._edges = [0]

    def append(self, epoch_ms: np.ndarray, axes: list[np.ndarray]) -> None:
        """Add rising float64 stamps, with their int16 counts of x, y and z."""
        if not len(epoch_ms):
            return
        spare = -len(epoch_ms) % _ROWS_PER_MARK
        bits = _by_mark((np.pad(epoch_ms, (0, spare), "edge") if spare else epoch_ms).view(np.uint64))
        marks = bits[:, :1]
        distances = np.empty(bits.size, np.uint32 if (bits[:, -1:] - marks).max() < 2**32 else np.uint64)
        np.subtract(bits, marks, out=_by_mark(distances), casting="unsafe")
        spilled = [self._spill.put(values) for values in (distances, *axes)]
        self._blocks.append(_Block(marks.ravel().tolist(), spilled[0], spilled[1:]))
        self.rows += len(epoch_ms)
        self._edges.append(self.rows)

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        bits = np.empty(max(0, min(stop, self.rows) - start) + 2 * _ROWS_PER_MARK, np.uint64)
        for index, inside, placed in overlaps(self._edges, start, stop):
            self._blocks[index].stamps_into(inside, bits, _ROWS_PER_MARK + placed.start)
        return bits[_ROWS_PER_MARK:-_ROWS_PER_MARK].view(np.float64)

    def counts(self, start: int, stop: int) -> tuple[np.ndarray, float]:
        counts = np.empty((3, max(0, min(stop, self.rows) - start)), np.int16)
        for index, inside, placed in overlaps(self._edges, start, stop):
            for axis, row in zip(self._blocks[index].axes, counts[:, placed], strict=True):
                row[:] = axis.read(inside.start, inside.stop, row)
        return counts, self._counts_per_unit

    def values_into(self, start: int, out: np.ndarray) -> None:
        np.divide(*self.counts(start, start + out.shape[1]), out=out)
