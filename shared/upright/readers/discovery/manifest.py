"""A table that says which files belong together: file, recording id, participant, leg, gain."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from upright.errors import InputError
from upright.recording import Leg
from upright.tables import Table, column_key, read_table
from upright.tables.dates import DateOrder
from upright.tables.files import GZIP_MAGIC
from upright.tables.numbers import is_missing

Choice = TypeVar("Choice")

_NAMES = {
    "file": ("file", "file name", "path", "file path", "files", "input"),
    "recording_id": ("recording id", "recording", "id"),
    "participant": ("participant", "participant id", "patient", "patient id", "subject", "subject id"),
    "leg": ("leg", "side", "ankle"),
    "gain": ("gain",),
    "dates": ("dates", "date order"),
}
_LEGS: dict[str, Leg] = {"left": "left", "l": "left", "right": "right", "r": "right"}
_DATE_ORDERS: dict[str, DateOrder] = {"dayfirst": "day-first", "monthfirst": "month-first"}
_LARGEST_BYTES = 1 << 20


@dataclass(frozen=True)
class ManifestRow:
    path: Path
    recording_id: str | None
    participant: str | None
    leg: Leg | None
    gain: float | None
    date_order: DateOrder | None


def is_manifest(path: Path) -> bool:
    """Whether a file has a manifest's columns."""
    try:
        if (
            not path.is_file()
            or path.stat().st_size > _LARGEST_BYTES
            or path.read_bytes().startswith(GZIP_MAGIC)
        ):
            return False
        found = [name for name, column in _columns(_table(path)).items() if column]
    except (InputError, OSError):
        return False
    return "file" in found and len(found) > 1


def read_manifest(path: Path) -> list[ManifestRow]:
    """Read a manifest's rows. Paths in it are relative to its own folder."""
    table = _table(path)
    table.require(*_NAMES["file"])
    if not table.rows:
        raise InputError(f"{path} lists no files. Add a row for each.")
    columns = _columns(table)
    cells = {
        name: table.texts(column) if column else [""] * len(table.rows) for name, column in columns.items()
    }
    gains = table.numbers(columns["gain"]) if columns["gain"] else [None] * len(table.rows)

    def choice(name: str, row: int, choices: dict[str, Choice], cause: str) -> Choice | None:
        if is_missing(cell := cells[name][row]):
            return None
        if (key := column_key(cell).removesuffix("leg").removesuffix("ankle")) not in choices:
            raise table.fault(row, columns[name] or name, cause)
        return choices[key]

    entries = []
    for row, (file, gain) in enumerate(zip(cells["file"], gains, strict=True)):
        if not file or "\0" in file:
            raise table.fault(row, columns["file"] or "file", "names no file")
        if gain is not None and not 0 < gain <= 10:
            raise table.fault(row, "gain", "is not a gain between 0 and 10")
        recording_id, participant = (cells[name][row] or None for name in ("recording_id", "participant"))
        leg = choice("leg", row, _LEGS, "is neither left nor right")
        order = choice("dates", row, _DATE_ORDERS, "is neither day-first nor month-first")
        entries.append(
            ManifestRow(path.parent / file.replace("\\", "/"), recording_id, participant, leg, gain, order)
        )
    return entries


def _table(path: Path) -> Table:
    return read_table(path, expect=[name for names in _NAMES.values() for name in names])


def _columns(table: Table) -> dict[str, str | None]:
    return {name: table.find(*names) for name, names in _NAMES.items()}
