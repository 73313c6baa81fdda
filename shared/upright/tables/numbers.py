"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nat", "-", "--", ".", "–", "—", "<na>"}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|div/0!|value!|ref!|num!|name\?|null!)")
_PATTERNS = {
    ".": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.ASCII),
    ",": re.compile(r"[+-]?((\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?|,\d+)(e[+-]?\d+)?", re.ASCII),
}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING or is_spreadsheet_error(cell)


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.strip().lower()))


def parse_number(cell: str, mark: DecimalMark = ".") -> float | None:
    """Parse a cell as a number.

    None for an empty cell or a sign for "missing". Raises ValueError for what is not a finite number.
    """
    text = _tidy(cell)
    if _PATTERNS[mark].fullmatch(text) and math.isfinite(value := float(text.translate(_TO_PYTHON[mark]))):
        return value
    if is_missing(text):
        return None
    raise ValueError("is not a number")


def possible_marks(cell: str) -> list[DecimalMark]:
    """The decimal marks under which `cell` is a number: both for 12 and for 1,234."""
    text = _tidy(cell)
    marks: list[DecimalMark] = [".", ","]
    return [mark for mark in marks if _PATTERNS[mark].fullmatch(text)]


def is_number(cell: str) -> bool:
    return bool(possible_marks(cell))


def decimal_mark_of(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that most of the telling cells use, or None if no cell tells."""
    votes = [marks[0] for marks in map(possible_marks, cells) if len(marks) == 1]
    if not votes:
        return None
    return "," if votes.count(",") > votes.count(".") else "."


def _tidy(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    text = text.strip().lower()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if len(text) > 1 and text.endswith("-") else text
