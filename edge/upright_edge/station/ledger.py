"""The station's copy of the registry's records and of corrections, and their queue for the store.

A record is written to `unsent/`, and moves to `known/` once the store is proved to hold it.
"""

import threading
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from upright.base.documents import encode_document
from upright.base.durable import make_folder, sync_folder, write_durably
from upright.errors import InputError
from upright.store import CORRECTIONS, SENSORS, NoSuchObject, Store
from upright.store.corrections import Correction, corrections_prefix
from upright.store.loans import (
    Enrolment,
    Loan,
    Loss,
    Record,
    Return,
    WithdrawnLoan,
    decode_record,
    is_record_name,
    name_of,
    put_record,
    sensor_prefix,
)
from upright_edge.station.registry import Registry


class Ledger:
    """The records that this station knows, on its own disk.

    Safe to share between threads and processes: a record's name is a digest of its content.
    """

    def __init__(self, folder: Path) -> None:
        self._unsent = folder / "unsent"
        self._known = folder / "known"
        self._read: dict[str, Record] = {}
        self._lock = threading.Lock()
        self.unreadable: dict[str, InputError] = {}  # One bad record must not hide the others.

    def add(self, record: Record) -> None:
        if record not in self:
            write_durably(self._unsent / name_of(record), encode_document(record))

    def withdraw(self, record: Record) -> None:
        """Take back a record that was not sent yet."""
        (self._unsent / name_of(record)).unlink(missing_ok=True)

    def __contains__(self, record: Record) -> bool:
        return any((folder / name_of(record)).exists() for folder in (self._unsent, self._known))

    def records(self) -> list[Record]:
        # In this order, so that a record which moves meanwhile is not missed.
        return list((self._records_in(self._unsent) | self._records_in(self._known)).values())

    def unsent(self) -> list[Record]:
        return list(self._records_in(self._unsent).values())

    def send(self, store: Store, held_ids: Collection[str] = ()) -> None:
        """Upload the unsent records.

        Corrections of `held_ids` wait: until an archive is stored, its id may still change.
        """
        waiting = self._records_in(self._unsent)
        for name, record in sorted(waiting.items(), key=lambda item: getattr(item[1], "made_ms", 0)):
            if isinstance(record, Correction) and record.recording_id in held_ids:
                continue
            put_record(store, record)
            make_folder(self._known)
            with suppress(FileNotFoundError):  # Another process sent it too.
                (self._unsent / name).replace(self._known / name)
            sync_folder(self._known)

    def fetch_sensor(self, store: Store, mac: str) -> None:
        self._fetch(store, self._listed(store, sensor_prefix(mac)))

    def fetch_all(self, store: Store) -> None:
        """Learn what other stations and `object annotate` wrote, and forget what was withdrawn."""
        before = self._records_in(self._known)
        listed = self._listed(store, SENSORS)
        self._fetch(store, listed)
        registry = Registry(self.records())
        records: list[Loan | Return] = [*registry.loans, *registry.returns]
        ours = {corrections_prefix(record.recording_id) for record in records if record.recording_id}
        corrections = {
            f"correction-{entry.key.rpartition('-')[2]}": entry.key
            for entry in store.list(CORRECTIONS)
            if f"{PurePosixPath(entry.key).parent}/" in ours and entry.key.endswith(".json")
        }
        self._fetch(store, corrections)
        for name in self.unreadable.keys() - listed.keys() - corrections.keys():
            self.unreadable.pop(name, None)  # If it is on this disk, the next reading finds it again.
        if before.keys() & listed.keys():  # Otherwise this is some other store, which proves nothing.
            gone = before.keys() - listed.keys() - corrections.keys()
            self._forget(gone, registry)

    def _forget(self, names: Iterable[str], registry: Registry) -> None:
        """Remove records that have left the store.

        Labels stay, and so does the loan of a sensor that is out: its recording needs it.
        """
        out = {loan.recording_id for loan in registry.loans_out()}
        for name in names:
            record = self._read[name]
            if not isinstance(record, Enrolment | WithdrawnLoan | Loss) and record.recording_id not in out:
                (self._known / name).unlink(missing_ok=True)

    @staticmethod
    def _listed(store: Store, prefix: str) -> dict[str, str]:
        keys = {PurePosixPath(entry.key).name: entry.key for entry in store.list(prefix)}
        return {name: key for name, key in keys.items() if is_record_name(name)}

    def _fetch(self, store: Store, keys: dict[str, str]) -> None:
        readable = self._records_in(self._unsent) | self._records_in(self._known)
        for name in keys.keys() - readable.keys():
            try:
                content = store.get_bytes(keys[name])
                self._decode(name, content, store.address(keys[name]))
                write_durably(self._known / name, content)
            except InputError as error:
                self.unreadable[name] = error
            except NoSuchObject:
                continue

    def _records_in(self, folder: Path) -> dict[str, Record]:
        names = (
            [path.name for path in folder.iterdir() if is_record_name(path.name)] if folder.is_dir() else []
        )
        with self._lock:
            for name in names:
                try:
                    if name not in self._read:
                        self._decode(name, (folder / name).read_bytes(), str(folder / name))
                except InputError as error:
                    self.unreadable[name] = error
                except FileNotFoundError:
                    continue
        return {name: self._read[name] for name in names if name in self._read}

    def _decode(self, name: str, content: bytes, origin: str) -> None:
        self._read[name] = decode_record(name, content, origin)
        self.unreadable.pop(name, None)
