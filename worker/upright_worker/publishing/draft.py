"""A result before it is published, and the receipt that makes its folder ours."""

import csv
import io
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from upright.base.documents import Document, encode_document
from upright.base.durable import sync_descriptor, sync_folder
from upright.drive import DAILY_TABLE, RESULT_RECEIPT
from upright.flags import Flag
from upright.recording import InputFile, Recording
from upright.settings.analysis import AnalysisSettings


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
    def headline(self) -> str:
        days = f"{self.valid_days} of {self.days} {'day' if self.days == 1 else 'days'} valid"
        if self.uptime_pct is not None:
            return f"UpTime {self.uptime_pct:.1f}%, {days}"
        figures = [f"{float(day['uptime_pct']):.1f}%" for day in _rows(self.daily_csv) if day["uptime_pct"]]
        return f"{days}, so no mean UpTime" + (f" (by day: {', '.join(figures[:10])})" if figures else "")


class _Summary(msgspec.Struct):
    recording_id: str
    uptime_pct: float | None
    flags: tuple[Flag, ...]


def write_draft(
    legs: Sequence[Recording],
    settings: AnalysisSettings,
    folder: Path,
    *,
    per_sample: bool = False,
    report: bool = True,
    keys: tuple[str, ...] = (),
    fingerprint: str | None = None,
) -> Receipt:
    """Analyse a recording into the new folder `folder`."""
    from upright_worker.publishing.result_files import write_results

    folder.mkdir()
    write_results(legs, settings, folder, per_sample=per_sample, report=report)
    summary = msgspec.json.decode((folder / "summary.json").read_bytes(), type=_Summary)
    daily_csv = (folder / DAILY_TABLE).read_bytes().decode("utf-8-sig")
    days = _rows(daily_csv)
    receipt = Receipt(
        recording_id=summary.recording_id,
        participant=next((leg.participant for leg in legs if leg.participant), None),
        first_date=days[0]["date"] if days else None,
        days=len(days),
        valid_days=sum(day["valid"] == "true" for day in days),
        uptime_pct=summary.uptime_pct,
        flags=summary.flags,
        comment=" ".join(dict.fromkeys(leg.comment for leg in legs if leg.comment)),
        has_report=report,
        inputs=tuple(dict.fromkeys(file for leg in legs for file in leg.inputs)),
        daily_csv=daily_csv,
        keys=keys,
        fingerprint=fingerprint,
    )
    (folder / RESULT_RECEIPT).write_bytes(encode_document(receipt))
    return receipt


def _rows(daily_csv: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(daily_csv, newline="")))


def discard_draft(draft: Path) -> None:
    """Remove it if it is there. A job does so first, since a node that died may have begun it."""
    shutil.rmtree(draft, ignore_errors=True)
    with suppress(OSError):
        draft.unlink()


def sync_draft(folder: Path) -> None:
    """Without this, a power cut after the rename could leave a published result with empty files."""
    for path in folder.iterdir():
        with path.open("rb") as file:
            sync_descriptor(file.fileno())
    sync_folder(folder)
