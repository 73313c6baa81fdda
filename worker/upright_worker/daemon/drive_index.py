"""Everything that the drive holds, as far as the worker's decisions depend on it."""

import hashlib
import os
from pathlib import Path

import msgspec

from upright.archive.metadata import Metadata
from upright.archive.outline import LogOutline
from upright.attribution import SensorMemory
from upright.base.documents import Document
from upright.drive import RESULT_RECEIPT, Drive, copy_name
from upright.drive.copies import CopyChecksum
from upright.drive.events import ObjectEvent
from upright.drive.seals import SealedDocument
from upright_worker.daemon.fact_copies import FactCopies
from upright_worker.daemon.file_checks import FileChecks
from upright_worker.daemon.withdrawals import Withdrawals
from upright_worker.publishing.document_cache import DocumentCache
from upright_worker.publishing.results import Results

NAMES = "_names/"  # Under `_archives`.


class Copy(CopyChecksum, frozen=True, kw_only=True):
    """The record of an object's copy on the drive, written once that copy was read back."""

    token: str  # The store's, when it was fetched. Empty if the record was made again from the copy.
    recording_id: str  # As the file states it.
    participant: str | None = None
    metadata: Metadata | None = None  # Of an Upright archive.
    outline: LogOutline | msgspec.UnsetType | None = msgspec.UNSET  # Unset in a record of the first release.


class ChosenName(Document, frozen=True, kw_only=True):
    """The id that a file goes by, where it had several names or a rival. Only the past can tell."""

    format: str = "upright-chosen-name"
    format_version: int = 1
    keys: tuple[str, ...]
    recording_id: str


class FeatureReceipt(SealedDocument, frozen=True, kw_only=True):
    format: str = "upright-feature-receipt"
    format_version: int = 1
    recording_id: str
    participant: str | None
    fingerprint: str
    files: dict[str, str] = msgspec.field(default_factory=dict)  # Its other files' SHA-256, by name.


class DriveIndex:
    def __init__(self, drive: Drive, drive_id: str) -> None:
        self.drive = drive
        self.results = Results(drive)
        self.copies = DocumentCache(drive.copy_records, Copy)
        self.features = DocumentCache(drive.features, FeatureReceipt, f"/{RESULT_RECEIPT}")
        self.names = DocumentCache(drive.archives / NAMES, ChosenName)
        self.events = DocumentCache(drive.history, ObjectEvent)
        self.withdrawals = Withdrawals(drive, drive_id)
        self.facts = FactCopies(drive)
        self.checks = FileChecks(drive)
        self.attributed: SensorMemory = {}
        self.files: set[str] = set()  # Under `_archives`.

    def scan(self) -> None:
        self.withdrawals.scan(strict=False)  # The store may have a sound copy of a damaged record.
        for cache in (self.results, self.copies, self.features, self.events):
            cache.scan()
        self.scan_archives()

    def scan_archives(self) -> None:
        self.names.scan()
        start, self.files = len(str(self.drive.archives)) + 1, set()
        for folder, folders, names in os.walk(self.drive.archives):
            folders[:] = [name for name in folders if not name.startswith(".")]
            prefix = f"{folder}/"[start:].replace(os.sep, "/")
            self.files.update(prefix + name for name in names if not name.startswith("."))
        self.facts.scan(self.files)

    def check_files(self) -> None:
        """Find the derived folders that were changed, and the copies that were written to."""
        folders = {name: each.files for name, each in self.results.documents.items() if each.fingerprint}
        folders |= {self.feature_folder(name): each.files for name, each in self.features.documents.items()}
        for folder, files in folders.items():
            self.checks.check_folder(folder, files)
        self.checks.forget_folders_but(set(folders))
        self.checks.look_at_copies({copy.key for copy in self.copies.documents.values()})

    def feature_folder(self, name: str) -> str:
        return f"{self.drive.features.name}/{name}"

    def has_sound_copy(self, key: str) -> bool:
        return not self.checks.is_damaged(key) and copy_name(key) in self.files

    def copy_record(self, key: str) -> Path:
        digest = hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()
        return self.drive.copy_records / f"{digest[:32]}.json"

    def name_record(self, sha256: str) -> Path:
        return self.drive.archives / NAMES / f"{sha256[:32]}.json"
