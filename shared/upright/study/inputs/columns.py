"""Finding a table's columns by their usual names, and turning them into arrays."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from upright.errors import InputError
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.headers import ARM_NAMES, EVENT_NAMES, is_duration, is_hua
from upright.study.plan import HUA, UPTIME, DateOrder
from upright.tables import Table, column_key
from upright.tables.dates import is_moment
from upright.tables.numbers import is_missing, is_number

USUAL_NAMES = {
    "participant": (
        *("participant", "participant_id", "subject", "subject_id", "patient", "patient_id", "person"),
        *("person_id", "pid", "study_id", "record_id", "id"),
    ),
    "group": ("group", "study_group", "cohort", "condition", "severity", "diagnosis", "arm"),
    "recording_id": ("recording_id",),
    "visit": ("visit", "visit_number", "timepoint", "visit_name"),
    "leg": ("leg", "side"),
    "day": ("day", "day_number", "study_day"),
    "date": ("date",),
    "valid": ("valid", "valid_day", "is_valid", "day_valid", "is_valid_day"),
    "in_mail": ("in_mail",),
    "hours_recorded": ("hours_recorded",),
    "nonwear_hours": ("nonwear_hours",),
    UPTIME: (UPTIME, "uptime", "uptime_percent"),
    "uptime_left_pct": ("uptime_left_pct", "uptime_left", "left_uptime"),
    "uptime_right_pct": ("uptime_right_pct", "uptime_right", "right_uptime"),
}
EXPECTED_NAMES = [name for names in (*USUAL_NAMES.values(), ARM_NAMES, EVENT_NAMES) for name in names]

# Columns that the joined tables have of their own. A measure with such a name gets another.
RESERVED_NAMES = frozenset(
    {"participant", "group", "recording_id", "visit", "leg", "day", "date", "valid", "in_mail", "line"}
    | {"usable", "used", "reason", "included", "visits", "days_used", "days_left_out", "stated_day", "slot"}
    | {"counted", "spell_day"}
)

BOOKKEEPING = re.compile(
    r"redcap[_ ].*|Repeat Instance|Survey Identifier|.*___\w+|.*\(choice=.*", re.IGNORECASE
)

_HOURS_AND_MINUTES = re.compile(
    r"(\d{1,2})(?::([0-5]\d)(?::([0-5]\d))?| ?h(?:rs?|ours?)? ?([0-5]?\d) ?(?:m|mins?|minutes?)?)",
    re.IGNORECASE,
)
_PLAIN_NUMBERS = re.compile(r"((-?\d+(\.\d+)?(e[+-]?\d+)?|-?inf|nan)?\n)*+", re.ASCII)
_PLAIN_DECIMAL = re.compile(r"\.(\d\d?\n|\d{4})|inf")  # 1.234 alone could be a thousand.
_DAY = re.compile(r"(?:d(?:ay)?[ _]*)?(-?\d{1,5})(?:[.,]0+)?", re.IGNORECASE | re.ASCII)


def position(
    table: Table, name: str, chosen: str | None = None, stated: Mapping[str, str] | None = None
) -> int | None:
    """Return where our column `name` is: under the header that the user chose, or else under a usual one.

    A `chosen` header must be there. One among the `stated` may be meant for another table.
    """
    if chosen:
        return table.columns.index(table.require(chosen))
    header = table.find(*([stated[name]] if stated and name in stated else USUAL_NAMES.get(name, (name,))))
    return None if header is None else table.columns.index(header)


def required_position(table: Table, name: str, chosen: str | None = None) -> int:
    return table.columns.index(table.require(*([chosen] if chosen else USUAL_NAMES[name])))


def name_the_unused(
    table: Table,
    used: Collection[int],
    what: str,
    audit_trail: AuditTrail,
    besides: Collection[str | None] = (),
) -> None:
    """List the columns that nothing reads. `besides` holds the headers of some that something does."""
    known = {column_key(header) for header in besides if header}
    unused = [
        header or "(no name)"
        for at, header in enumerate(table.columns)
        if at not in used and column_key(header) not in known
    ]
    if unused:
        audit_trail.readings.append((table.path.name, f"{what}: {', '.join(unused)}."))


def free_name(header: str, taken: Collection[str]) -> str:
    name = HUA if is_hua(header) else header
    candidates = (f"{header} ({number})" if number > 1 else name for number in range(1, len(taken) + 3))
    return next(each for each in candidates if each not in taken and each not in RESERVED_NAMES)


def labels(table: Table, at: int | None) -> pd.Series:
    """Text, with the empty string for what is missing. Other signs for "missing" could be someone's id."""
    cells = [""] * len(table.rows) if at is None else table.texts(at)
    tidy = {cell: unicodedata.normalize("NFC", " ".join(cell.strip("\0").split())) for cell in set(cells)}
    return pd.Series(["" if cell in ("NA", "N/A", "#N/A") else tidy[cell] for cell in cells], dtype=object)


def plain_numbers(table: Table, at: int) -> np.ndarray | None:
    """A column as programs write it, many times faster than `Table.numbers`. None for any other."""
    cells = [row[at] for row in table.rows]
    text = "\n".join([*cells, ""])
    if text.count("\n") != len(cells) or not _PLAIN_NUMBERS.fullmatch(text):
        return None
    if "." in text and not _PLAIN_DECIMAL.search(text):
        return None
    values = np.array([cell or "nan" for cell in cells], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def numbers(table: Table, at: int) -> np.ndarray:
    plain = plain_numbers(table, at)
    return np.array(table.numbers(at), dtype=float) if plain is None else plain


def measure_values(table: Table, at: int, rows: pd.DataFrame, audit_trail: AuditTrail) -> np.ndarray | None:
    """Return a column's numbers.

    None for a column of text. A stray word among numbers is listed, and counts as unknown.
    """
    if (plain := plain_numbers(table, at)) is not None:
        return plain
    if is_duration(table.columns[at]):
        table = with_decimal_hours(table, at)
    if not table.is_numeric(at):
        return None
    try:
        return numbers(table, at)
    except InputError:
        stray = np.array([not (is_missing(cell) or is_number(cell)) for cell in table.texts(at)])
        audit_trail.enter(
            table.path.name, rows[stray], f"{table.columns[at]} is not a number, and counts as unknown"
        )
        kept = tuple(
            (*row[:at], "", *row[at + 1 :]) if odd else row
            for row, odd in zip(table.rows, stray, strict=True)
        )
        return numbers(replace(table, rows=kept), at)


def with_decimal_hours(table: Table, at: int) -> Table:
    """Return the table with 3:15 or 3 h 15 as 3.25 in one column."""
    if not any(_HOURS_AND_MINUTES.fullmatch(row[at]) for row in table.rows):
        return table

    def decimal(cell: str) -> str:
        if not (match := _HOURS_AND_MINUTES.fullmatch(cell)):
            return cell
        return f"{int(match[1]) + int(match[2] or match[4]) / 60 + int(match[3] or 0) / 3600:.12f}"

    return replace(table, rows=tuple((*row[:at], decimal(row[at]), *row[at + 1 :]) for row in table.rows))


def day_numbers(table: Table, at: int | None) -> pd.Series:
    days = []
    for row, cell in enumerate(labels(table, at)):
        match = _DAY.fullmatch(cell)
        if at is not None and not match and not is_missing(cell):
            raise table.fault(row, at, "is not a whole day number")
        days.append(float(match[1]) if match else np.nan)
    return pd.Series(days, dtype=float)


def dates(table: Table, at: int | None, order: DateOrder | None) -> pd.Series:
    found = [None] * len(table.rows) if at is None else table.dates(at, order)
    return pd.Series(np.array(found, dtype="datetime64[D]").astype("datetime64[s]"))


def holds_dates(table: Table, at: int) -> bool:
    """Return whether a column holds dates.

    A spreadsheet's day numbers count only under a header that says so.
    """
    filled = [row[at] for row in table.rows if not is_missing(row[at])][:50]
    named = bool(re.search(r"^day$|(^|[\W_])date([\W_]|$)", table.columns[at], re.IGNORECASE))
    return sum(is_moment(cell) and (named or not is_number(cell)) for cell in filled) > len(filled) / 2


def spelling(name: str) -> str:
    """Return a key for comparing ids.

    Equal for spellings of one name. Spreadsheets make 7 or 7.00 of 007, and people vary the case.
    """
    key = unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".")
    whole = re.fullmatch(r"0*(\d+)([.,]0+)?", key)
    return whole[1] if whole else key
