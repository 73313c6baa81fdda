"""CSV that a spreadsheet opens without running anyone's text as a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence

# Leading apostrophes count too, so that guarding can be undone exactly.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def guard_text(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_text(text: str) -> str:
    """Undo `guard_text`, for reading our own tables back."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_cell(value: object) -> str:
    """Format a value for a CSV cell. Unknown is empty, never 0."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    return guard_text(value) if isinstance(value, str) else str(value)


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(guard_text, columns))
    writer.writerows([csv_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()
