"""From the store to the drive: fetch, verify, copy and read back. Only then may the store's object go."""

from dataclasses import dataclass
from pathlib import Path

import msgspec

from upright.archive.container import MAX_ZIP_BYTES, is_upright_archive, open_zip, verify_archive
from upright.archive.outline import read_outline
from upright.base.documents import encode_document
from upright.base.durable import make_folder, write_durably
from upright.drive import Drive, DriveError, copy_name, read_back
from upright.errors import InputError, PassingError
from upright.readers import find_sources
from upright.readers.formats.metaprocessor import open_bundle, stated_participant
from upright.store import Entry
from upright.store.keys import is_archive_key, recording_id_of
from upright_worker.daemon.drive_index import Copy, DriveIndex
from upright_worker.daemon.groups import StoredRecording, attribute_parts, find_parts
from upright_worker.daemon.tasks.base import Site, Task, copy_to_drive
from upright_worker.daemon.withdrawals import WithdrawnError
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
        outline=read_outline(path) if metadata else None,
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
        if drive_index.withdrawals.documents and _is_withdrawn(drive_index, value):
            raise WithdrawnError
        target = drive_index.drive.archive_copy(value.key)
        if draft.exists():
            make_folder(target.parent)
            rename(draft, target)
        _write_record(drive_index, value)
        drive_index.files.add(copy_name(value.key))
        drive_index.damaged.discard(value.key)
        return "verified, and copied to the drive"


def _is_withdrawn(drive_index: DriveIndex, copy: Copy) -> bool:
    """Weigh a new object with the other archives of its sensor, and return whether it must be refused."""
    mac = copy.outline.mac if copy.outline else None
    known = drive_index.copies.documents.values() if mac else ()
    others = [each for each in known if each.outline and each.outline.mac == mac and each.key != copy.key]
    parts = find_parts(drive_index, [*others, copy], ())[0] if mac else []
    own = next((part for part in parts if copy in (*part.copies, *part.twins)), None)
    if own is None:
        own = StoredRecording(copy.recording_id, (copy,), aliases=(recording_id_of(copy.key),))
        parts = [own]
    found = attribute_parts(parts, drive_index, remember=False)[1]
    return drive_index.withdrawals.covers(found.by_piece[own.recording_id])


def _write_record(drive_index: DriveIndex, copy: Copy) -> None:
    record = drive_index.copy_record(copy.key)
    write_durably(record, encode_document(copy))
    drive_index.copies.refresh(record.name)


def with_outline(drive: Drive, copy: Copy) -> Copy:
    if not drive.holds(copy.key, copy.sha256):
        raise DamagedCopyError(copy.key)
    return msgspec.structs.replace(copy, outline=read_outline(drive.archive_copy(copy.key)))


@dataclass(frozen=True)
class OutlineCopy(Task):
    """Adds its log's outline to the record of a copy that an earlier version made."""

    step = "match to a loan"

    copy: Copy

    def run(self, site: Site, scratch: Path, draft: Path) -> Copy:
        return with_outline(site.drive, self.copy)

    def commit(self, drive_index: DriveIndex, draft: Path, value: Copy) -> None:
        if drive_index.copy_record(value.key).exists():  # Unless it was withdrawn meanwhile.
            _write_record(drive_index, value)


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
