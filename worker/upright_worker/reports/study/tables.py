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
from upright.study.findings import STATISTICS_COLUMNS
from upright.study.study import Study
from upright.tables.writing import csv_text
from upright_worker.reports.study import files
from upright_worker.reports.study.plots.features import by_channel

_SHEET_ROWS = 1_048_575  # Excel's limit, less the header.
_CHART_COLUMNS = (
    "baseline_mean",
    "limit_low",
    "limit_high",
    "later_mean",
    "days_above",
    "days_below",
    "change",
)


def write_tables(study: Study, results: StudyResults, left_out: pd.DataFrame, folder: Path) -> None:
    statistics = pd.DataFrame(map(vars, results.findings.rows), columns=STATISTICS_COLUMNS)
    people = participants_table(study, results)
    tables = {files.STATISTICS: statistics, files.PARTICIPANTS: people, files.LEFT_OUT: left_out}
    if len(study.angle_curve):
        tables[files.ANGLE_CURVE] = study.angle_curve.reset_index()
    if len(ranked := results.ranked_features):
        tables[files.RANKED_FEATURES] = ranked.rename_axis("feature").reset_index()
        tables[files.FEATURE_GRID] = by_channel(ranked, "p").reset_index()
    for name, table in tables.items():
        rows = (dict(zip(table.columns, row, strict=True)) for row in _plain_rows(table))
        (folder / name).write_text(csv_text(list(table.columns), rows), encoding="utf-8", newline="")

    keys = ["participant", "group", "visit", "day", "date", "recording_id", "used", "reason"]
    notes = pd.DataFrame(map(vars, results.findings.notes), columns=["analysis", "measure", "text"])
    sheets = {
        "statistics": statistics,
        "participants": people,
        "daily": study.days[[*keys, *study.daily_measures]],
    }
    _write_workbook(sheets | {"left_out": left_out, "notes": notes}, folder / files.WORKBOOK)


def participants_table(study: Study, results: StudyResults) -> pd.DataFrame:
    """Everyone in the daily table, with their means over the days used and their control chart's verdict."""
    everyone, used = study.days.groupby("participant"), study.used.groupby("participant")
    people = study.people[["group"]].assign(included=study.people.index.isin(study.included.index))
    people["reason"] = np.select(
        [people["included"], people["group"] == ""], ["", "Has no group"], "Has no day that can be used"
    )
    people["visits"] = everyone["visit"].nunique()
    people["days_used"] = everyone["used"].sum()
    people["days_left_out"] = everyone.size() - people["days_used"]
    charts = {
        name: (
            *(chart.centre, chart.low, chart.high, chart.later.mean() if len(chart.later) else None),
            *((None, None) if chart.verdict == "unknown" else (chart.above, chart.below)),
            chart.verdict,
        )
        for name, chart in results.charts.items()
    }
    verdicts = pd.DataFrame(charts.values(), index=list(charts), columns=_CHART_COLUMNS, dtype=object)
    means = (
        used[list(study.daily_measures)].mean().join(study.people[list(study.person_measures)], how="outer")
    )
    means = means.rename(columns={name: f"{name} (mean)" for name in _CHART_COLUMNS})
    return people.join(means).join(verdicts).reset_index()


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
