"""The emulated log. Entries are made only when they are read, so a week takes no memory."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from upright_edge.sensor.protocol import ENTRY_BYTES


@dataclass
class _Stretch:
    entries: int  # Still to be taken from `chunks`, which may hold more.
    chunks: Iterator[bytes]


class Flash:
    def __init__(self, capacity_entries: int, page_entries: int) -> None:
        self.entries = 0  # Those in RAM too.
        self.in_ram = 0
        self.erased_entries = 0
        self._capacity = capacity_entries
        self._page_entries = page_entries
        self._made = bytearray()
        self._stretches: deque[_Stretch] = deque()

    @property
    def readable(self) -> int:
        return self.entries - self.in_ram

    def append(self, entries: int, chunks: Iterator[bytes]) -> None:
        """Add entries to the log, unless it is full."""
        if entries := min(entries, self._capacity - self.entries):
            self._stretches.append(_Stretch(entries, chunks))
            self.entries += entries
            self.in_ram = (self.in_ram + entries) % self._page_entries

    def flush(self, padded: bool) -> None:
        if padded and self.in_ram:
            padding = self._page_entries - self.in_ram
            self.append(padding, iter([b"\xff" * ENTRY_BYTES * padding]))
        self.in_ram = 0

    def lose_ram(self) -> None:
        lost, self.in_ram = self.in_ram, 0
        self.entries -= lost
        while lost and self._stretches:
            last = self._stretches[-1]
            cut = min(lost, last.entries)
            last.entries -= cut
            lost -= cut
            if not last.entries:
                self._stretches.pop()
        del self._made[len(self._made) - lost * ENTRY_BYTES :]

    def oldest(self, entries: int) -> bytes:
        while len(self._made) < entries * ENTRY_BYTES:
            stretch = self._stretches[0]
            chunk = next(stretch.chunks)[: stretch.entries * ENTRY_BYTES]
            self._made += chunk
            stretch.entries -= len(chunk) // ENTRY_BYTES
            if not stretch.entries:
                self._stretches.popleft()
        return bytes(self._made[: entries * ENTRY_BYTES])

    def erase(self, entries: int) -> None:
        del self._made[: entries * ENTRY_BYTES]
        self.entries -= entries
        self.erased_entries += entries

    def clear(self) -> None:
        self.entries = self.in_ram = 0
        self._made.clear()
        self._stretches.clear()
