"""A whole recording's strides, parked on disk so that memory does not grow with its length."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from upright.measures.gait import Gait
from upright.readers.spill import Spill, SpilledArray

_MOST_HELD_BYTES = 8 << 20  # An active week.


class StoredGait:
    def __init__(self) -> None:
        self._spill = Spill(_MOST_HELD_BYTES)
        self._pieces: list[tuple[int, list[SpilledArray]]] = []
        self._starts_ms: list[float] = []

    def append(self, start_ms: float, gait: Gait) -> None:
        """Add the strides that land from `start_ms` until the next piece starts."""
        self._pieces.append((len(gait), [self._spill.put(column) for column in vars(gait).values()]))
        self._starts_ms.append(start_ms)

    def __iter__(self) -> Iterator[Gait]:
        return map(self._piece, range(len(self._pieces)))

    def between(self, start_ms: float, stop_ms: float) -> Gait:
        """Return the strides that land from `start_ms` up to, but not including, `stop_ms`."""
        first = max(bisect_right(self._starts_ms, start_ms) - 1, 0)
        stop = max(bisect_left(self._starts_ms, stop_ms), first + 1)
        parts = map(self._piece, range(first, stop))
        return Gait.joined(
            [each.take(slice(*np.searchsorted(each.land_ms, [start_ms, stop_ms]))) for each in parts]
        )

    def _piece(self, index: int) -> Gait:
        rows, columns = self._pieces[index]
        return Gait(*(column.read(0, rows) for column in columns))
