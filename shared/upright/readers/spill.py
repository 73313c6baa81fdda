"""Decoded columns, parked on disk so that memory does not grow with a recording's length."""

import os
import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from upright.base.system import read_at, scratch_folder, write_at

MEMORY_BYTES = 32 << 20  # Shorter recordings never touch the disk.


class Spill:
    """Room for arrays: some memory, then an unlinked file that vanishes with the process."""

    def __init__(self, memory_bytes: int | None = None) -> None:
        self._lock = threading.Lock()
        self._room_bytes = MEMORY_BYTES if memory_bytes is None else memory_bytes
        self._file_bytes = 0
        self._descriptor = -1

    def put(self, values: np.ndarray) -> "SpilledArray":
        with self._lock:
            if values.nbytes <= self._room_bytes:
                self._room_bytes -= values.nbytes
                return SpilledArray(self, values.dtype, values.copy())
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
        return SpilledArray(self, values.dtype, offset)

    def get(self, offset: int, out: np.ndarray) -> None:
        if read_at(self._descriptor, out.view(np.uint8).data, offset) != out.nbytes:
            raise OSError("the temporary file is shorter than what was written to it")

    def _open(self) -> None:
        with tempfile.TemporaryFile(dir=scratch_folder()) as file:
            self._descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self._descriptor)


@dataclass(frozen=True)
class SpilledArray:
    spill: Spill
    dtype: np.dtype
    place: np.ndarray | int  # A copy of the array, or its offset in the file.

    def read(self, start: int, stop: int, room: np.ndarray | None = None) -> np.ndarray:
        """Return some items, not to be changed. They are put in `room` if that spares a copy."""
        if not isinstance(self.place, int):
            return self.place[start:stop]
        out = room if room is not None and room.dtype == self.dtype else np.empty(stop - start, self.dtype)
        self.spill.get(self.place + start * self.dtype.itemsize, out)
        return out


class SpilledColumn:
    """Numbers that are appended in blocks, kept in their own type, and read by row as float64."""

    def __init__(self, spill: Spill) -> None:
        self._spill = spill
        self._blocks: list[SpilledArray] = []
        self._edges = [0]

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, values: np.ndarray) -> None:
        if len(values):
            self._blocks.append(self._spill.put(values))
            self._edges.append(len(self) + len(values))

    def read(self, start: int, stop: int) -> np.ndarray:
        out = np.empty(max(0, min(stop, len(self)) - start))
        self.read_into(start, out)
        return out

    def read_into(self, start: int, out: np.ndarray) -> None:
        for index, inside, placed in overlaps(self._edges, start, start + len(out)):
            # numpy skips copying an array onto itself.
            out[placed] = self._blocks[index].read(inside.start, inside.stop, out[placed])


def overlaps(edges: Sequence[int], start: int, stop: int) -> Iterator[tuple[int, slice, slice]]:
    """For blocks that lie between `edges`: each one that a row range meets, its rows, and their place."""
    for index in range(bisect_right(edges, start) - 1, len(edges) - 1):
        first, last = max(start, edges[index]), min(stop, edges[index + 1])
        if first >= stop:
            return
        yield index, slice(first - edges[index], last - edges[index]), slice(first - start, last - start)
