"""Writing a draft: a result's folder before it is published."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from upright.analysis.columns import DAILY_COLUMNS
from upright.base.durable import sync_file, sync_folder
from upright.drive import RESULT_RECEIPT
from upright.drive.receipt import Receipt
from upright.drive.seals import encode_sealed
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings
from upright.tables.writing import csv_text
from upright_worker.publishing.history import NO_ORIGIN, Origin
from upright_worker.publishing.mending import checksums_in


def write_draft(
    legs: Sequence[Recording],
    settings: AnalysisSettings,
    folder: Path,
    *,
    per_sample: bool = False,
    report: bool = True,
    keys: tuple[str, ...] = (),
    fingerprint: str | None = None,
    origin: Origin = NO_ORIGIN,
) -> Receipt:
    """Analyse a recording into the new folder `folder`."""
    from upright_worker.publishing.result_files import write_results

    folder.mkdir()
    result = write_results(legs, settings, folder, per_sample=per_sample, report=report, origin=origin)
    receipt = Receipt(
        recording_id=result.recording_id,
        participant=next((leg.participant for leg in legs if leg.participant), None),
        first_date=result.daily[0]["date"],
        days=len(result.daily),
        valid_days=sum(day["valid"] for day in result.daily),
        uptime_pct=result.uptime_pct,
        flags=result.flags,
        comment=" ".join(dict.fromkeys(leg.comment for leg in legs if leg.comment)),
        has_report=report,
        inputs=tuple(dict.fromkeys(file for leg in legs for file in leg.inputs)),
        daily_csv=csv_text(DAILY_COLUMNS, result.daily),
        keys=keys,
        fingerprint=fingerprint,
        files=checksums_in(folder),
        site=origin.site,
        history=origin.history_digest,
    )
    (folder / RESULT_RECEIPT).write_bytes(encode_sealed(receipt))
    return receipt


def discard_draft(draft: Path) -> None:
    """Remove a draft if it is there. A job does so first, since a node that died may have begun it."""
    shutil.rmtree(draft, ignore_errors=True)
    with suppress(OSError):
        draft.unlink()


def sync_draft(folder: Path) -> None:
    """Make a draft durable, or a power cut after the rename could leave a result with empty files."""
    for path in folder.iterdir():
        sync_file(path)
    sync_folder(folder)
