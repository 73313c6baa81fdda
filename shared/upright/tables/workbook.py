"""Excel workbooks as rows of text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time
from pathlib import Path
from typing import Any

from upright.base.limits import (
    ANY_RATIO_BELOW_BYTES,
    COLUMNS,
    TABLE_CELLS,
    TABLE_LINE_MB,
    TABLE_ROWS,
    WORKBOOK_CELLS,
    WORKBOOK_MB,
    WORKBOOK_RATIO,
    WORKBOOK_TEXT_MB,
)
from upright.errors import InputError, UprightError

_WIDE = 1000
_SCAN_BYTES = 1 << 20
OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"

Sheet = Iterator[tuple[int, list[str]]]  # Each row that holds something, with its number.


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as package:
            return "xl/workbook.xml" in package.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


@contextmanager
def open_sheets(path: Path) -> Iterator[dict[str, Sheet]]:
    """The sheets by name. Rows are read as they are asked for."""
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which do not matter here.
        with _explained(path):
            package = zipfile.ZipFile(file)
            _check_sizes(path, package.infolist())
            _check_sheets(path, package)
            workbook = load_workbook(file, read_only=True, data_only=True)
        with closing(workbook):
            yield {sheet.title: _rows(path, sheet) for sheet in workbook.worksheets}


def cell_text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time() and value.tzinfo is None:
        return value.date().isoformat()
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # 1.234 could be read as a thousand; 1.2340 cannot.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value).strip()


def _check_sizes(path: Path, members: list[zipfile.ZipInfo]) -> None:
    WORKBOOK_MB.check((unpacked_bytes := sum(member.file_size for member in members)) / 1e6, path)
    if unpacked_bytes > ANY_RATIO_BELOW_BYTES / 8:  # XML is slower to read than CSV.
        WORKBOOK_RATIO.check(unpacked_bytes / path.stat().st_size, path)
    # Only the sheets are read row by row. The rest is held in memory.
    held = [
        each for each in members if each.filename.endswith(".xml") and "/worksheets/" not in each.filename
    ]
    WORKBOOK_TEXT_MB.check(sum(member.file_size for member in held) / 1e6, path)


def _check_sheets(path: Path, package: zipfile.ZipFile) -> None:
    """Count cells and measure rows in the bare XML. openpyxl is far slower, and builds each row whole."""
    cells = 0
    for name in (name for name in package.namelist() if "/worksheets/" in name):
        with package.open(name) as member:
            row_bytes = 0
            while content := member.read(_SCAN_BYTES):
                row_bytes = 0 if b"row>" in content or b"<row" in content else row_bytes + len(content)
                TABLE_LINE_MB.check(row_bytes / 1e6, path)
                WORKBOOK_CELLS.check(cells := cells + content.count(b"c>"), path)


def _rows(path: Path, sheet: Any) -> Sheet:
    with _explained(path):
        sheet.reset_dimensions()  # Some programs state a wrong size.
        seen = 0
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            TABLE_ROWS.check(number, path)
            TABLE_CELLS.check(seen := seen + len(row), path)
            if any(cells := ["" if value is None else cell_text(value) for value in row]):
                if len(cells) > _WIDE:  # A far cell that has only a format does not count.
                    del cells[len(cells) - cells[::-1].index(next(filter(None, reversed(cells)))) :]
                    COLUMNS.check(len(cells), path)
                yield number, cells


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (UprightError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the faults of zip, XML and its own checks through.
        raise InputError(f"{path} is a damaged workbook ({error}). Save it again, or as CSV.") from error
