"""Looking after the drive's copies: finding out what each is, recording that, and auditing it."""

from dataclasses import dataclass
from pathlib import Path

import msgspec

from upright.archive.container import is_upright_archive, open_zip, verify_archive
from upright.archive.outline import read_outline
from upright.base.durable import write_durably
from upright.drive import read_back
from upright.drive.seals import encode_sealed
from upright.errors import InputError, PassingError
from upright.readers import find_sources
from upright.readers.formats.metaprocessor import open_bundle, stated_participant
from upright.settings.ids import IdSettings
from upright.store.keys import is_archive_key, recording_id_of
from upright_worker.daemon.drive_index import Copy, DriveIndex
from upright_worker.daemon.groups import StoredRecording, attribute_parts, find_parts
from upright_worker.daemon.tasks.base import Site, Task
from upright_worker.daemon.withdrawals import WithdrawnError


class DamagedCopyError(PassingError):
    """The drive's copy of `key` is missing or has changed."""

    code = "damaged-copy"

    @property
    def key(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        return (
            f"The drive's copy of {self.key} is missing or damaged. It is fetched again if the store still "
            "has it. If not, restore it from a backup, or drop it with `upright object annotate --exclude`."
        )


def identify(path: Path, key: str, sha256: str, ids: IdSettings, token: str = "") -> Copy:
    """Find out what a file is. Raises `InputError` unless it is a sound recording."""
    if is_archive_key(key) and is_upright_archive(path):
        metadata = msgspec.structs.replace(verify_archive(path), download={}, flags=(), comment="")
        recording_id, participant = metadata.recording_id, metadata.participant
    else:
        metadata, recording_id = None, _other_recording_id(path)
        parts = ids.split(recording_id)
        participant = _other_participant(path) or (parts.participant if parts else None)
    return Copy(
        key=key,
        token=token,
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


def identify_copy(site: Site, key: str, sha256: str | None, token: str = "") -> Copy:
    """Find out what the drive's copy of `key` is, holding it to `sha256` if that is known."""
    path = site.drive.archive_copy(key)
    found = read_back(path) if path.is_file() else None
    if found is None or sha256 not in (None, found):
        raise DamagedCopyError(key)
    return identify(path, key, found, site.settings.ids, token)


def refuse_withdrawn_copy(drive_index: DriveIndex, copy: Copy) -> None:
    """Weigh a new object with the other archives of its sensor, and raise if it must be refused."""
    if not drive_index.withdrawals.documents:
        return
    mac = copy.outline.mac if copy.outline else None
    known = drive_index.copies.documents.values() if mac else ()
    others = [each for each in known if each.outline and each.outline.mac == mac and each.key != copy.key]
    parts = find_parts(drive_index, [*others, copy], ())[0] if mac else []
    own = next((part for part in parts if copy in (*part.copies, *part.twins)), None)
    if own is None:
        own = StoredRecording(copy.recording_id, (copy,), aliases=(recording_id_of(copy.key),))
        parts = [own]
    found = attribute_parts(parts, drive_index, remember=False)[1]
    if drive_index.withdrawals.covers(found.by_piece[own.recording_id]):
        raise WithdrawnError


def write_copy_record(drive_index: DriveIndex, copy: Copy) -> None:
    record = drive_index.copy_record(copy.key)
    write_durably(record, encode_sealed(copy))
    drive_index.copies.refresh(record.name)
    drive_index.checks.note_copy(copy.key)


@dataclass(frozen=True)
class RecordCopy(Task):
    """Makes a copy's record from the copy itself, where it is lost, damaged or from an earlier version."""

    step = "record"

    sha256: str | None  # As an earlier record or a result has it.
    token: str

    def run(self, site: Site, scratch: Path, draft: Path) -> Copy:
        return identify_copy(site, self.name, self.sha256, self.token)

    def commit(self, drive_index: DriveIndex, draft: Path, value: Copy) -> None:
        if drive_index.drive.archive_copy(value.key).exists():  # Unless it was withdrawn meanwhile.
            write_copy_record(drive_index, value)


@dataclass(frozen=True)
class AuditCopy(Task):
    """Reads a copy again. Its fingerprint is the SHA-256 that the copy must have."""

    step = "audit"

    def run(self, site: Site, scratch: Path, draft: Path) -> None:
        if not site.drive.holds(self.name, self.fingerprint):
            raise DamagedCopyError(self.name)

    def commit(self, drive_index: DriveIndex, draft: Path, value: None) -> None:
        drive_index.checks.note_copy(self.name)
