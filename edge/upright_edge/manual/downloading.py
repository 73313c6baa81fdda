"""`metawear download`."""

import dataclasses
import os
import time
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from upright.base.durable import make_folder, sha256_of, sync_folder, temporary_neighbour
from upright.base.names import is_safe_name
from upright.base.terminal import note, report_error, say
from upright.base.times import spoken_duration
from upright.errors import InputError, UprightError, UsageError, describe
from upright.store import archive_key
from upright.store.loans import Return
from upright_edge.sensor.board import Board
from upright_edge.spool import Download, Progress
from upright_edge.station.filing import Filing, return_of
from upright_edge.station.ids import Naming, naming_of
from upright_edge.station.operations import StationOperations
from upright_edge.station.view import SensorView
from upright_edge.station.wording import words_for

_PROGRESS_EVERY_S = 5


def check_id(recording_id: str | None) -> None:
    if recording_id is not None and not is_safe_name(recording_id):
        raise UsageError(f"{recording_id!r} cannot be a file's name. Use letters, digits and dashes.")


def download_to_queue(operations: StationOperations, board: Board, recording_id: str | None) -> None:
    download = _download(operations, board)
    filing = download and operations.outbox.file(download.key, _naming(operations, recording_id))
    if filing and filing.returned:
        _tell(filing.returned, recording_id)
    else:
        say(f"Sensor {board.mac} holds nothing to download.")


def upload_queue(operations: StationOperations, mac: str) -> None:
    """Send all that waits of this sensor. An archive that fails stops no other."""
    failed: set[str] = set()
    while filing := _next_to_send(operations, mac, failed):
        try:
            sent = operations.outbox.send(filing, operations.store)
        except (UprightError, OSError) as error:
            report_error(error)
            failed.add(filing.download_key)
            continue
        say(f"Stored and verified: {operations.store.address(archive_key(sent.recording_id))}")
        if sent.metadata.participant is None:
            note(f"Say whose it is with `upright object annotate {sent.recording_id} --participant ID`.")
    if failed:
        raise UprightError(
            f"Archives not uploaded: {len(failed)}. They are safe in {operations.folder}. Run this again, or "
            "`upright station run`."
        )


def _next_to_send(operations: StationOperations, mac: str, failed: set[str]) -> Filing | None:
    """Return the next filing to upload.

    The rest of a download can be archived only once its partial archive is stored.
    """
    finished = (operations.outbox.file(each.key) for each in operations.spool.downloads(mac) if each.complete)
    filings = (each for each in chain(operations.outbox.filings(), finished) if each)
    return next(
        (f for f in filings if f.returned and f.returned.mac == mac and f.download_key not in failed), None
    )


def download_to_folder(
    operations: StationOperations, board: Board, recording_id: str | None, folder: Path
) -> None:
    try:
        make_folder(folder)
    except OSError as error:
        raise InputError(describe(error)) from error
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} may not be written by this user. Choose another --out.")
    wanted = folder / archive_key(recording_id) if recording_id else None
    if wanted and wanted.exists() and operations.spool.needs_download(operations.status(board)):
        raise _exists(wanted)
    download = _download(operations, board)
    if download is None:
        if not (wanted and wanted.exists()):
            raise UprightError(
                f"Sensor {board.mac} holds nothing to download. Check that it is the right one."
            )
        say(f"Sensor {board.mac} holds nothing more, and {wanted} is there already.")
        return
    metadata = operations.outbox.filing_for(download, _naming(operations, recording_id)).metadata
    metadata = replace(metadata, recording_id=recording_id or metadata.recording_id)
    path = folder / archive_key(metadata.recording_id)
    draft = temporary_neighbour(path)
    try:
        archived = download.archive(
            metadata, draft, metaprocessor_csv=operations.settings.station.metaprocessor_csv
        )
        if path.exists() and sha256_of(path) != sha256_of(draft):
            raise _exists(path)
        draft.replace(path)
        sync_folder(folder)
    finally:
        draft.unlink(missing_ok=True)
    registry = operations.outbox.registry()
    back = return_of(download, dataclasses.replace(archived, path=path), registry, operations.name)
    is_queued = any(filing.is_of(download) for filing in operations.outbox.filings())
    if not is_queued:
        if (loan := registry.open_loan(board.mac)) and back.ends(loan):
            operations.ledger.add(replace(back, outcome="file"))
        download.release(metadata.recording_id)
    _tell(back, recording_id)
    say(f"Wrote {path}")


def _download(operations: StationOperations, board: Board) -> Download | None:
    """Download what the sensor holds, or else return what an earlier run took and did not archive."""
    shown_s = 0.0

    def show(progress: Progress) -> None:
        nonlocal shown_s
        if time.monotonic() - shown_s >= _PROGRESS_EVERY_S:
            shown_s = time.monotonic()
            view = SensorView("downloading", percent=progress.percent, seconds_left=progress.seconds_left)
            note(words_for(view).headline)

    if operations.spool.needs_download(operations.status(board)):
        download = operations.download(board, show)
        return download if download.waiting else None
    unfiled = [
        each
        for each in operations.spool.downloads(board.mac)
        if not operations.outbox.filing_for(each).returned
    ]
    return unfiled[-1] if unfiled else None


def _naming(operations: StationOperations, recording_id: str | None) -> Naming | None:
    return naming_of(recording_id, operations.settings.ids) if recording_id else None


def _tell(back: Return, given_id: str | None) -> None:
    length = spoken_duration(back.recorded_ms or 0)
    say(f"Sensor {back.mac} is safe to unplug. {back.recording_id} holds {length}.")
    for flag in back.verdict:
        note(f"Warning: {flag.message}")
    if given_id and back.participant and back.participant.casefold() not in given_id.casefold():
        note(
            f"Warning: This sensor was lent to {back.participant}, so the recording is filed as theirs, "
            f"though its id is {given_id}. Check that it is the right sensor."
        )


def _exists(path: Path) -> InputError:
    return InputError(
        f"{path} holds another recording, and is never replaced. Nothing is lost: give another --id."
    )
