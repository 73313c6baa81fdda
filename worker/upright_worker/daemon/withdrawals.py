"""Who has withdrawn, by the drive's records. It keeps the worker from bringing their data back."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import msgspec

from upright.attribution import Attribution
from upright.base.documents import D, encode_document
from upright.base.durable import write_durably
from upright.base.paths import worker_folder
from upright.drive import Drive, DriveError
from upright.errors import InputError, UprightError
from upright.store.keys import REINSTATEMENTS, WITHDRAWALS
from upright.store.small_facts import is_withdrawal_key, matches_its_name
from upright.store.withdrawals import Reinstatement, Withdrawal, id_digest, withdrawal_key
from upright_worker.publishing.document_cache import DocumentCache

_LOGGED_WITHIN = timedelta(minutes=30)  # From a withdrawal's entry in the log to its record.


class WithdrawnError(InputError):
    code = "withdrawn"

    def __str__(self) -> str:
        return "It is a withdrawn participant's, so it is not used. Run `upright worker withdraw` again."


class _RecordFolder(DocumentCache[D]):
    def __init__(self, drive: Drive, prefix: str, kind: type[D]) -> None:
        super().__init__(drive.archives / prefix, kind)
        self._prefix = prefix

    def _is_ours(self, name: str) -> bool:
        return is_withdrawal_key(self._prefix + name)

    def _decode(self, name: str, content: bytes, path: str) -> D:
        if not matches_its_name(name, content):
            raise InputError(f"{path} is damaged. Restore it.")
        return super()._decode(name, content, path)


class Withdrawals:
    def __init__(self, drive: Drive, drive_id: str) -> None:
        self.documents: dict[str, Withdrawal] = {}  # Those in force, by name, without who was taken back.
        self._drive_id = drive_id
        self._released = DocumentCache(drive.records / "withdrawals", Withdrawal)
        self._recorded = _RecordFolder(drive, WITHDRAWALS, Withdrawal)
        self._lifted = _RecordFolder(drive, REINSTATEMENTS, Reinstatement)
        self._changes: tuple[int, ...] = ()
        self._answers: dict[tuple[str, str | None], bool] = {}

    def scan(self, *, strict: bool = True) -> None:
        """Read the records. With `strict`, raise if one is unreadable."""
        caches = self._released, self._recorded, self._lifted
        for cache in caches:
            cache.scan()
        for reason in (*self._released.unreadable.values(), *self._recorded.unreadable.values()) * strict:
            raise UprightError(f"{reason} Until then it is not known who has withdrawn, so nothing is done.")
        if self._changes != (changes := tuple(cache.changes for cache in caches)):
            self._changes, self._answers = changes, {}
            salted = {withdrawal_key(each).removeprefix(WITHDRAWALS): each for each in self.not_copied()}
            self.documents = dict(self._in_force(self._recorded.documents | salted))

    def not_copied(self) -> list[Withdrawal]:
        """Return the records of version 0.1.0 that `_archives` lacks, salted with the drive's id."""
        copied = {each.time for each in self._recorded.documents.values()}
        waiting = (each for each in self._released.documents.values() if each.time not in copied)
        return [msgspec.structs.replace(each, salt=self._drive_id) for each in waiting]

    def includes(self, recording_id: str, participant: str | None) -> bool:
        if not self.documents:
            return False
        if (recording_id, participant) not in self._answers:
            self._answers[recording_id, participant] = any(
                self._names(name, recording_id, possible_owners(recording_id, participant))
                for name in self.documents
            )
        return self._answers[recording_id, participant]

    def covers(self, attribution: Attribution) -> bool:
        """Whether a recording is a withdrawn participant's. Where loans speak, its id says nothing."""
        if attribution.standing == "withdrawn":
            return True
        if not self.documents or attribution.candidates:
            return False
        if attribution.loan and attribution.participant:
            return self.includes("", attribution.participant)
        return any(self.includes(name, attribution.participant) for name in attribution.pieces)

    def has(self, name: str) -> bool:
        """Whether `name` is a withdrawn participant's id, or one of their recordings'."""
        return self.includes(name, name)

    def _names(self, name: str, recording_id: str, owners: set[str]) -> bool:
        record = self.documents[name]
        digests = {id_digest(record.salt, owner) for owner in owners}
        if not digests.isdisjoint(record.participants):
            return True
        is_listed = id_digest(record.salt, recording_id) in record.recordings
        return is_listed and digests.isdisjoint(self._taken_back(name))

    def _taken_back(self, name: str) -> set[str]:
        lifts = (each for each in self._lifted.documents.values() if each.withdrawal == name)
        return {digest for each in lifts for digest in each.participants}

    def _in_force(self, records: dict[str, Withdrawal]) -> Iterator[tuple[str, Withdrawal]]:
        for name, record in sorted(records.items()):
            if left := tuple(each for each in record.participants if each not in self._taken_back(name)):
                yield name, msgspec.structs.replace(record, participants=left)


def possible_owners(recording_id: str, participant: str | None) -> set[str]:
    """The participant. Where none is stated, as in a damaged archive, each run of whole words in the id."""
    if participant:
        return {participant}
    words = recording_id.split("-")[:12]
    runs = {"-".join(words[start:stop]) for stop in range(len(words) + 1) for start in range(stop)}
    return {recording_id} | {
        run for run in runs if not re.fullmatch(r"\d{0,2}", run)
    }  # Not a visit's number.


def keep_on_drive(drive: Drive, record: Withdrawal | Reinstatement) -> None:
    write_durably(drive.archive_copy(withdrawal_key(record)), encode_document(record))


class WithdrawalLogEntry(msgspec.Struct, frozen=True):
    time: str
    event: str
    participants: tuple[str, ...]
    recordings: tuple[str, ...] = ()


def withdrawal_log(drive: Drive) -> Path:
    return worker_folder(drive.root) / "withdrawals.log"


def outlive_the_drive_id(drive: Drive, new_id: str) -> None:
    """Before a drive gets a new id: record again, from the local log, what was salted with the lost one."""
    withdrawals = Withdrawals(drive, new_id)
    withdrawals.scan(strict=False)
    begun = [entry for entry in _log_entries(drive) if entry.event == "begun"]
    for record in withdrawals.not_copied():
        entry = next((each for each in reversed(begun) if _is_entry_of(each, record)), None)
        if entry is None:
            raise DriveError(
                f"The withdrawal of {record.time[:10]} cannot be read without the earlier {drive.marker}. "
                "Restore that from a backup. If there is none, remove _upright/withdrawals, and withdraw "
                "those people again before the worker starts."
            )
        people, recordings = (
            [id_digest(new_id, n) for n in ns] for ns in (entry.participants, entry.recordings)
        )
        keep_on_drive(
            drive, msgspec.structs.replace(record, participants=tuple(people), recordings=tuple(recordings))
        )


def _log_entries(drive: Drive) -> Iterator[WithdrawalLogEntry]:
    path = withdrawal_log(drive)
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with suppress(msgspec.DecodeError):
            yield msgspec.json.decode(line, type=WithdrawalLogEntry)


def _is_entry_of(entry: WithdrawalLogEntry, record: Withdrawal) -> bool:
    return (
        timedelta()
        <= datetime.fromisoformat(record.time) - datetime.fromisoformat(entry.time)
        < _LOGGED_WITHIN
    )
