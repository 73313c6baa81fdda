"""The results in a folder, and adding one whole or not at all."""

import filecmp
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from upright.base.names import name_key
from upright.drive import CRITICAL_ANGLE_TABLE, LEGS_TABLE, MINUTES_TABLE, RESULT_RECEIPT, Drive, folder_name
from upright.drive.receipt import Receipt
from upright.errors import InputError, PassingError
from upright_worker.publishing.document_cache import DocumentCache
from upright_worker.publishing.mending import dated_folder, mend_folder, rename

_SIGNS_OF_A_RESULT = (RESULT_RECEIPT, MINUTES_TABLE, CRITICAL_ANGLE_TABLE)


class FolderInTheWayError(PassingError):
    code = "folder-in-the-way"


@dataclass(frozen=True)
class Replaced:
    receipt: Receipt
    kept_in: Path


class Results(DocumentCache[Receipt]):
    """The current results, by folder name. Publish only with the root locked."""

    def __init__(self, drive: Drive) -> None:
        super().__init__(drive.root, Receipt, f"/{RESULT_RECEIPT}")
        self.drive = drive
        self.at_start: list[Receipt] = []  # As the first scan found them, in the study table's order.
        self.table_checksums: dict[str, str] = {}  # Of the tables that this process wrote, by name.
        self._was_scanned = False
        self._spellings: dict[str, str] = {}

    def scan(self) -> None:
        super().scan()
        if not self._was_scanned:
            self.at_start, self._was_scanned = (
                [receipt for _, receipt in sorted(self.documents.items())],
                True,
            )

    def counted(self, outdated: Iterable[str]) -> dict[str, Receipt]:
        """Return the results whose days belong in the tables, sorted. `outdated` holds fingerprints."""
        left_out = set(outdated)
        everything = sorted(self.documents.items())
        return {name: each for name, each in everything if each.counts and each.fingerprint not in left_out}

    def check_room(self, recording_id: str) -> None:
        """Refuse an id whose folder's name is taken by anything but an earlier result of that id."""
        folder = self.drive.result_folder(recording_id)
        if (twin := self._spellings.get(name_key(folder.name), folder.name)) != folder.name:
            raise InputError(
                f"{recording_id} and the result {twin} differ only in letter case, which shared drives "
                "ignore. Give one of them another id."
            )
        self.refresh(folder.name)
        if folder.name in self.unreadable:
            raise FolderInTheWayError(self.unreadable[folder.name])
        if folder.name in self.documents or not os.path.lexists(folder):
            return
        if folder.is_symlink() or not folder.is_dir() or any(folder.iterdir()):
            raise FolderInTheWayError(
                f"{folder} exists and is not a result of {recording_id}, so it was left alone. "
                "Move it, or choose another results folder."
            )

    def publish(self, draft: Path, receipt: Receipt, parts: Iterable[str] = ()) -> list[Replaced]:
        """Move `draft` into place, and keep what it replaces under `_earlier`.

        `parts` names the results of its single legs or pieces, which would count twice beside it.
        """
        folder = self.drive.result_folder(receipt.recording_id)
        self.check_room(receipt.recording_id)
        outdated = sorted({folder.name, *parts} & self.documents.keys())
        if outdated == [folder.name] and _holds_same_files(folder, draft):
            shutil.rmtree(draft)
            return []
        replaced: list[Replaced] = []
        try:
            for name in outdated:
                replaced.append(Replaced(self.documents[name], self._move_to_earlier(name)))
            rename(draft, folder)
        except OSError as error:
            for earlier in replaced:
                rename(earlier.kept_in, self.drive.result_folder(earlier.receipt.recording_id))
            raise PassingError(
                f"{folder} could not be written ({error.strerror}). Close any of its files that are open."
            ) from error
        finally:
            for name in {folder.name, *outdated}:
                self.refresh(name)
        return replaced

    def lost_its_receipt(self, name: str, was_a_result: bool) -> bool:
        """Return whether the folder `name` holds a result whose receipt is gone, damaged or edited."""
        self.refresh(name)
        folder = self.drive.root / name
        if name in self.documents or name in self.unreadable or folder.is_symlink():
            return name in self.altered
        return folder.is_dir() and (
            was_a_result or any((folder / sign).exists() for sign in _SIGNS_OF_A_RESULT)
        )

    def mend(self, draft: Path, receipt: Receipt) -> list[Path]:
        """Put a result's files back in its folder, and return where the edited ones went."""
        name = folder_name(receipt.recording_id)
        written = old.files if (old := self.documents.get(name)) else {LEGS_TABLE: ""}
        try:
            return mend_folder(self.drive, self.drive.root / name, draft, written, receipt_is_sound=bool(old))
        finally:
            self.refresh(name)

    def take_down(self, name: str) -> Path | None:
        """Move the result in the folder `name` to `_earlier`, if there is one, and return where it went."""
        try:
            is_there = self.lost_its_receipt(name, False) or name in self.documents
            return self._move_to_earlier(name) if is_there else None
        finally:
            self.refresh(name)

    def _move_to_earlier(self, name: str) -> Path:
        folder = self.drive.root / name
        receipt = folder / RESULT_RECEIPT
        kept_in = dated_folder(self.drive.earlier / name, receipt if receipt.exists() else folder)
        rename(folder, kept_in)
        return kept_in

    def _remember(self, name: str, document: Receipt) -> None:
        if folder_name(document.recording_id) == name:  # Otherwise it is someone's copy of a result.
            super()._remember(name, document)
            self._spellings[name_key(name)] = name

    def _forget(self, name: str) -> None:
        if name in self.documents:
            self._spellings.pop(name_key(name), None)
        super()._forget(name)


def _holds_same_files(folder: Path, draft: Path) -> bool:
    names = [path.name for path in draft.iterdir()]
    return filecmp.cmpfiles(folder, draft, names, shallow=False)[0] == names
