"""Where the table lies in a text: its separator, and its header below any title."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from statistics import median

from upright.tables.dates import is_moment
from upright.tables.numbers import is_number

HEAD_ROWS = 200  # The header is looked for this far down.

_SEPARATOR_HINT = re.compile(r'\s*"?sep=([^\r\n"])"?[,;\t]*$', re.IGNORECASE)
_SAMPLE_CHARACTERS = 1 << 18
_LINE_END = re.compile(r"\r\n?|\n")


def column_key(name: str) -> str:
    """Return a key that is equal for names which differ only in letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_separator(text: str) -> str:
    sample = text[:_SAMPLE_CHARACTERS]
    hint = _SEPARATOR_HINT.match(_LINE_END.split(sample, 1)[0])
    if hint and _regularity(sample, hint[1])[0]:  # It stays behind when a file is saved with another one.
        return hint[1]
    # On a tie the comma loses, since it may be a decimal mark.
    best = max("\t;|,", key=lambda separator: _regularity(sample, separator))
    return best if _regularity(sample, best)[0] else ","


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, trimmed, with the number of its last line. Raises csv.Error."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells) and not _is_decoration(cells):
            yield reader.line_num, cells


def find_header(rows: Sequence[Sequence[str]], expected: Iterable[str] = ()) -> int:
    """The index of the row of names: the one with most of the `expected` names, else the first full one."""
    rows = rows[:HEAD_ROWS]
    wanted = set(map(column_key, expected))
    found = [len(wanted.intersection(map(column_key, row))) for row in rows] if wanted else [0]
    filled = [0 if _is_comment(row) else sum(map(bool, row)) for row in rows]
    if max(found) > 1 or (max(found) and filled[found.index(1)] > 1):
        return found.index(max(found))
    needed = min(max(filled), max(2, median(filled) - 1))
    header = next(index for index, count in enumerate(filled) if count >= needed)
    # A row of group names leaves blanks where the names below it leave none.
    while (
        header + 1 < len(rows)
        and filled[header + 1] > filled[header]
        and any(name and not group for group, name in _paired(rows[header], rows[header + 1])[1:])
        and not any(is_number(cell) or is_moment(cell) for cell in rows[header + 1])
    ):
        header += 1
    return header


def _paired(upper: Sequence[str], lower: Sequence[str]) -> list[tuple[str, str]]:
    return list(zip([*upper, *[""] * len(lower)], lower, strict=False))


def _is_comment(row: Sequence[str]) -> bool:
    return row[0].startswith("# ") and not any(row[2:])


def _is_decoration(cells: list[str]) -> bool:
    """Excel's separator hint, or a Markdown fence."""
    return cells[0][:4].lower().startswith(("sep=", "```")) and not any(cells[1:])


def _regularity(sample: str, separator: str) -> tuple[int, bool]:
    """How many rows split into the most usual number of cells, and whether no quote is left stranded."""
    try:
        rows = [cells for _, cells in islice(split_rows(sample, separator), HEAD_ROWS)]
    except csv.Error:
        return 0, False
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return 0, False
    # Rows may differ by a trailing separator, and a semicolon in a remark or two proves nothing.
    usual = widths.most_common(1)[0][0]
    regular = sum(widths[width] for width in (usual - 1, usual, usual + 1))
    return regular if regular > len(rows) / 4 else 0, not any('"' in cell for row in rows for cell in row)
