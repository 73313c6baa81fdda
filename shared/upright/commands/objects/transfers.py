"""Uploading, downloading, moving and removing one object."""

import tempfile
from pathlib import Path

from upright.base.durable import sha256_of, temporary_neighbour
from upright.commands.objects.batch import ObjectOutcome
from upright.drive import Drive, copy_name, read_back
from upright.errors import InputError, UprightError
from upright.store import STATUS, Entry, Progress, Store
from upright.store.corrections import corrections_prefix
from upright.store.folder import FolderStore
from upright.store.heartbeat import is_heartbeat_key
from upright.store.keys import RESERVED_PREFIXES, check_new_key, is_archive_key, recording_id_of
from upright.store.small_facts import is_small_fact, matches_its_name


def files_in(path: Path) -> list[Path]:
    """A file itself, or the zips in and below a folder."""
    if not path.is_dir():
        return [path]
    entries = FolderStore(path, may_be_unmounted=False).list()
    if not (zips := [path / entry.key for entry in entries if is_archive_key(entry.key)]):
        raise InputError(f"{path} holds no zip. Name the files to upload.")
    return zips


def upload(store: Store, path: Path, key: str, progress: Progress) -> ObjectOutcome:
    if not path.stat().st_size or not path.is_file():
        raise InputError(f"{path} is empty, or is not a file. Nothing was uploaded under its name.")
    if not is_small_fact(key) and not is_heartbeat_key(key):
        _check_place(key)
    stored = store.put_file(key, path, progress)
    return ObjectOutcome(key, "uploaded" if stored.created else "already stored", sha256=stored.sha256)


def download(store: Store, entry: Entry, folder: Path, progress: Progress) -> ObjectOutcome:
    """Download one object.

    A different file of the same name is kept beside the new one: it may be an only copy.
    """
    path = folder / copy_name(entry.key)
    if store.matches(entry, path, progress):
        return ObjectOutcome(entry.key, "skipped", f"{path} already matches")
    if not path.exists() or entry.key.startswith(STATUS):
        return ObjectOutcome(entry.key, "downloaded", str(path), store.get_file(entry.key, path, progress))
    kept, draft = path.with_name(f"{path.name}.differing-{sha256_of(path)[:8]}"), temporary_neighbour(path)
    sha256 = store.get_file(entry.key, draft, progress)
    path.replace(kept)
    draft.replace(path)
    return ObjectOutcome(
        entry.key, "downloaded", f"{path}; the different file there is now {kept.name}", sha256
    )


def move(store: Store, key: str, new_key: str, progress: Progress) -> ObjectOutcome:
    """Rename an object. The old key goes only once the new one is verified."""
    check_new_key(new_key)
    _check_place(new_key)
    if is_small_fact(key):
        raise InputError(f"{key} is one of Upright's records, which count only where they are. It stays.")
    if is_archive_key(key) and not is_archive_key(new_key):
        raise InputError(
            f"{new_key} does not end in .zip, so the worker would not take it. Choose another name."
        )
    with tempfile.TemporaryDirectory(prefix="upright-") as folder:
        store.get_file(key, Path(folder, "object"), progress)
        stored = store.put_file(new_key, Path(folder, "object"), progress)
    if _are_one_object(store, key, new_key):
        raise InputError(f"{key} and {new_key} are one object in this store. Choose another name.")
    detail, old_id = f"to {new_key}", recording_id_of(key)
    if is_archive_key(key) and old_id != recording_id_of(new_key) and store.list(corrections_prefix(old_id)):
        detail += f"; the corrections of {old_id} stay with that id"
    store.remove(key)
    return ObjectOutcome(key, "moved", detail, stored.sha256)


def _check_place(key: str) -> None:
    if key.casefold().startswith(RESERVED_PREFIXES):
        raise InputError(
            f"{key} would be among Upright's own records, where the worker looks for no recording. "
            "Choose another folder."
        )


def restore(store: Store, drive: Drive, key: str, sha256: str | None, progress: Progress) -> ObjectOutcome:
    """Put the drive's copy of `key` into the store, unless that copy is damaged."""
    path = drive.archive_copy(key)
    if sha256 not in (None, read_back(path)) or (
        is_small_fact(key) and not matches_its_name(key, path.read_bytes())
    ):
        raise InputError(f"{path} is damaged, so it was not uploaded. Restore it from a backup.")
    return upload(store, path, key, progress)


class LastCopy(UprightError):
    code = "last-copy"


def other_copy(
    store: Store, entry: Entry, drive: Drive | None, folder: Path | None, progress: Progress
) -> str:
    """Say where else the object's bytes are, having read both just now, or raise `LastCopy`."""
    if entry.key.startswith(STATUS):
        return "its station writes it again"
    places = [drive.archive_copy(entry.key)] if drive else []
    places += [folder / copy_name(entry.key)] if folder else []
    copies = [path for path in places if path.is_file() and not _is_the_object(store, entry.key, path)]
    sha256 = store.sha256(entry.key, progress) if copies else None
    if copy := next((path for path in copies if read_back(path) == sha256), None):
        return f"a copy is at {copy}"
    if copies:
        why = f"{copies[0]} has different bytes"
    else:
        why = f"there is none on {drive.root}" if drive else "no drive is set (--drive)"
    raise LastCopy(
        f"{entry.key} is the last known copy: {why}. Let the worker copy it first, or give --last-copy "
        "to destroy it."
    )


def _is_the_object(store: Store, key: str, path: Path) -> bool:
    """Whether `path` is only another way to the store's own file. A second hard link is a real copy."""
    if not isinstance(store, FolderStore):
        return False
    own = store.folder / key
    return path.resolve() == own.resolve() or (path.samefile(own) and own.stat().st_nlink == 1)


def _are_one_object(store: Store, key: str, other: str) -> bool:
    """Return whether two keys name one object, also through a link or on a case-blind drive."""
    if not isinstance(store, FolderStore):
        return key == other
    return (store.folder / key).samefile(store.folder / other) or other not in (
        entry.key for entry in store.list(other)
    )
