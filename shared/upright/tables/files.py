"""From a file to a Table, whatever its format."""

import csv
import gzip
import zlib
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from upright.base.limits import (
    COLUMNAR_MB,
    COLUMNS,
    TABLE_CELLS,
    TABLE_LINE_MB,
    TABLE_MB,
    TABLE_ROWS,
    read_whole,
)
from upright.errors import InputError, describe
from upright.tables.decoding import decode_text, detect_encoding, is_guess, looks_binary
from upright.tables.layout import HEAD_ROWS, column_key, find_header, find_separator, split_rows
from upright.tables.numbers import DecimalMark, is_number
from upright.tables.table import Table
from upright.tables.workbook import OLD_EXCEL_MAGIC, cell_text, is_workbook, open_sheets

if TYPE_CHECKING:
    import pyarrow as pa

PARQUET_MAGIC = b"PAR1"
FEATHER_MAGICS = (b"ARROW1", b"FEA1")
_ROWS_TO_WEIGH = 16

_MOST_SHARED = 200_000
_TOTALS = {"total", "totals", "grandtotal", "sum"}

NumberedRows = list[tuple[int, list[str]]]


def read_table(path: Path, expect: Iterable[str] = (), sheet: str | None = None) -> Table:
    """Read CSV (also gzipped), Excel, Parquet or Feather, known by content.

    `expect` holds names that the header may have: they pick the header row and the sheet.
    """
    expected = list(expect)
    try:
        with path.open("rb") as file:
            magic = file.read(8)
        if magic.startswith((PARQUET_MAGIC, *FEATHER_MAGICS)):
            return as_text_table(path, read_columnar(path, as_text=True))
        if is_workbook(path):
            rows, notes = _sheet_rows(path, expected, sheet)
            return _table(path, rows, expected, ".", notes)
        if magic.startswith(OLD_EXCEL_MAGIC):
            raise InputError(f"{path} is an old or a locked Excel file. Save it as .xlsx or CSV.")
        content = read_whole(path, TABLE_MB)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from error
    except OSError as error:
        raise InputError(describe(error)) from error
    return _text_table(path, content, expected)


def read_columnar(path: Path, *, as_text: bool = False) -> "pa.Table":
    """Read a whole Parquet or Feather file, known by its content. `as_text` sets a text table's limits."""
    import pyarrow as pa
    from pyarrow import feather, parquet

    try:
        with path.open("rb") as file:
            magic = file.read(8)
        if magic.startswith(PARQUET_MAGIC):
            with parquet.ParquetFile(path) as stored:
                _check_columnar(path, stored.metadata.num_rows, stored.metadata.num_columns, None, as_text)
                first = next(stored.iter_batches(_ROWS_TO_WEIGH), None)
                _check_columnar(path, stored.metadata.num_rows, stored.metadata.num_columns, first, as_text)
                return stored.read()
        if magic.startswith(FEATHER_MAGICS[0]):
            from pyarrow import dataset

            source = dataset.dataset(path, format="feather")
            rows, columns = source.count_rows(), len(source.schema)
            _check_columnar(path, rows, columns, None, as_text)
        return feather.read_table(path)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Copy it again.") from error


def _check_columnar(
    path: Path, rows: int, columns: int, first: "pa.RecordBatch | None", as_text: bool
) -> None:
    TABLE_ROWS.check(rows, path)
    COLUMNS.check(columns, path)
    row_bytes = first.nbytes / len(first) if first else 4 * columns
    if as_text:
        TABLE_CELLS.check(rows * columns, path)
        row_bytes -= 8 * columns  # What a number, or the place of a text, takes.
    (TABLE_MB if as_text else COLUMNAR_MB).check(rows * row_bytes / 1e6, path)


def as_text_table(path: Path, stored: "pa.Table") -> Table:
    """Return an Arrow table with each cell as the text that a CSV would hold."""
    TABLE_CELLS.check(stored.num_rows * stored.num_columns, path)
    try:
        rows = tuple(zip(*(map(cell_text, column.to_pylist()) for column in stored.columns), strict=True))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} holds a cell that cannot be read ({error}). Export it again.") from error
    return Table(path, tuple(stored.column_names), rows, tuple(range(1, len(rows) + 1)), ".")


def _text_table(path: Path, content: bytes, expected: list[str]) -> Table:
    TABLE_ROWS.check(max(content.count(b"\n"), content.count(b"\r") / 2), path)
    TABLE_CELLS.check(max(map(content.count, (b",", b";", b"\t", b"|"))), path)
    _check_lines(path, content)
    text = decode_text(content)
    if looks_binary(text):
        raise InputError(f"{path} is not a table, or is damaged. Save it as CSV or .xlsx.")
    separator = find_separator(text)
    try:
        rows = _held_to_limits(path, split_rows(text.rstrip("\0\x1a"), separator))
    except csv.Error as error:
        raise InputError(
            f"{path} cannot be split into cells ({error}). Look for an unclosed quote."
        ) from error
    if text.count('"') % 2 and rows and "\n" in rows[-1][1][-1]:
        raise InputError(f"{path} has a quote that is never closed, and it hides the rows below. Remove it.")
    encoding = detect_encoding(content)
    notes = [f"{path} is not Unicode and was read as {encoding}: check its letters."] * is_guess(encoding)
    return _table(path, rows, expected, "." if separator == "," else None, notes)


def _check_lines(path: Path, content: bytes) -> None:
    """Refuse a line that is too long, before it is split."""
    start, longest = 0, TABLE_LINE_MB.most * 10**6
    while start + longest < len(content):
        end = max(content.rfind(mark, start, start + longest + 1) for mark in (b"\n", b"\r"))
        TABLE_LINE_MB.check((longest + 1) / 1e6 if end < 0 else 0, path)
        start = end + 1


def _held_to_limits(path: Path, rows: Iterable[tuple[int, list[str]]]) -> NumberedRows:
    """Gather rows. Equal cells share one string, which is what keeps a large table small."""
    kept: NumberedRows = []
    known: dict[str, str] = {}
    width = characters = 0
    for line, cells in rows:
        if len(cells) > width:
            COLUMNS.check(width := len(cells), path)
        if len(known) > _MOST_SHARED:
            known.clear()
        kept.append((line, list(map(known.setdefault, cells, cells))))
        characters += sum(map(len, cells))
        TABLE_ROWS.check(len(kept), path)
        TABLE_CELLS.check(len(kept) * width, path)
        TABLE_MB.check(characters / 1e6, path)
    return kept


def _sheet_rows(path: Path, expected: list[str], wanted: str | None) -> tuple[NumberedRows, list[str]]:
    """Return the rows of the likeliest sheet, and a note that names the others."""
    keys = set(map(column_key, expected))
    with open_sheets(path) as sheets:
        names = [name for name in sheets if wanted is None or column_key(name) == column_key(wanted)]
        if not names:
            raise InputError(f"{path} has no sheet {wanted!r}; it has {', '.join(sheets)}.")
        heads = {name: list(islice(sheets[name], HEAD_ROWS)) for name in names}

        def promise(name: str) -> tuple[int, bool]:
            rows = [cells for _, cells in heads[name]]
            known = max((len(keys.intersection(map(column_key, row))) for row in rows), default=0)
            return known, sum(sum(map(bool, row)) > 1 for row in rows) > 1

        best = max(names, key=promise)
        others = ", ".join(repr(name) for name in names if name != best and heads[name])
        notes = [f"{path}: only the sheet {best!r} was read. Sheets not used: {others}."] * bool(others)
        return _held_to_limits(path, chain(heads[best], sheets[best])), notes


def _table(
    path: Path, rows: NumberedRows, expected: list[str], mark: DecimalMark | None, notes: Sequence[str] = ()
) -> Table:
    if not rows:
        raise InputError(f"{path} is empty. Check that it was saved and copied whole.")
    header = find_header([cells for _, cells in rows[:HEAD_ROWS]], expected)
    names, body = rows[header][1], rows[header + 1 :]
    body = [(line, cells) for line, cells in body if cells != names]  # Pasted tables repeat it.
    if body and _is_total(body[-1][1]):
        notes = [*notes, f"{path}, line {body.pop()[0]}: the row of totals was left out."]
    for line, cells in body:
        if any(cells[len(names) :]):
            raise InputError(
                f"{path}, line {line} has more cells than the header has names. "
                "Name every column, and put quotes around cells that hold the separator."
            )
    used = [at for at, name in enumerate(names) if name or any(any(cells[at : at + 1]) for _, cells in body)]
    cut = tuple(tuple(cells[at] if at < len(cells) else "" for at in used) for _, cells in body)
    return Table(
        path, tuple(names[at] for at in used), cut, tuple(line for line, _ in body), mark, tuple(notes)
    )


def _is_total(cells: list[str]) -> bool:
    label, *others = (cell for cell in cells if cell)
    return column_key(label) in _TOTALS and all(map(is_number, others))
