"""`object verify`: the store against the drive. It only reads."""

import re
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from upright.archive.container import is_upright_archive, open_zip, verify_archive
from upright.base.documents import decode_document
from upright.commands.objects.batch import ObjectOutcome, Task
from upright.drive import RESULT_RECEIPT, Drive, read_back
from upright.drive.receipt import Receipt
from upright.errors import InputError, describe
from upright.store import Progress, Store
from upright.store.corrections import Correction, corrected_recording
from upright.store.keys import is_archive_key, recording_id_of


def whole_audit(store: Store, drive: Drive | None, pattern: re.Pattern[str]) -> list[tuple[str, Task]]:
    """List a check for each object, each copy that has no object, and each result that has neither."""
    keys = [entry.key for entry in store.list() if _is_audited(entry.key)]
    tasks: list[tuple[str, Task]] = [(key, partial(audit_object, store, key, drive)) for key in keys]
    if drive:
        copies, expected = drive.archive_copies(), {drive.archive_copy(key) for key in keys}
        orphans = [copy.relative_to(drive.archives).as_posix() for copy in copies if copy not in expected]
        tasks += [(key, partial(_audit_copy, drive, key)) for key in orphans if _is_audited(key)]
        names = {path.name for path in (*copies, *expected)}
        tasks += [(lost.key, partial(_known, lost)) for lost in _results_without_archive(drive, names)]
    return [(key, task) for key, task in tasks if pattern.search(key)]


def _is_audited(key: str) -> bool:
    """Return whether the worker copies this key to the drive: an archive or a correction."""
    return is_archive_key(key) or corrected_recording(key) is not None


def audit_object(store: Store, key: str, drive: Drive | None, progress: Progress) -> ObjectOutcome:
    with tempfile.TemporaryDirectory(prefix="upright-") as folder:
        sha256 = store.get_file(key, Path(folder, "object"), progress)
        damage = _damage(Path(folder, "object"), key, "the store's copy")
    copy = drive.archive_copy(key) if drive else None
    if copy and copy.is_file() and read_back(copy) != sha256:
        faults = [fault for fault in (damage, _damage(copy, key, "the drive's copy")) if fault]
        detail = " ".join(faults) or f"{copy} is sound too. Find out which is right."
        return ObjectOutcome(key, "differs", detail, sha256, ok=False)
    if damage:
        return ObjectOutcome(key, "damaged", damage, sha256, ok=False)
    if drive is None or copy is None or copy.is_file():
        return ObjectOutcome(key, "ok", sha256=sha256)
    if is_archive_key(key) and drive.result_folder(recording_id_of(key)).exists():
        return ObjectOutcome(key, "missing", f"it has results, but {copy} is gone", sha256, ok=False)
    return ObjectOutcome(key, "waiting", "not on the drive yet", sha256)


def _audit_copy(drive: Drive, key: str, progress: Progress) -> ObjectOutcome:
    """Check a copy whose object has left the store, as after `delete_after` or `object remove`."""
    if damage := _damage(drive.archives / key, key, "the drive's copy"):
        return ObjectOutcome(key, "damaged", f"it is not in the store, and {damage}", ok=False)
    return ObjectOutcome(key, "drive only", "sound, but no longer in the store")


def _results_without_archive(drive: Drive, known_names: set[str]) -> Iterator[ObjectOutcome]:
    for path in sorted(drive.root.glob(f"*/{RESULT_RECEIPT}")):
        try:
            inputs = decode_document(path.read_bytes(), Receipt, str(path)).inputs
        except (OSError, InputError) as error:
            yield ObjectOutcome(path.parent.name, "failed", describe(error), ok=False)
            continue
        for name in (
            each.name for each in inputs if is_archive_key(each.name) and each.name not in known_names
        ):
            detail = f"{path.parent} came from it, but it is in neither the store nor the drive"
            yield ObjectOutcome(name, "lost", detail, ok=False)


def _known(outcome: ObjectOutcome, progress: Progress) -> ObjectOutcome:
    return outcome


def _damage(path: Path, key: str, called: str) -> str | None:
    try:
        if corrected_recording(key):
            decode_document(path.read_bytes(), Correction, called)
        elif not is_archive_key(key):
            return None
        elif is_upright_archive(path):
            verify_archive(path)
        else:
            with open_zip(path) as archive:
                if member := archive.testzip():
                    return f"{called}: {member} does not match its CRC."
    except InputError as error:
        return str(error).replace(str(path), called)
    return None
