"""A table of text cells, whose columns are turned into numbers or dates on request."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from upright.errors import InputError
from upright.tables.dates import DateOrder, date_order_of, parse_moment
from upright.tables.layout import column_key
from upright.tables.numbers import DecimalMark, decimal_mark_of, is_missing, parse_number, possible_marks
from upright.tables.writing import unguard_text

Value = TypeVar("Value")
Column = str | int  # A name in any case and spacing, or a position where names repeat.

_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "checked", "wahr", "vrai"), True)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "unchecked", "falsch", "faux"), False)
_NUMBER_AND_UNIT = re.compile(r"(.*\d) ?(%|[^\W\d_]{1,7})")


@dataclass(frozen=True)
class Table:
    """A table of text cells, read by column as numbers or dates.

    A cell that cannot be read raises InputError with its line, column and value. Missing is None.
    """

    path: Path
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]  # Trimmed, and as wide as `columns`.
    lines: tuple[int, ...]  # Of each row, for messages.
    decimal_mark: DecimalMark | None = None  # Where the format settles it.
    notes: tuple[str, ...] = ()  # What was left out or guessed, to pass on to the user.

    def find(self, *names: str) -> str | None:
        """The column that goes by the earliest of `names`."""
        for name in names:
            if name in self.columns:
                return name
            if matches := [column for column in self.columns if column_key(column) == column_key(name)]:
                return matches[0]
        return None

    def require(self, *names: str) -> str:
        if (column := self.find(*names)) is None:
            present = ", ".join(self.columns[:12]) + (", …" if len(self.columns) > 12 else "")
            raise InputError(f"{self.path} has no column {names[0]!r}; it has {present}. Add or rename one.")
        return column

    def texts(self, column: Column) -> list[str]:
        position = self._position(column)
        return [unguard_text(row[position]) for row in self.rows]

    def numbers(self, column: Column) -> list[float | None]:
        cells = self.texts(column)
        mark = decimal_mark_of(cells) or self._usual_mark
        unit = _shared_unit(cells)
        return self._parsed(column, lambda cell: _number(cell.removesuffix(unit), mark))

    def is_numeric(self, column: Column) -> bool:
        """Whether most of the filled cells are numbers."""
        cells = self.texts(column)
        unit = _shared_unit(cells)
        filled = [cell.removesuffix(unit) for cell in cells if not is_missing(cell)]
        return sum(bool(possible_marks(cell)) for cell in filled) > len(filled) / 2

    def moments(self, column: Column, order: DateOrder | None = None) -> list[datetime | None]:
        """Return a column's dates and times: aware where the cell states an offset, and otherwise naive."""
        order = order or date_order_of(self.texts(column))
        return self._parsed(column, lambda cell: parse_moment(cell, order))

    def dates(self, column: Column, order: DateOrder | None = None) -> list[date | None]:
        return [moment.date() if moment else None for moment in self.moments(column, order)]

    def booleans(self, column: Column) -> list[bool | None]:
        return self._parsed(column, _boolean)

    def fault(self, row: int, column: Column, cause: str) -> InputError:
        """The error for one cell. `cause` continues a sentence that begins with its value."""
        position = self._position(column)
        return InputError(
            f"{self.path}, line {self.lines[row]}, column {self.columns[position]!r}: "
            f"{self.rows[row][position][:60]!r} {cause}. Correct that cell."
        )

    def _position(self, column: Column) -> int:
        return column if isinstance(column, int) else self.columns.index(self.require(column))

    def _parsed(self, column: Column, parse: Callable[[str], Value]) -> list[Value]:
        values = []
        for row, cell in enumerate(self.texts(column)):
            try:
                values.append(parse(cell))
            except ValueError as error:
                raise self.fault(row, column, str(error)) from error
        return values

    @cached_property
    def _usual_mark(self) -> DecimalMark | None:
        return decimal_mark_of(cell for row in self.rows[:500] for cell in row) or self.decimal_mark


def _number(cell: str, usual_mark: DecimalMark | None) -> float | None:
    marks = possible_marks(cell)
    if len(marks) == 1:
        return parse_number(cell, marks[0])
    if usual_mark is None and marks and parse_number(cell, ".") != parse_number(cell, ","):
        raise ValueError("could have a decimal mark or a thousands separator, and no other cell tells which")
    return parse_number(cell, usual_mark or ".")


def _shared_unit(cells: list[str]) -> str:
    """The unit that is typed beside every number of a column, if there is one."""
    matches = [_NUMBER_AND_UNIT.fullmatch(cell) for cell in cells if not is_missing(cell)]
    units = {match[2] if match else "" for match in matches}
    return units.pop() if len(units) == 1 else ""


def _boolean(cell: str) -> bool | None:
    if is_missing(cell):
        return None
    if (truth := _TRUTHS.get(cell.lower().rstrip("."))) is None:
        raise ValueError("is neither true nor false")
    return truth
