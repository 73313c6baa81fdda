"""The receipt in each result's folder, which marks the folder as Upright's."""

import csv
import io

from upright.base.documents import Document, decode_document
from upright.drive import RESULT_RECEIPT, Drive
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.recording import InputFile


class Receipt(Document, frozen=True, kw_only=True):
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

    @property
    def counts(self) -> bool:
        """Whether its days belong in the study's tables."""
        return all(flag.code != FlagCode.NEEDS_DECISION for flag in self.flags)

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
        receipt = decode_document(path.read_bytes(), Receipt, str(path))
    except (OSError, InputError):
        return None
    return receipt if receipt.recording_id == recording_id else None
