"""A long table of samples, read in batches whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from upright.errors import InputError
from upright.flags import Flag
from upright.readers.formats.table.preamble import Preamble, read_preamble
from upright.tables.numbers import DecimalMark, decimal_mark_of, parse_number, possible_marks

_ABSURD = 1e30  # Far past an epoch in ns, and far from overflowing when squared.

Batch = dict[int, Any]  # By position: a numpy array for a column of numbers, an Arrow array for text.


class Grid(ABC):
    file: str  # For messages.
    names: list[str]  # With the unit, where that stands in a row of its own. Empty if there is no header.
    head: list[list[str]]  # The first rows as text, all as wide as `names`.
    decimal_mark: DecimalMark | None = None
    wall_clock_columns: frozenset[int] = frozenset()  # Typed times with no zone, delivered as ms.
    column_zones: Mapping[int, str] = MappingProxyType({})  # Of typed times that have one.
    preamble: Sequence[str] = ()  # The lines above the header.

    def __init__(self, file: str) -> None:
        self.file = file
        self.flags: list[Flag] = []
        self.bad_cells = 0
        self.bad_example = ""

    @abstractmethod
    def batches(self, numbers: Sequence[int], texts: Sequence[int]) -> Iterator[Batch]:
        """Yield the wanted columns, a batch at a time. Empty cells are NaN or empty text."""

    @cached_property
    def stated(self) -> Preamble:
        return read_preamble(self.preamble)

    def head_numbers(self, position: int) -> np.ndarray:
        """The first cells of a column, NaN where one is not a number."""
        cells = [row[position] for row in self.head]
        mark = decimal_mark_of(cells) or self.decimal_mark or "."
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            with suppress(ValueError):
                values[row] = parse_number(cell, mark)
        return np.where(np.abs(values) < _ABSURD, values, np.nan)

    def note_bad(self, example: str, count: int = 1) -> None:
        self.bad_cells += count
        self.bad_example = self.bad_example or example[:80]

    def to_numbers(self, cells: Sequence[str], position: int) -> np.ndarray:
        """Parse cells one by one, where Arrow's faster parser does not take them."""
        self.decimal_mark = self.decimal_mark or decimal_mark_of(cells)
        known = {cell: self._number(cell, position) for cell in dict.fromkeys(cells)}
        values = np.array([known[cell] for cell in cells], float)
        for row in np.flatnonzero(np.isinf(values)).tolist():
            self.note_bad(cells[row])
        return values

    def _number(self, cell: str, position: int) -> float | None:
        try:
            return parse_number(cell, self.decimal_mark or ".")
        except ValueError:
            if possible_marks(cell) and not cell.isdigit() and "e" not in cell.lower():
                raise InputError(
                    f"{self.file} was damaged in a spreadsheet: {cell[:40]!r} in column "
                    f"{self.names[position]!r} has a thousands separator, or another decimal mark than the "
                    "rest. Use the original export."
                ) from None
            return np.inf
