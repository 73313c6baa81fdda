"""From the store to the drive: fetch, verify, copy and read back. Only then may the store's object go."""

import time
from dataclasses import dataclass
from pathlib import Path

from upright.archive.container import MAX_ZIP_BYTES
from upright.base.durable import make_folder
from upright.base.system import is_open_for_writing
from upright.base.times import MS_PER_HOUR, MS_PER_MINUTE, now_ms
from upright.drive import DriveError, copy_name, read_back
from upright.drive.events import ObjectEvent, record_event
from upright.errors import InputError, PassingError
from upright.store import Entry, Store
from upright.store.folder import FolderStore
from upright.store.keys import is_archive_key
from upright_worker.daemon.drive_index import Copy, DriveIndex
from upright_worker.daemon.tasks.base import Site, Task, copy_to_drive
from upright_worker.daemon.tasks.copies import (
    DamagedCopyError,
    identify,
    identify_copy,
    refuse_withdrawn_copy,
    write_copy_record,
)
from upright_worker.publishing.mending import rename, set_aside

# How long a file that may still be on its way into a folder store must have stayed the same:
_QUIET_TO_FETCH_MS = 2000
QUIET_TO_PUBLISH_MS = 10 * MS_PER_MINUTE  # If it is open for writing, or seems cut short.
QUIET_TO_REMOVE_MS = 12 * MS_PER_HOUR  # A copy that stalls between two rows looks whole.

_CHUNK_BYTES = 2**20


class StillArrivingError(PassingError):
    code = "still-arriving"

    def __str__(self) -> str:
        return "It seems to be still on its way into the store."


def may_be_arriving(store_url: str, entry: Entry, quiet_ms: float) -> bool:
    """Return whether a file could be half copied. An object of S3 appears whole, and half a zip is no zip."""
    is_recent = now_ms() - entry.modified_ms < quiet_ms
    return is_recent and not is_archive_key(entry.key) and not store_url.startswith("s3://")


def fetch(site: Site, entry: Entry, scratch: Path) -> tuple[Path, Copy]:
    """Download an object and find out what it is. Raises `InputError` unless it is a sound recording."""
    path = scratch / copy_name(entry.key)
    sha256 = site.store.get_file(entry.key, path, max_bytes=MAX_ZIP_BYTES)
    return path, identify(path, entry.key, sha256, site.settings.ids, entry.token)


@dataclass(frozen=True)
class Downloaded:
    copy: Copy
    has_grown: bool = False  # The drive has an earlier state of the same file, which this one contains.


@dataclass(frozen=True)
class DownloadObject(Task):
    step = "download"

    entry: Entry
    known_sha256: str | None  # Of what was copied from this key before.

    def run(self, site: Site, scratch: Path, draft: Path) -> Downloaded:
        _refuse_growing(site.store, self.entry)
        path, copy = fetch(site, self.entry, scratch)
        if site.drive.holds(copy.key, copy.sha256):
            return Downloaded(copy)
        held = site.drive.archive_copy(copy.key)
        has_grown = held.exists() and _starts_with(path, held)
        if held.exists() and not has_grown and not self._repairs(site, copy):
            raise InputError(
                f"The drive already holds other data from {copy.key}, which is never replaced. "
                "Give the new object another name with `upright object move`."
            )
        copy_to_drive(path, draft)
        if read_back(draft) != copy.sha256:
            raise DriveError("Its copy on the drive did not read back as it was written. Check the drive.")
        return Downloaded(copy, has_grown)

    def commit(self, drive_index: DriveIndex, draft: Path, value: Downloaded) -> str:
        copy = value.copy
        refuse_withdrawn_copy(drive_index, copy)
        target = drive_index.drive.archive_copy(copy.key)
        if draft.exists():
            if target.exists() and not value.has_grown:
                set_aside(drive_index.drive, target)  # It may be another recording, saved over this one.
            make_folder(target.parent)
            rename(draft, target)
        write_copy_record(drive_index, copy)
        drive_index.files.add(copy_name(copy.key))
        return "verified, and copied to the drive"

    def _repairs(self, site: Site, copy: Copy) -> bool:
        if self.known_sha256:
            return self.known_sha256 == copy.sha256
        try:
            identify_copy(site, copy.key, None)
        except InputError:
            return True
        return False


def _refuse_growing(store: Store, entry: Entry) -> None:
    if isinstance(store, FolderStore) and may_be_arriving(store.url, entry, QUIET_TO_PUBLISH_MS):
        time.sleep(max(0, _QUIET_TO_FETCH_MS - max(0, now_ms() - entry.modified_ms)) / 1000)
        if is_open_for_writing(store.folder / entry.key) or store.stat(entry.key) != entry:
            raise StillArrivingError


def _starts_with(whole: Path, start: Path) -> bool:
    with whole.open("rb") as longer, start.open("rb") as shorter:
        while chunk := shorter.read(_CHUNK_BYTES):
            if longer.read(len(chunk)) != chunk:
                return False
    return True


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
        if value and drive_index.copy_record(self.copy.key).exists():  # Unless it was withdrawn meanwhile.
            drive_index.events.refresh(record_event(drive_index.drive, ObjectEvent(key=self.copy.key)).name)
        return "removed from the store; the drive has its copy" if value else None
