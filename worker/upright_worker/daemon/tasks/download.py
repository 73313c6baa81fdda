"""From the store to the drive: fetch, verify, copy and read back. Only then may the store's object go."""

from dataclasses import dataclass
from pathlib import Path

import msgspec

from upright.archive.container import MAX_ZIP_BYTES, is_upright_archive, open_zip, verify_archive
from upright.base.documents import encode_document
from upright.base.durable import make_folder, write_durably
from upright.base.names import safe_name
from upright.drive import DriveError, copy_name, read_back
from upright.errors import InputError, PassingError
from upright.readers import find_sources
from upright.readers.formats.metaprocessor import open_bundle, stated_participant
from upright.store import Entry
from upright.store.corrections import corrected_recording, merge_corrections
from upright.store.keys import is_archive_key, recording_id_of
from upright_worker.daemon.drive_index import Copy, DriveIndex
from upright_worker.daemon.tasks.base import Site, Task, copy_to_drive
from upright_worker.publishing.results import rename


class DamagedCopyError(PassingError):
    """The drive's copy of the key in `args` is missing or has changed."""

    code = "damaged-copy"

    def __str__(self) -> str:
        return (
            f"The drive's copy of {self.args[0]} is missing or damaged. It is fetched again if the store "
            "still has it; if not, restore it from a backup."
        )


def fetch(site: Site, entry: Entry, scratch: Path) -> tuple[Path, Copy]:
    """Download an object and find out what it is. Raises `InputError` unless it is a sound recording."""
    path = scratch / copy_name(entry.key)
    sha256 = site.store.get_file(entry.key, path, max_bytes=MAX_ZIP_BYTES)
    if is_archive_key(entry.key) and is_upright_archive(path):
        metadata = msgspec.structs.replace(verify_archive(path), download={}, flags=(), comment="")
        recording_id, participant = metadata.recording_id, metadata.participant
    else:
        metadata, recording_id = None, _other_recording_id(path)
        parts = site.settings.ids.split(recording_id)
        participant = _other_participant(path) or (parts.participant if parts else None)
    return path, Copy(
        key=entry.key,
        token=entry.token,
        sha256=sha256,
        recording_id=recording_id,
        participant=participant,
        metadata=metadata,
    )


def _other_recording_id(path: Path) -> str:
    if is_archive_key(path.name):
        with open_zip(path) as archive:
            if damaged := archive.testzip():
                raise InputError(f"{path}: {damaged} does not match its checksum. Upload a sound copy.")
    sources, errors = find_sources([path])
    if errors:
        raise errors[0]
    if len(sources) != 1:
        raise InputError(f"{path} holds {len(sources)} recordings. Upload each as a file of its own.")
    return sources[0].recording_id


def _other_participant(path: Path) -> str | None:
    """Return the participant that a MetaProcessor zip states.

    As its result will name them, so that a withdrawal knows the file before it is analysed.
    """
    if not is_archive_key(path.name):
        return None
    with open_bundle(path) as bundle:
        return stated_participant(bundle)


@dataclass(frozen=True)
class DownloadObject(Task):
    step = "download"

    entry: Entry
    known_sha256: str | None  # Of what was copied from this key before.

    def run(self, site: Site, scratch: Path, draft: Path) -> Copy:
        path, copy = fetch(site, self.entry, scratch)
        if site.drive.holds(copy.key, copy.sha256):
            return copy
        if site.drive.archive_copy(copy.key).exists() and self.known_sha256 != copy.sha256:
            raise InputError(
                f"The drive already holds other data from {copy.key}, which is never replaced. "
                "Give the new object another name with `upright object move`."
            )
        copy_to_drive(path, draft)
        if read_back(draft) != copy.sha256:
            raise DriveError("Its copy on the drive did not read back as it was written. Check the drive.")
        return copy

    def commit(self, drive_index: DriveIndex, draft: Path, value: Copy) -> str:
        names = {safe_name(value.recording_id), safe_name(recording_id_of(value.key))}
        filed = (c for key, c in sorted(drive_index.corrections.items()) if corrected_recording(key) in names)
        participant = merge_corrections(filed).get("participant", value.participant)
        drive_index.withdrawals.refuse(value.recording_id, participant)
        target, record = drive_index.drive.archive_copy(value.key), drive_index.copy_record(value.key)
        if draft.exists():
            make_folder(target.parent)
            rename(draft, target)
        write_durably(record, encode_document(value))
        drive_index.copies.refresh(record.name)
        drive_index.files.add(copy_name(value.key))
        drive_index.damaged.discard(value.key)
        return "verified, and copied to the drive"


@dataclass(frozen=True)
class DeleteFromStore(Task):
    """Removes an object from the store: with `delete_after`, and only once its result is published."""

    step = "removal from the store"

    copy: Copy

    def run(self, site: Site, scratch: Path, draft: Path) -> bool:
        if not site.drive.holds(self.copy.key, self.copy.sha256):
            raise DamagedCopyError(self.copy.key)
        entry = site.store.stat(self.copy.key)
        if unchanged := entry is not None and entry.token == self.copy.token:
            site.store.remove(self.copy.key)
        return unchanged

    def commit(self, drive_index: DriveIndex, draft: Path, value: bool) -> str | None:
        return "removed from the store; the drive has its copy" if value else None
