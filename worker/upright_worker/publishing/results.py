"""The results in a folder, and adding one whole or not at all."""

import filecmp
import itertools
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from upright.base.durable import make_folder, sync_folder
from upright.base.names import name_key
from upright.drive import RESULT_RECEIPT, Drive, folder_name
from upright.drive.receipt import Receipt
from upright.errors import InputError, PassingError
from upright_worker.publishing.document_cache import DocumentCache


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
        self._spellings: dict[str, str] = {}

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
                replaced.append(self._retire(name))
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

    def take_down(self, name: str) -> Replaced | None:
        """Move the result in the folder `name` to `_earlier`, if there is one."""
        self.refresh(name)
        try:
            return self._retire(name) if name in self.documents else None
        finally:
            self.refresh(name)

    def _retire(self, name: str) -> Replaced:
        folder = self.drive.root / name
        kept_in = dated_folder(self.drive.earlier / name, folder / RESULT_RECEIPT)
        rename(folder, kept_in)
        return Replaced(self.documents[name], kept_in)

    def _remember(self, name: str, document: Receipt) -> None:
        if folder_name(document.recording_id) == name:  # Otherwise it is someone's copy of a result.
            super()._remember(name, document)
            self._spellings[name_key(name)] = name

    def _forget(self, name: str) -> None:
        if name in self.documents:
            self._spellings.pop(name_key(name), None)
        super()._forget(name)


def dated_folder(parent: Path, file: Path) -> Path:
    """A free name in `parent`, from the time at which `file` was written."""
    make_folder(parent)
    date = f"{datetime.fromtimestamp(file.stat().st_mtime, UTC):%Y-%m-%dT%H.%M.%SZ}"
    names = itertools.chain([date], (f"{date}-{number}" for number in itertools.count(2)))
    return next(parent / name for name in names if not (parent / name).exists())


def rename(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError:
        if source.exists() or not target.exists():  # NFS can report a failure for a rename that happened.
            raise
    sync_folder(target.parent)


def _holds_same_files(folder: Path, draft: Path) -> bool:
    names = [path.name for path in draft.iterdir()]
    return filecmp.cmpfiles(folder, draft, names, shallow=False)[0] == names
