"""The work that gives the drive a sound, recorded copy of each of the store's recordings."""

from collections.abc import Iterator, Mapping

from upright.drive import copy_name
from upright.settings.worker import WorkerSettings
from upright.store import Entry
from upright.store.keys import is_recording_key
from upright_worker.daemon.drive_index import NAMES, Copy, DriveIndex
from upright_worker.daemon.tasks.base import Task, fingerprint_of
from upright_worker.daemon.tasks.copies import AuditCopy, RecordCopy
from upright_worker.daemon.tasks.download import DownloadObject
from upright_worker.publishing.document_cache import file_signature


def copy_tasks(
    index: DriveIndex, copies: Mapping[str, Copy], entries: Mapping[str, Entry], settings: WorkerSettings
) -> Iterator[Task]:
    def record(key: str, sha256: str | None, token: str) -> RecordCopy:
        state = file_signature(str(index.drive.archive_copy(key)))
        return RecordCopy(key, fingerprint_of(state, sha256), sha256, token)

    unrecorded = unrecorded_copies(index, entries, settings.pattern)
    yield from (record(key, sha256, "") for key, sha256 in unrecorded.items())
    for key, entry in entries.items():
        copy = copies.get(key)
        if not (copy and copy.token == entry.token and index.has_sound_copy(key)):
            yield DownloadObject(key, entry.token, entry, copy.sha256 if copy else unrecorded.get(key))
    due = index.checks.due_for_audit(settings.audit_days)
    for key, copy in copies.items():
        if not copy.seal and index.has_sound_copy(key):
            yield record(key, copy.sha256, copy.token)
        elif key in due and copy_name(key) in index.files:
            yield AuditCopy(key, copy.sha256)


def unrecorded_copies(index: DriveIndex, entries: Mapping[str, Entry], pattern: str) -> dict[str, str | None]:
    """Return the recordings in `_archives` with no record, each with its SHA-256 if a result has it."""
    recorded = {copy_name(copy.key) for copy in index.copies.documents.values()}
    names = {name for name in index.files - recorded - index.facts.known.keys() if not name.startswith(NAMES)}
    if not names:
        return {}
    receipts = index.results.documents.values()
    keys = {copy_name(key): key for key in (*entries, *(key for each in receipts for key in each.keys))}
    checksums = {key: sha256 for each in receipts for key, sha256 in each.checksums.items()}
    wanted = (
        keys.get(name, name) for name in sorted(names) if name in keys or is_recording_key(name, pattern)
    )
    return {key: checksums.get(key) for key in wanted}


def without_lost_twins(index: DriveIndex, copies: Mapping[str, Copy]) -> list[Copy]:
    """Return the copies, but for those that are lost while the drive has their bytes under another key."""
    sound = {key for key in copies if index.has_sound_copy(key)}
    held = {copies[key].sha256 for key in sound}
    return [copy for key, copy in copies.items() if key in sound or copy.sha256 not in held]
