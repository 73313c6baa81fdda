"""The layout of a results folder. Only the worker and `analyze` write there; docs/worker.md describes it."""

import hashlib
import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from upright.base.documents import Document, decode_document
from upright.base.durable import sha256_of
from upright.base.names import is_safe_name, name_key, safe_name
from upright.base.system import drop_from_cache
from upright.errors import PassingError

RESULT_RECEIPT = "receipt.json"  # In each result's folder. A folder without one is not ours.
DAILY_TABLE = "daily.csv"
INDEX_PAGE = "index.html"
COORDINATOR_PAGE = "coordinator.html"
DATA_DICTIONARY = "data-dictionary.csv"
SUMMARY = "summary.json"
REPORT_PAGE = "report.html"
PARTICIPANT_PAGE = "participant.html"
MINUTES_TABLE = "minutes.parquet"
SAMPLES_TABLE = "samples.parquet"
CRITICAL_ANGLE_TABLE = "critical_angle.csv"
LEGS_TABLE = "legs.csv"

# Sync clients skip names that start with a dot, so only what may be lost has one.
_ARCHIVES, _EARLIER, _FEATURES, _RECORDS, _STUDY = "_archives", "_earlier", "_features", "_upright", "_study"
_HISTORY = "_history"
_MOST_KEYS = 2**16
ROOT_FILES = (DAILY_TABLE, DATA_DICTIONARY, COORDINATOR_PAGE, INDEX_PAGE)
_RESERVED = {*ROOT_FILES, _ARCHIVES, _EARLIER, _FEATURES, _HISTORY, _RECORDS, _STUDY}


class DriveError(PassingError):
    code = "drive"


class Marker(Document, frozen=True, kw_only=True):
    format: str = "upright-drive"
    format_version: int = 1
    drive_id: str


@dataclass(frozen=True)
class Drive:
    root: Path
    archives_name: str = _ARCHIVES  # Another name only for reading a copy of that folder.

    @property
    def archives(self) -> Path:
        """A verified copy of each object that the worker took from the store."""
        return self.root / self.archives_name

    @property
    def earlier(self) -> Path:
        """Results that later ones replaced, as `<id>/<when>/`, and edited files, as `<path>/<when>/`."""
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
    def copy_records(self) -> Path:
        return self.records / "copies"

    @property
    def history(self) -> Path:
        """Who moved or removed which object."""
        return self.root / _HISTORY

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
        return self.archives / copy_name(key)

    def archive_copies(self) -> list[Path]:
        found = (Path(folder, name) for folder, _, names in os.walk(self.archives) for name in names)
        return sorted(path for path in found if not path.name.startswith("."))

    def holds(self, key: str, sha256: str) -> bool:
        """Whether the copy of `key`, read now from the drive itself, has this checksum."""
        copy = self.archive_copy(key)
        return copy.is_file() and read_back(copy) == sha256

    def require_mounted(self) -> str:
        """Return the drive's id, or raise DriveError. Only the marker tells a share from an empty folder."""
        try:
            return decode_document(self.marker.read_bytes(), Marker, str(self.marker)).drive_id
        except OSError as error:
            raise DriveError(
                f"{self.root} is not mounted, or not set up ({self.marker.relative_to(self.root)}: "
                f"{error.strerror}). Mount the share. For a new, empty drive run `upright worker setup`."
            ) from error


def folder_name(recording_id: str) -> str:
    if name_key(recording_id) in _RESERVED:
        return f"{recording_id}-{hashlib.sha256(recording_id.encode()).hexdigest()[:8]}"
    return safe_name(recording_id)


@lru_cache(maxsize=_MOST_KEYS)  # The worker asks for every key at every poll.
def copy_name(key: str) -> str:
    """`key` as a path that is safe on any drive. Its extension stays, since readers go by it."""
    *folders, name = key.split("/")
    if not is_safe_name(name):
        stem, dot, extension = name.rpartition(".")
        usable = stem and extension.isalnum() and len(extension) < 10
        name = safe_name(stem) + dot + extension if usable else safe_name(name)
    return "/".join([*map(safe_name, folders), name])


def read_back(path: Path) -> str:
    """The SHA-256 of a file that was synced, read past this machine's page cache where that can be asked."""
    with path.open("rb") as file:
        drop_from_cache(file.fileno())
    return sha256_of(path)
