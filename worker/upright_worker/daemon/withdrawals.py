"""The record of who has withdrawn, which keeps the worker from bringing their data back."""

import hashlib
import re

from upright.attribution import Attribution
from upright.base.documents import Document
from upright.base.names import name_key
from upright.drive import Drive
from upright.errors import InputError, UprightError
from upright_worker.publishing.document_cache import DocumentCache


class Withdrawal(Document, frozen=True, kw_only=True):
    """The record of one withdrawal. Ids stand as digests, so that the drive no longer shows them."""

    format: str = "upright-withdrawal"
    format_version: int = 1
    time: str
    by: str
    participants: tuple[str, ...]
    recordings: tuple[str, ...]


class WithdrawnError(InputError):
    code = "withdrawn"

    def __str__(self) -> str:
        return "It is a withdrawn participant's, so it is not used. Run `upright worker withdraw` again."


class Withdrawals(DocumentCache[Withdrawal]):
    def __init__(self, drive: Drive, drive_id: str) -> None:
        self.folder = drive.records / "withdrawals"
        super().__init__(self.folder, Withdrawal)
        self._drive_id = drive_id
        self._participants: set[str] = set()
        self._recordings: set[str] = set()

    def scan(self) -> None:
        super().scan()
        for reason in self.unreadable.values():
            raise UprightError(f"{reason} Until then it is not known who has withdrawn, so nothing is done.")
        self._participants = {digest for entry in self.documents.values() for digest in entry.participants}
        self._recordings = {digest for entry in self.documents.values() for digest in entry.recordings}

    def digest(self, identifier: str) -> str:
        return hashlib.sha256(f"{self._drive_id}/{name_key(identifier)}".encode(errors="replace")).hexdigest()

    def includes(self, recording_id: str, participant: str | None) -> bool:
        if not self.documents:
            return False
        return self.digest(recording_id) in self._recordings or any(
            self.digest(owner) in self._participants for owner in possible_owners(recording_id, participant)
        )

    def covers(self, attribution: Attribution) -> bool:
        """Whether a recording is a withdrawn participant's. Where loans speak, its id says nothing."""
        if attribution.standing == "withdrawn":
            return True
        if not self.documents or attribution.candidates:
            return False
        if attribution.loan and attribution.participant:
            return self.digest(attribution.participant) in self._participants
        return any(self.includes(name, attribution.participant) for name in attribution.pieces)

    def has(self, name: str) -> bool:
        """Whether `name` is a withdrawn participant's id, or one of their recordings'."""
        return self.includes(name, name)


def possible_owners(recording_id: str, participant: str | None) -> set[str]:
    """The participant. Where none is stated, as in a damaged archive, each run of whole words in the id."""
    if participant:
        return {participant}
    words = recording_id.split("-")[:12]
    runs = {"-".join(words[start:stop]) for stop in range(len(words) + 1) for start in range(stop)}
    return {recording_id} | {
        run for run in runs if not re.fullmatch(r"\d{0,2}", run)
    }  # Not a visit's number.
