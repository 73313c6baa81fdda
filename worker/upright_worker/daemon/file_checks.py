"""What this machine has checked on the drive, so that a file is read again only when it changes or is due.

It is a cache in the local state. Losing it costs one more reading of the results.
"""

import logging
import zlib
from collections.abc import Mapping
from pathlib import Path

import msgspec

from upright.base.documents import Document, decode_document
from upright.base.durable import write_durably
from upright.base.paths import worker_folder
from upright.base.times import MS_PER_DAY, now_ms
from upright.drive import Drive, copy_name
from upright.errors import InputError, describe
from upright_worker.publishing.document_cache import file_signature
from upright_worker.publishing.mending import has_checksum

log = logging.getLogger(__name__)


class CopyCheck(msgspec.Struct, frozen=True, array_like=True):
    signature: int
    checked_ms: float
    damaged: bool = False
    repaired_ms: float = 0.0


class CheckRecord(Document, frozen=True, kw_only=True):
    format: str = "upright-file-checks"
    format_version: int = 1
    folders: dict[str, int] = msgspec.field(default_factory=dict)  # Their signatures when last found sound.
    copies: dict[str, CopyCheck] = msgspec.field(default_factory=dict)  # By key.


class FileChecks:
    def __init__(self, drive: Drive) -> None:
        self.altered: set[str] = (
            set()
        )  # Derived folders with a missing or changed file, by path on the drive.
        self.repaired_this_poll: set[str] = set()
        self._root, self._archives = str(drive.root), str(drive.archives)
        self._file = worker_folder(drive.root) / "checks.json"
        try:
            record = decode_document(self._file.read_bytes(), CheckRecord, str(self._file))
        except (OSError, InputError):
            record = CheckRecord()
        self.folders, self.copies = record.folders, record.copies
        self._changed: set[str] = set()
        self._is_saved = True

    def check_folder(self, folder: str, files: Mapping[str, str]) -> None:
        """Hold a derived folder's files to their checksums, unless they have not been written since."""
        signature = _signature(
            [(sha, file_signature(f"{self._root}/{folder}/{n}")) for n, sha in files.items()]
        )
        if signature != self.folders.get(folder):
            if not all(has_checksum(Path(self._root, folder, name), sha) for name, sha in files.items()):
                self.altered.add(folder)
                return
            self.folders[folder], self._is_saved = signature, False
        self.altered.discard(folder)

    def look_at_copies(self, keys: set[str]) -> None:
        """Note the copies that were written since their last check, and forget what has left the drive."""
        self.repaired_this_poll.clear()
        for key in keys - self.copies.keys():
            self.note_copy(key)
        self.copies = {key: check for key, check in self.copies.items() if key in keys}
        self._changed = {key for key in keys if self._copy_signature(key) != self.copies[key].signature}

    def forget_folders_but(self, folders: set[str]) -> None:
        for folder in self.folders.keys() - folders:
            if not Path(self._root, folder).is_dir():
                del self.folders[folder]
                self._is_saved = False

    def note_copy(self, key: str, *, damaged: bool = False) -> None:
        repaired_ms = self.copies[key].repaired_ms if key in self.copies else 0.0
        if self.is_damaged(key) and not damaged:
            repaired_ms = now_ms()
            self.repaired_this_poll.add(key)
        self.copies[key] = CopyCheck(self._copy_signature(key), now_ms(), damaged, repaired_ms)
        self._changed.discard(key)
        self._is_saved = False

    def is_damaged(self, key: str) -> bool:
        return key in self.copies and self.copies[key].damaged

    def due_for_audit(self, audit_days: float) -> set[str]:
        """Return the copies that changed, and those whose turn has come: each has its hour in the period."""
        period_ms, due, time_ms = audit_days * MS_PER_DAY, set(self._changed), now_ms()
        for key, check in self.copies.items():
            turn_ms = period_ms * zlib.crc32(key.encode(errors="replace")) / 2**32
            if (time_ms - turn_ms) // period_ms != (check.checked_ms - turn_ms) // period_ms:
                due.add(key)
        return due

    def save(self) -> None:
        try:
            if not self._is_saved:
                record = CheckRecord(folders=self.folders, copies=self.copies)
                write_durably(self._file, msgspec.json.encode(record))
                self._is_saved = True
        except OSError as error:
            log.warning("The record of checked files was not saved: %s", describe(error))

    def _copy_signature(self, key: str) -> int:
        return _signature(file_signature(f"{self._archives}/{copy_name(key)}"))


def _signature(facts: object) -> int:
    return zlib.crc32(msgspec.json.encode(facts))
