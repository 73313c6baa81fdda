"""Everything that the drive holds, as far as the worker's decisions depend on it."""

import hashlib
import os
from collections import defaultdict
from pathlib import Path

import msgspec

from upright.archive.metadata import Metadata
from upright.archive.outline import LogOutline
from upright.attribution import SensorMemory
from upright.base.documents import Document, decode_document
from upright.drive import RESULT_RECEIPT, Drive, copy_name
from upright.errors import InputError
from upright.store.corrections import Correction, corrected_recording
from upright.store.loans import Record, decode_record, is_record_key
from upright_worker.daemon.withdrawals import Withdrawals
from upright_worker.publishing.document_cache import DocumentCache
from upright_worker.publishing.results import Results


class Copy(Document, frozen=True, kw_only=True):
    """The record of an object's copy on the drive, written once that copy was read back."""

    format: str = "upright-copy"
    format_version: int = 1
    key: str
    token: str  # The store's, when it was fetched.
    sha256: str
    recording_id: str  # As the file states it.
    participant: str | None = None
    metadata: Metadata | None = None  # Of an Upright archive.
    outline: LogOutline | msgspec.UnsetType | None = msgspec.UNSET  # Unset in a record of the first release.

    @property
    def lacks_outline(self) -> bool:
        return self.outline is msgspec.UNSET and self.metadata is not None


class FeatureReceipt(Document, frozen=True, kw_only=True):
    format: str = "upright-feature-receipt"
    format_version: int = 1
    recording_id: str
    participant: str | None
    fingerprint: str


class DriveIndex:
    def __init__(self, drive: Drive, drive_id: str) -> None:
        self.drive = drive
        self.results = Results(drive)
        self.copies = DocumentCache(drive.records / "copies", Copy)
        self.features = DocumentCache(drive.features, FeatureReceipt, f"/{RESULT_RECEIPT}")
        self.withdrawals = Withdrawals(drive, drive_id)
        self.corrections: dict[str, Correction] = {}  # By key.
        self.records: dict[str, Record] = {}  # Labels, loans and returns, by key.
        self.attributed: SensorMemory = {}
        self.files: set[str] = set()  # Under `_archives`.
        self.damaged: set[str] = set()  # Keys whose copy no longer matches its checksum.

    def scan(self) -> None:
        for cache in (self.withdrawals, self.results, self.copies, self.features):
            cache.scan()
        start = len(str(self.drive.archives)) + 1
        walk = os.walk(self.drive.archives)
        self.files = {f"{folder}/{name}"[start:] for folder, _, names in walk for name in names}
        self.corrections = {
            key: correction
            for key in filter(corrected_recording, self.files)
            if (correction := self.corrections.get(key) or self._read_correction(key))
        }
        self.records = {
            key: record
            for key in sorted(filter(is_record_key, self.files))
            if (record := self.records.get(key) or self._read_record(key))
        }

    def filed_corrections(self) -> dict[str, list[Correction]]:
        """Return the corrections by their folder's name, in the store's order."""
        filed = defaultdict(list)
        for key, correction in sorted(self.corrections.items()):
            filed[corrected_recording(key) or ""].append(correction)
        return filed

    def has_sound_copy(self, key: str) -> bool:
        return key not in self.damaged and copy_name(key) in self.files

    def copy_record(self, key: str) -> Path:
        digest = hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()
        return self.drive.records / "copies" / f"{digest[:32]}.json"

    def _read_correction(self, key: str) -> Correction | None:
        try:
            return decode_document(self.drive.archive_copy(key).read_bytes(), Correction, key)
        except InputError:
            return None  # It is fetched from the store again.

    def _read_record(self, key: str) -> Record | None:
        try:
            return decode_record(key.rpartition("/")[2], (self.drive.archives / key).read_bytes(), key)
        except InputError:
            return None
