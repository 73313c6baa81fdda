"""A stream of 16-bit counts on disk, at 8 bytes a sample with its stamp. Nothing is rounded.

A stamp is kept as the step from the one before, counted in the last place of its float64. A steady clock's
steps differ so little that two bytes hold each.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from upright.readers.spill import Spill, SpilledArray, overlaps
from upright.readers.streams import FillingStream

_ROWS_PER_MARK = 1024


@dataclass(frozen=True)
class _Block:
    marks: np.ndarray  # The bits of every `_ROWS_PER_MARK`-th stamp.
    least_step: int
    excesses: SpilledArray  # Of each step, over the least.
    axes: list[SpilledArray]

    def stamps_into(self, rows: slice, out_ms: np.ndarray) -> None:
        mark = rows.start // _ROWS_PER_MARK
        excesses = self.excesses.read(mark * _ROWS_PER_MARK, rows.stop - 1)
        _loops().add_up_steps(self.marks[mark], self.least_step, excesses, out_ms.view(np.int64))


class PackedStream(FillingStream):
    def __init__(self, spill: Spill, counts_per_unit: float) -> None:
        self.rows = 0
        self._spill = spill
        self._counts_per_unit = float(counts_per_unit)
        self._blocks: list[_Block] = []
        self._edges = [0]

    def append(self, epoch_ms: np.ndarray, axes: list[np.ndarray]) -> None:
        """Add float64 stamps, with their int16 counts of x, y and z."""
        if not len(epoch_ms):
            return
        bits = epoch_ms.view(np.int64)
        least, most = _loops().step_range(bits)
        excesses = np.empty(len(bits) - 1, np.promote_types(np.min_scalar_type(most - least), np.uint16))
        _loops().take_steps(bits, least, excesses)
        spilled = [self._spill.put(values) for values in (excesses, *axes)]
        self._blocks.append(_Block(bits[::_ROWS_PER_MARK].copy(), least, spilled[0], spilled[1:]))
        self.rows += len(epoch_ms)
        self._edges.append(self.rows)

    def epoch_ms(self, start: int, stop: int) -> np.ndarray:
        epoch_ms = np.empty(max(0, min(stop, self.rows) - start))
        for index, inside, placed in overlaps(self._edges, start, stop):
            self._blocks[index].stamps_into(inside, epoch_ms[placed])
        return epoch_ms

    def counts(self, start: int, stop: int) -> tuple[np.ndarray, float]:
        counts = np.empty((3, max(0, min(stop, self.rows) - start)), np.int16)
        for index, inside, placed in overlaps(self._edges, start, stop):
            for axis, row in zip(self._blocks[index].axes, counts[:, placed], strict=True):
                row[:] = axis.read(inside.start, inside.stop, row)
        return counts, self._counts_per_unit

    def values_into(self, start: int, out: np.ndarray) -> None:
        _loops().divide_into(*self.counts(start, start + out.shape[1]), out)


def _loops() -> ModuleType:
    """Return the compiled loops. They are imported late, so that finding inputs need not wait for numba."""
    from upright.readers import packing_loops

    return packing_loops
