"""Writing derived files again without losing what a person wrote in them."""

import itertools
import logging
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from upright.base.durable import make_folder, sha256_of, sync_folder, write_durably
from upright.drive import RESULT_RECEIPT, Drive
from upright.drive.seals import SealedDocument, decode_sealed, encode_sealed
from upright.errors import InputError

_WRITTEN = ".written"
_WRITTEN_TOGETHER_NS = 60 * 10**9  # A draft's files are copied to the drive in no set order.

log = logging.getLogger(__name__)


def set_aside(drive: Drive, path: Path) -> Path:
    """Move a file to `_earlier/<its path>/<its time>/`, and return its new path."""
    folder = dated_folder(drive.earlier / path.relative_to(drive.root), path)
    folder.mkdir()
    try:
        rename(path, folder / path.name)
    except OSError:
        folder.rmdir()  # A file that stays open in Excel must not leave a folder at each try.
        raise
    log.warning("%s is not as Upright wrote it. It is now in %s.", path, folder)
    return folder / path.name


def checksums_in(folder: Path) -> dict[str, str]:
    return {path.name: sha256_of(path) for path in sorted(folder.iterdir())}


def has_checksum(path: Path, sha256: str | None) -> bool:
    return path.is_file() and sha256_of(path) == sha256


def unchanged_since_receipt(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Return the checksums of those of the files that are no newer than the folder's receipt."""
    receipt_ns = (folder / RESULT_RECEIPT).stat().st_mtime_ns + _WRITTEN_TOGETHER_NS
    paths = filter(Path.is_file, (folder / name for name in names))
    return {path.name: sha256_of(path) for path in paths if path.stat().st_mtime_ns <= receipt_ns}


def mend_folder(
    drive: Drive, folder: Path, draft: Path, written: Mapping[str, str], *, receipt_is_sound: bool
) -> list[Path]:
    """Move a draft's files into `folder`, the receipt last, and return where the edited ones went.

    `written` has the checksums of the files that were put there before. Other files stay as they are.
    """
    fresh, kept = checksums_in(draft), []
    for name in sorted(fresh.keys() | written.keys(), key=lambda name: (name == RESULT_RECEIPT, name)):
        path = folder / name
        if has_checksum(path, fresh.get(name)):
            continue
        is_ours = receipt_is_sound if name == RESULT_RECEIPT else has_checksum(path, written.get(name))
        if path.exists() and not is_ours:
            kept.append(set_aside(drive, path))
        if name in fresh:
            rename(draft / name, path)
        else:
            path.unlink(missing_ok=True)
    shutil.rmtree(draft)
    return kept


class WrittenFiles(SealedDocument, frozen=True, kw_only=True):
    format: str = "upright-written-files"
    format_version: int = 1
    files: dict[str, str]  # Their SHA-256, by path within the folder.
    fingerprint: str = ""  # Of what they were made from.


class OutputFolder:
    """A folder of study-wide files that are written in place, beside a record of their checksums."""

    def __init__(self, drive: Drive, folder: Path) -> None:
        self._drive, self._folder = drive, folder
        self.written: WrittenFiles | None = None
        with suppress(FileNotFoundError, InputError):
            self.written = decode_sealed((folder / _WRITTEN).read_bytes(), WrittenFiles, _WRITTEN)

    def set_aside_edits(self, names: Iterable[str], released_stamp: Path | None) -> bool:
        """Set aside those of the files that someone changed, and return whether all were as recorded.

        Version 0.1.0 recorded no checksums, but wrote `released_stamp` last: what is newer was edited.
        """
        written, record = self.written.files if self.written else {}, self._folder / _WRITTEN
        stamp_ns = -1
        if record.exists() and not self.written:
            set_aside(self._drive, record)
        elif not self.written and released_stamp and released_stamp.exists():
            stamp_ns = released_stamp.stat().st_mtime_ns
        differing = [
            n for n in sorted({*names, *written}) if not has_checksum(self._folder / n, written.get(n))
        ]
        for path in (self._folder / name for name in differing):
            if path.exists() and path.stat().st_mtime_ns > stamp_ns:
                set_aside(self._drive, path)
        return self.written is not None and not differing

    def record(self, names: Iterable[str], fingerprint: str = "") -> None:
        files = {name: sha256_of(self._folder / name) for name in names if (self._folder / name).is_file()}
        if not self.written or (self.written.files, self.written.fingerprint) != (files, fingerprint):
            self.written = WrittenFiles(files=files, fingerprint=fingerprint)
            write_durably(self._folder / _WRITTEN, encode_sealed(self.written))


def dated_folder(parent: Path, file: Path) -> Path:
    """Return a free name in `parent`, from the time at which `file` was written."""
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
