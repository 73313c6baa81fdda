"""`object verify`: the store against the drive, and each copy against its recorded SHA-256. It only reads."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from upright.archive.container import is_upright_archive, open_zip, verify_archive
from upright.commands.objects.annotation import corrections_of
from upright.commands.objects.batch import ObjectOutcome, Task
from upright.commands.objects.selection import compile_match, select
from upright.drive import RESULT_RECEIPT, Drive, copy_name, read_back
from upright.drive.copies import recorded_checksums
from upright.drive.receipt import Receipt
from upright.drive.seals import decode_sealed
from upright.errors import InputError, describe
from upright.store import Progress, Store
from upright.store.corrections import exclusion_reason
from upright.store.keys import is_archive_key, is_recording_key, recording_id_of
from upright.store.small_facts import decode_fact, is_small_fact, matches_its_name

_CHANGED = "is not the file that the worker copied: its SHA-256 differs from the recorded one"


class Audit:
    def __init__(self, store: Store, drive: Drive | None) -> None:
        self._store, self._drive = store, drive
        self._checksums = recorded_checksums(drive) if drive else {}

    def of_everything(self, worker_pattern: str, match: str | None) -> list[tuple[str, Task]]:
        """List a check for each object, each copy that has no object, and each result that has neither."""

        def is_audited(key: str) -> bool:
            is_recording = is_archive_key(key) or is_recording_key(key, worker_pattern)
            return is_recording or key in self._checksums or is_small_fact(key)

        keys = [entry.key for entry in self._store.list() if is_audited(entry.key)]
        tasks: list[tuple[str, Task]] = [(key, partial(self._object, key)) for key in keys]
        if drive := self._drive:
            held = {path.relative_to(drive.archives).as_posix() for path in drive.archive_copies()}
            held = {name for name in held if is_archive_key(name) or is_small_fact(name)}
            others = sorted(
                (held - set(map(copy_name, [*keys, *self._checksums]))) | self._checksums.keys() - keys
            )
            tasks += [(key, partial(self._copy, drive, key)) for key in others]
            names = {copy_name(key).rpartition("/")[2] for key in (*keys, *others)}
            tasks += [(lost.key, partial(_known, lost)) for lost in _results_without_archive(drive, names)]
        return [(key, task) for key, task in tasks if compile_match(match).search(key)]

    def of_names(self, names: Sequence[str], match: str | None) -> tuple[list[tuple[str, Task]], list[str]]:
        """List a check for each name, and the names that neither the store nor the drive knows."""
        entries, others = select(self._store, names, match)
        tasks: list[tuple[str, Task]] = [(entry.key, partial(self._object, entry.key)) for entry in entries]
        copied = {
            name: key for key in self._checksums for name in (key, recording_id_of(key)) if name in others
        }
        if drive := self._drive:
            tasks += [(key, partial(self._copy, drive, key)) for key in copied.values()]
        return tasks, [name for name in others if name not in copied]

    def _object(self, key: str, progress: Progress) -> ObjectOutcome:
        drive, recorded = self._drive, self._checksums.get(key)
        with tempfile.TemporaryDirectory(prefix="upright-") as folder:
            sha256 = self._store.get_file(key, Path(folder, "object"), progress)
            damage = _damage(Path(folder, "object"), key, "the store's copy")
        copy = drive.archive_copy(key) if drive else None
        if copy and copy.is_file() and (held := read_back(copy)) != sha256:
            faults = [fault for fault in (damage, _damage(copy, key, "the drive's copy")) if fault]
            if recorded and not faults:
                faults = [f"the {'store' if held == recorded else 'drive'}'s copy {_CHANGED}"]
            detail = " ".join(faults) or f"{copy} is sound too. Find out which is right."
            return ObjectOutcome(key, "differs", detail, sha256, ok=False)
        if damage or recorded not in (None, sha256):
            return ObjectOutcome(key, "damaged", damage or f"it {_CHANGED}", sha256, ok=False)
        if drive is None or copy is None or copy.is_file():
            return ObjectOutcome(key, "ok", sha256=sha256)
        if recorded or (is_archive_key(key) and drive.result_folder(recording_id_of(key)).exists()):
            return ObjectOutcome(
                key, "missing", f"the worker copied it, but {copy} is gone", sha256, ok=False
            )
        return ObjectOutcome(key, "waiting", "not on the drive yet", sha256)

    def _copy(self, drive: Drive, key: str, progress: Progress) -> ObjectOutcome:
        """Check a copy whose object has left the store, as after `delete_after` or `object remove`."""
        path, recorded = drive.archive_copy(key), self._checksums.get(key)
        if not path.is_file():
            if exclusion_reason(corrections_of(self._store, drive, recording_id_of(key))):
                return ObjectOutcome(key, "excluded", "it is in neither the store nor the drive")
            return ObjectOutcome(key, "lost", "it is in neither the store nor the drive", ok=False)
        damage, sha256 = _damage(path, key, "the drive's copy"), read_back(path)
        if damage or recorded not in (None, sha256):
            damage = damage or f"the drive's copy {_CHANGED}"
            return ObjectOutcome(key, "damaged", f"it is not in the store, and {damage}", sha256, ok=False)
        return ObjectOutcome(key, "drive only", "sound, but no longer in the store", sha256)


def _results_without_archive(drive: Drive, known_names: set[str]) -> Iterator[ObjectOutcome]:
    for path in sorted(drive.root.glob(f"*/{RESULT_RECEIPT}")):
        try:
            inputs = decode_sealed(path.read_bytes(), Receipt, str(path)).inputs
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
        if is_small_fact(key):
            decode_fact(key, content := path.read_bytes(), called)
            if not matches_its_name(key, content):
                return f"{called} was changed after it was stored."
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
