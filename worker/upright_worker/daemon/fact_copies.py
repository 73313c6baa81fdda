"""The drive's copies of the small facts: corrections, labels, loans, returns and withdrawals."""

from collections import defaultdict
from collections.abc import Iterable

from upright.base.durable import write_durably
from upright.drive import Drive
from upright.errors import InputError
from upright.store.correction_order import in_order
from upright.store.corrections import Correction, corrected_recording
from upright.store.loans import Record, is_record_key
from upright.store.small_facts import SmallFact, decode_fact, is_small_fact, matches_its_name
from upright.store.withdrawals import Reinstatement, Withdrawal
from upright_worker.publishing.document_cache import Signature, file_signature
from upright_worker.publishing.mending import set_aside


class FactCopies:
    def __init__(self, drive: Drive) -> None:
        self.known: dict[str, SmallFact] = {}  # By key.
        self.damaged: dict[str, str] = {}  # Why, by key.
        self._drive = drive
        self._signatures: dict[str, Signature | None] = {}

    def scan(self, files: Iterable[str]) -> None:
        """Read the facts among `files` that changed. One that is not known is fetched from the store."""
        folder = str(self._drive.archives)
        signatures = {key: file_signature(f"{folder}/{key}") for key in sorted(filter(is_small_fact, files))}
        unchanged = {key for key, signature in signatures.items() if signature == self._signatures.get(key)}
        self.known = {key: fact for key, fact in self.known.items() if key in unchanged}
        self.damaged = {key: reason for key, reason in self.damaged.items() if key in unchanged}
        for key in (key for key, signature in signatures.items() if signature and key not in unchanged):
            self._read(key)
        self._signatures = signatures

    def keep(self, key: str, fact: SmallFact, content: bytes) -> None:
        """Copy a fact from the store, and set aside a copy that differs."""
        path = self._drive.archive_copy(key)
        if path.exists() and path.read_bytes() != content:
            set_aside(self._drive, path)
        if not path.exists():
            write_durably(path, content)
        self.known[key], self._signatures[key] = fact, file_signature(str(path))
        self.damaged.pop(key, None)

    def records(self) -> dict[str, Record]:
        """Return what is under `sensors/`, by key."""
        return {
            key: fact
            for key, fact in self.known.items()
            if is_record_key(key) and not isinstance(fact, Withdrawal | Reinstatement)
        }

    def filed_corrections(self) -> dict[str, list[Correction]]:
        """Return the corrections by their folder's name, in the order in which they apply."""
        filed: dict[str, dict[str, Correction]] = defaultdict(dict)
        for key, fact in self.known.items():
            if isinstance(fact, Correction) and (folder := corrected_recording(key)):
                filed[folder][key] = fact
        return {folder: in_order(corrections) for folder, corrections in filed.items()}

    def _read(self, key: str) -> None:
        path = self._drive.archives / key
        content = path.read_bytes()
        try:
            fact = decode_fact(key, content, str(path))
            if not matches_its_name(key, content):
                raise InputError(f"{path} was changed after it was stored. Restore it from a backup.")
            self.known[key] = fact
        except InputError as error:
            self.damaged[key] = str(error)
