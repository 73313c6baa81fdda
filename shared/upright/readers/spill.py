"""Decoded columns, parked on disk so that memory does not grow with a recording's length."""

import os
import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from upright.base.system import read_at, scratch_folder, write_at

MEMORY_BYTES = 32 << 20  # Shorter recordings never touch the disk.


class Spill:
    """Room for arrays: some memory, then an unlinked file that vanishes with the process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._held_bytes = 0
        self._file_bytes = 0
        self._descriptor = -1

    def put(self, values: np.ndarray) -> np.ndarray | int:
        """A copy of the array, or its offset in the file."""
        with self._lock:
            if self._held_bytes + values.nbytes <= MEMORY_BYTES:
                self._held_bytes += values.nbytes
                return values.copy()
            if self._descriptor < 0:
                self._open()
            offset = self._file_bytes
            self._file_bytes += values.nbytes
        content, done = np.ascontiguousarray(values).view(np.uint8), 0
        try:
            while done < len(content):
                done += write_at(self._descriptor, content[done:].data, offset + done)
        except OSError as error:
            raise OSError(
                error.errno, error.strerror, f"{scratch_folder()} (set TMPDIR to use another)"
            ) from error
        return offset

    def get(self, offset: int, out: np.ndarray) -> None:
        if read_at(self._descriptor, out.view(np.uint8).data, offset) != out.nbytes:
            raise OSError("the temporary file is shorter than what was written to it")

    def _open(self) -> None:
        with tempfile.TemporaryFile(dir=scratch_folder()) as file:
            self._descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self._descriptor)


class SpilledColumn:
    """Numbers that are appended in blocks, kept in their own type, and read by row as float64."""

    def __init__(self, spill: Spill, counts_per_unit: float = 1.0) -> None:
        self._spill = spill
        self._counts_per_unit = counts_per_unit
        self._blocks: list[tuple[np.ndarray | int, np.dtype]] = []
        self._edges = [0]

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, values: np.ndarray) -> None:
        if len(values):
            self._blocks.append((self._spill.put(values), values.dtype))
            self._edges.append(len(self) + len(values))

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.empty(max(0, min(stop, len(self)) - start))
        self.read_into(start, out)
        return out

    def read_into(self, start: int, out: np.ndarray) -> None:
        for index, inside, placed in overlaps(self._edges, start, start + len(out)):
            block, dtype = self._blocks[index]
            if isinstance(block, int):
                stored = out[placed] if dtype == out.dtype else np.empty(inside.stop - inside.start, dtype)
                self._spill.get(block + inside.start * dtype.itemsize, stored)
            else:
                stored = block[inside]
            if self._counts_per_unit != 1:
                np.divide(stored, self._counts_per_unit, out=out[placed], dtype=out.dtype)
            else:
                out[placed] = stored  # numpy skips copying an array onto itself.


def overlaps(edges: Sequence[int], start: int, stop: int) -> Iterator[tuple[int, slice, slice]]:
    """For blocks that lie between `edges`: each one that a row range meets, its rows, and their place."""
    for index in range(bisect_right(edges, start) - 1, len(edges) - 1):
        first, last = max(start, edges[index]), min(stop, edges[index + 1])
        if first >= stop:
            return
        yield index, slice(first - edges[index], last - edges[index]), slice(first - start, last - start)
