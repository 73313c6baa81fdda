"""The receipt in each result's folder, which marks the folder as Upright's."""

import csv
import io

import msgspec

from upright.drive import RESULT_RECEIPT, Drive, copy_name
from upright.drive.seals import SealedDocument, decode_sealed
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.recording import InputFile


class Receipt(SealedDocument, frozen=True, kw_only=True):
    """All that the front page and the study table need of one result."""

    format: str = "upright-result"
    format_version: int = 1
    recording_id: str
    participant: str | None
    first_date: str | None
    days: int
    valid_days: int
    uptime_pct: float | None
    flags: tuple[Flag, ...]
    comment: str
    has_report: bool
    inputs: tuple[InputFile, ...]
    daily_csv: str  # A copy, so that saving the result's own file from Excel cannot alter the study table.
    keys: tuple[str, ...] = ()  # The store's objects that the worker made it from.
    fingerprint: str | None = None  # Of everything that the worker's result depends on.
    files: dict[str, str] = msgspec.field(default_factory=dict)  # Its other files' SHA-256, by name.
    site: str | None = None
    history: str = ""  # A digest of the history that its report shows.

    @property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each of `keys` that was read, unless two of them share a file name."""
        by_name = {file.name: file.sha256 for file in self.inputs}
        names = {key: copy_name(key).rpartition("/")[2] for key in self.keys}
        are_distinct = len(set(names.values())) == len(names)
        return {key: by_name[name] for key, name in names.items() if are_distinct and name in by_name}

    @property
    def counts(self) -> bool:
        """Whether its days belong in the study's tables."""
        return all(flag.code != FlagCode.NEEDS_DECISION for flag in self.flags)

    @property
    def is_cut_short(self) -> bool:
        return any(flag.code == FlagCode.FILE_CUT_SHORT for flag in self.flags)

    @property
    def headline(self) -> str:
        days = f"{self.valid_days} of {self.days} {'day' if self.days == 1 else 'days'} valid"
        if self.uptime_pct is not None:
            return f"UpTime {self.uptime_pct:.1f}%, {days}"
        rows = csv.DictReader(io.StringIO(self.daily_csv, newline=""))
        figures = [f"{float(day['uptime_pct']):.1f}%" for day in rows if day["uptime_pct"]]
        return f"{days}, so no mean UpTime" + (f" (by day: {', '.join(figures[:10])})" if figures else "")


def read_receipt(drive: Drive, recording_id: str) -> Receipt | None:
    """Return the receipt of a recording's current result, or None if there is no readable one."""
    path = drive.result_folder(recording_id) / RESULT_RECEIPT
    try:
        receipt = decode_sealed(path.read_bytes(), Receipt, str(path))
    except (OSError, InputError):
        return None
    return receipt if receipt.recording_id == recording_id else None
