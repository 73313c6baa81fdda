"""The layout of a results folder. Only the worker and `analyze` write there; docs/worker.md describes it."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from upright.durable import sha256_of
from upright.errors import InputError, PassingError
from upright.names import name_key, safe_name

FORMAT_VERSION = 1

RESULT_RECEIPT = "receipt.json"  # In each result's folder. A folder without one is not ours.
DAILY_TABLE = "daily.csv"
INDEX_PAGE = "index.html"
DATA_DICTIONARY = "data-dictionary.csv"

# Sync clients skip names that start with a dot, so only what may be lost has one.
_ARCHIVES, _EARLIER, _FEATURES, _RECORDS, _STUDY = "_archives", "_earlier", "_features", "_upright", "_study"
_RESERVED = {DAILY_TABLE, INDEX_PAGE, DATA_DICTIONARY, _ARCHIVES, _EARLIER, _FEATURES, _RECORDS, _STUDY}


class DriveError(PassingError):
    code = "drive"


class Stored(msgspec.Struct, frozen=True, kw_only=True):
    """What every record on the drive starts with."""

    format_version: int = FORMAT_VERSION


class Marker(Stored, frozen=True, kw_only=True):
    drive_id: str


Record = TypeVar("Record", bound=Stored)


def read_record(path: Path | str, kind: type[Record]) -> Record:
    with open(path, "rb") as file:  # noqa: PTH123  (Thousands are read in a row, and Path is slow.)
        content = file.read()
    try:
        version = msgspec.json.decode(content, type=Stored).format_version
        if version > FORMAT_VERSION:
            raise NewerRecordError(
                f"{path} was written by a newer Upright (format {version}). Upgrade Upright."
            )
        return msgspec.json.decode(content, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a backup.") from error


class NewerRecordError(InputError):
    code = "newer_format"


@dataclass(frozen=True)
class Drive:
    root: Path

    @property
    def archives(self) -> Path:
        """A verified copy of each object that the worker took from the store."""
        return self.root / _ARCHIVES

    @property
    def earlier(self) -> Path:
        """Results that later ones replaced, as `<id>/<when>/`."""
        return self.root / _EARLIER

    @property
    def features(self) -> Path:
        return self.root / _FEATURES

    @property
    def study(self) -> Path:
        return self.root / _STUDY

    @property
    def records(self) -> Path:
        """The worker's own files."""
        return self.root / _RECORDS

    @property
    def staging(self) -> Path:
        """Work in progress, on the same file system so that one rename publishes it."""
        return self.root / ".staging"

    @property
    def marker(self) -> Path:
        return self.records / "drive.json"

    def result_folder(self, recording_id: str) -> Path:
        return self.root / folder_name(recording_id)

    def archive_copy(self, key: str) -> Path:
        """Where the copy of the store's object `key` belongs."""
        return self.archives.joinpath(*map(safe_name, key.split("/")))

    def archive_copies(self) -> list[Path]:
        found = (Path(folder, name) for folder, _, names in os.walk(self.archives) for name in names)
        return sorted(path for path in found if not path.name.startswith("."))

    def holds(self, key: str, sha256: str) -> bool:
        """Whether the copy of `key`, read now from the drive itself, has this checksum."""
        copy = self.archive_copy(key)
        return copy.is_file() and read_back(copy) == sha256

    def require_mounted(self) -> str:
        """The drive's id. An unmounted share looks like an empty folder, so only the marker tells."""
        try:
            return read_record(self.marker, Marker).drive_id
        except OSError as error:
            raise DriveError(
                f"{self.root} is not mounted, or not set up ({self.marker.relative_to(self.root)}: "
                f"{error.strerror}). Mount the share. For a new, empty drive run `upright worker setup`."
            ) from error


def folder_name(recording_id: str) -> str:
    if name_key(recording_id) in _RESERVED:
        return f"{recording_id}-{hashlib.sha256(recording_id.encode()).hexdigest()[:8]}"
    return safe_name(recording_id)


def read_back(path: Path) -> str:
    """The SHA-256 of a file that was synced, read past this machine's page cache where that can be asked."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return sha256_of(path)
