"""Finding a column about people, such as an arm or an age, in whichever of the study's tables has it."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from upright.errors import SettingsError
from upright.study.inputs import columns
from upright.tables import Table

_MOST_COLUMNS_LISTED = 30


@dataclass(frozen=True, eq=False)
class PersonSheet:
    """The groups file, the daily table or a survey."""

    table: Table
    participants: pd.Series  # Of each row.
    visits: pd.Series  # Each row's visit or REDCap event, as it is written there. Empty for none.

    @property
    def source(self) -> str:
        return self.table.path.name

    @property
    def rows(self) -> pd.DataFrame:
        return pd.DataFrame({"line": self.table.lines, "participant": self.participants})


@dataclass(frozen=True)
class SheetColumn:
    sheet: PersonSheet
    at: int

    @property
    def header(self) -> str:
        return self.sheet.table.columns[self.at]

    @property
    def texts(self) -> pd.Series:
        return columns.labels(self.sheet.table, self.at)


def find_columns(sheets: Sequence[PersonSheet], *headers: str) -> list[SheetColumn]:
    """Return each sheet's column that goes by one of `headers`."""
    found = ((sheet, sheet.table.find(*headers)) for sheet in sheets)
    return [SheetColumn(sheet, sheet.table.columns.index(header)) for sheet, header in found if header]


def require_column(sheets: Sequence[PersonSheet], key: str, header: str) -> SheetColumn:
    """Return the first column that the study file's `key` names."""
    if found := find_columns(sheets, header):
        return found[0]
    present = "; ".join(
        f"{sheet.source} has {', '.join(sheet.table.columns[:_MOST_COLUMNS_LISTED])}" for sheet in sheets
    )
    raise SettingsError(f"{key} names the column {header!r}, but {present}. Correct the study file.")
