"""A table that says which files belong together, and what is known of each: whose, which leg, which axes."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from upright.base.limits import GZIP_MAGIC
from upright.base.times import parse_zone
from upright.errors import InputError, UsageError
from upright.readers.formats.base import listed
from upright.readers.sites import leg_of, site_of
from upright.recording import Leg, parse_axes
from upright.tables import Table, column_key, read_table
from upright.tables.dates import DateOrder
from upright.tables.decoding import decode_text
from upright.tables.numbers import is_missing, is_spreadsheet_error
from upright.tables.workbook import is_workbook

Choice = TypeVar("Choice")

_NAMES = {
    "file": ("file", "file name", "path", "file path", "files", "input", "data file"),
    "recording_id": ("recording id", "recording", "id"),
    "participant": (
        "participant",
        "participant id",
        "patient",
        "patient id",
        "subject",
        "subject id",
        "person",
    ),
    "visit": ("visit", "session", "time point"),
    "leg": ("leg", "side", "ankle", "leg side", "limb"),
    "gain": ("gain",),
    "dates": ("dates", "date order"),
    "time_zone": ("time zone", "tz"),
    "axes": ("axes", "up axis", "axis up", "up"),
    "site": ("site", "body site", "wear site", "body location", "wear location", "location", "placement"),
}
_ASIDE = re.compile(
    r"(?i)\(.*?\)|\[.*?\]|\bl ?/ ?r\b|left ?(/|or) ?right|(?<![a-z])(factor|no|number|code|id)\b"
)
_HARMLESS = ("", "note", "notes", "comment", "comments", "remarks")
_DATE_ORDERS: dict[str, DateOrder] = {"dayfirst": "day-first", "monthfirst": "month-first"}
_ANY_CONTENT_BELOW_BYTES = 1 << 20
_LARGEST_BYTES = 64 << 20  # A larger file is a manifest only with --manifest.


@dataclass(frozen=True)
class ManifestRow:
    path: Path
    recording_id: str | None
    participant: str | None
    visit: str | None
    leg: Leg | None
    gain: float | None
    date_order: DateOrder | None
    time_zone: str | None
    axes: str | None
    site: str | None


def is_manifest(path: Path) -> bool:
    """Whether a file has a manifest's columns."""
    try:
        if not path.is_file() or (size := path.stat().st_size) > _LARGEST_BYTES:
            return False
        with path.open("rb") as file:
            start = file.read(4096)
        names_files = re.search("(?i)file|path|input", decode_text(start)) or is_workbook(path)
        if start.startswith(GZIP_MAGIC) or (size > _ANY_CONTENT_BELOW_BYTES and not names_files):
            return False
        found = _columns(_table(path))
    except (InputError, OSError):
        return False
    return "file" in found and len(found) > 1


def read_manifest(path: Path) -> tuple[list[ManifestRow], list[str]]:
    """Return a manifest's rows, and notes on what it holds that is not used.

    Paths in it are relative to its own folder.
    """
    table = _table(path)
    columns = _columns(table)
    if "file" not in columns:
        table.require(*_NAMES["file"])
    if not table.rows:
        raise InputError(f"{path} lists no files. Add a row for each.")
    cells = {
        name: table.texts(columns[name]) if name in columns else [""] * len(table.rows) for name in _NAMES
    }
    _refuse_errors(table, columns)
    gains = table.numbers(columns["gain"]) if "gain" in columns else [None] * len(table.rows)

    def choice(name: str, row: int, parse: Callable[[str], Choice | None], cause: str = "") -> Choice | None:
        if is_missing(cell := cells[name][row]):
            return None
        try:
            value = parse(cell)
        except ValueError as error:
            raise table.fault(row, columns[name], str(error)) from None
        except UsageError:
            value = None
        if value is None:
            raise table.fault(row, columns[name], cause)
        return value

    entries = []
    for row, (file, gain) in enumerate(zip(cells["file"], gains, strict=True)):
        if not file or "\0" in file:
            raise table.fault(row, columns["file"], "names no file")
        if gain is not None and not 0 < gain <= 10:
            raise table.fault(row, columns["gain"], "is not a gain between 0 and 10")
        recording_id, participant, visit = (
            cells[name][row] or None for name in ("recording_id", "participant", "visit")
        )
        leg = choice("leg", row, leg_of, "is neither left nor right")
        site = choice("site", row, site_of, "is no place on the body, such as ankle or wrist")
        entries.append(
            ManifestRow(
                path.parent / file.replace("\\", "/"),
                recording_id,
                participant,
                visit,
                leg or leg_of(cells["site"][row]),
                gain,
                choice("dates", row, _date_order, "is neither day-first nor month-first"),
                choice(
                    "time_zone", row, lambda cell: str(parse_zone(cell)), "is not a zone such as Europe/Oslo"
                ),
                choice("axes", row, lambda cell: cell if parse_axes(cell) else None),
                site or site_of(cells["leg"][row]),
            )
        )
    return entries, [*table.notes, *_unused_notes(table, columns)]


def _refuse_errors(table: Table, columns: dict[str, int]) -> None:
    for column in columns.values():
        for row, cell in enumerate(table.texts(column)):
            if is_spreadsheet_error(cell):
                raise table.fault(row, column, "is a spreadsheet's error, not a value")


def _date_order(cell: str) -> DateOrder | None:
    return _DATE_ORDERS.get(column_key(cell))


def _unused_notes(table: Table, columns: dict[str, int]) -> list[str]:
    unused = [
        name
        for at, name in enumerate(table.columns)
        if at not in columns.values() and column_key(name) not in _HARMLESS and any(table.texts(at))
    ]
    known = ", ".join(names[0] for names in _NAMES.values())
    return [f"{table.path}: columns not used: {listed(unused, 50)}. A manifest may have {known}."] * bool(
        unused
    )


def _table(path: Path) -> Table:
    return read_table(path, expect=[name for names in _NAMES.values() for name in names])


def _columns(table: Table) -> dict[str, int]:
    """Return each column's position, by its plain name, or else with a remark as in Leg (L/R)."""
    columns: dict[str, int] = {}
    for keys in (
        [column_key(name) for name in table.columns],
        [column_key(_ASIDE.sub("", name)) for name in table.columns],
    ):
        for role, names in _NAMES.items():
            for at in (keys.index(key) for key in map(column_key, names) if key in keys):
                # "Site" and "location" are as often the clinic's.
                if at not in columns.values() and (role != "site" or any(map(site_of, table.texts(at)))):
                    columns.setdefault(role, at)
    return columns
