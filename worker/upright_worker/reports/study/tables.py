"""A study's tables, as CSV files and as one workbook."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from upright.base.terminal import printable
from upright.study.analyse import StudyResults
from upright.study.study import Study
from upright.study.tables import StudyTables
from upright.tables.writing import csv_text
from upright_worker.reports.study import files
from upright_worker.reports.study.plots.features import by_channel

_SHEET_ROWS = 1_048_575  # Excel's limit, less the header.


def write_tables(study: Study, results: StudyResults, frames: StudyTables, folder: Path) -> None:
    tables = {
        files.STATISTICS: frames.statistics,
        files.PARTICIPANTS: frames.participants,
        files.TABLE1: frames.table1,
        files.VISITS: frames.visits,
        files.LEFT_OUT: frames.left_out,
    }
    if len(study.angle_curve):
        tables[files.ANGLE_CURVE] = study.angle_curve.reset_index()
    if len(ranked := results.ranked_features):
        tables[files.RANKED_FEATURES] = ranked.rename_axis("feature").reset_index()
        tables[files.FEATURE_GRID] = by_channel(ranked, "p").reset_index()
    for name, table in tables.items():
        rows = (dict(zip(table.columns, row, strict=True)) for row in _plain_rows(table))
        (folder / name).write_text(csv_text(list(table.columns), rows), encoding="utf-8", newline="")

    sheets = ("statistics", "participants", "daily", "left_out", "notes", "table1", "visits")
    _write_workbook({name: getattr(frames, name) for name in sheets}, folder / files.WORKBOOK)


def _plain_rows(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Python's own values, with None for unknown."""
    columns = []
    for _, column in table.items():
        known = (
            column.notna() & ~column.isin([np.inf, -np.inf]) if column.dtype.kind == "f" else column.notna()
        )
        values = (column.dt.date if column.dtype.kind == "M" else column).tolist()
        columns.append(
            [value if is_known else None for value, is_known in zip(values, known.tolist(), strict=True)]
        )
    return zip(*columns, strict=True)


def _write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    workbook = Workbook(write_only=True)
    for name, table in sheets.items():
        for part, start in enumerate(range(0, max(len(table), 1), _SHEET_ROWS), 1):
            sheet = workbook.create_sheet(name if part == 1 else f"{name} {part}")
            sheet.freeze_panes = "A2"
            for place, (header, column) in enumerate(table.items(), 1):
                longest = max(
                    len(str(value)[: 10 if column.dtype.kind in "fM" else 60]) for value in [0, *column[:200]]
                )
                sheet.column_dimensions[get_column_letter(place)].width = (
                    max(longest, min(len(header), 40)) + 3
                )
            sheet.append([_text_cell(sheet, header, Font(bold=True)) for header in table.columns])
            for row in _plain_rows(table[start : start + _SHEET_ROWS]):
                sheet.append([_text_cell(sheet, value) if isinstance(value, str) else value for value in row])
    workbook.save(path)


def _text_cell(sheet: Any, text: str, font: Font | None = None) -> Any:
    """Return a workbook cell that is typed as text, so that it is never a formula."""
    if not text:
        return None
    cell = WriteOnlyCell(sheet, printable(text))
    cell.data_type = "s"
    if font:
        cell.font = font
    return cell
