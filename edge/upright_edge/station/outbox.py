"""The durable queue of archives.

The order: write the filing, write the archive, upload and verify it, remove it, add the return to the
ledger, release the spool's raw data, remove the filing. After a crash each step can be done again.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace

from upright.archive.container import verify_archive
from upright.attribution import SensorMemory
from upright.base.documents import decode_document, encode_document
from upright.base.durable import make_folder, sha256_of, write_durably
from upright.base.locks import take_lock
from upright.base.names import name_key
from upright.errors import InputError
from upright.settings.station import StationSettings
from upright.store import KeyTaken, Progress, Store, archive_key
from upright.store.content import no_progress
from upright.store.corrections import Correction
from upright.store.errors import ReadDenied
from upright.store.folder import FolderStore
from upright_edge.spool import Download, Spool
from upright_edge.station.filing import Filing, new_filing, return_of
from upright_edge.station.ids import UNASSIGNED, Naming
from upright_edge.station.ledger import Ledger
from upright_edge.station.registry import Registry

log = logging.getLogger(__name__)


class Outbox:
    """The archives that wait to be uploaded. Safe to share between threads and processes."""

    def __init__(
        self, folder: Path, spool: Spool, ledger: Ledger, settings: StationSettings, name: str
    ) -> None:
        self._folder = folder
        self._spool = spool
        self._ledger = ledger
        self._settings = settings
        self._name = name
        self._attributed: SensorMemory = {}
        self.unreadable: dict[str, InputError] = {}

    def filings(self) -> list[Filing]:
        filings, unreadable = [], {}
        for path in sorted(self._folder.glob("*.json")):
            try:
                filings.append(decode_document(path.read_bytes(), Filing, str(path)))
            except InputError as error:
                unreadable[path.name] = error
            except FileNotFoundError:
                continue
        self.unreadable = unreadable
        return filings

    def registry(self) -> Registry:
        """The ledger's records, and the returns whose archives still wait here."""
        waiting = [filing.returned for filing in self.filings() if filing.returned]
        return Registry([*self._ledger.records(), *waiting], self._attributed)

    def filing_for(self, download: Download, naming: Naming | None = None) -> Filing:
        """The download's filing, or the one that it would get. Nothing is written."""
        filings = self.filings()
        if filing := next((filing for filing in filings if filing.is_of(download)), None):
            return filing
        taken = {name_key(filing.recording_id) for filing in filings}
        return new_filing(download, self.registry(), self._settings, taken, naming)

    def ids_on_their_way(self) -> set[str]:
        """Return the ids of the filings, and those that the other downloads would get."""
        filings, registry = self.filings(), self.registry()
        filed, taken = {each.place for each in filings}, {name_key(each.recording_id) for each in filings}
        filings += [
            new_filing(download, registry, self._settings, taken)
            for download in self._spool.downloads()
            if download.waiting and (download.key, download.part) not in filed
        ]
        return {filing.recording_id for filing in filings}

    def file(self, download_key: str, naming: Naming | None = None) -> Filing | None:
        """Write the download's archive into the queue, unless it is there. None if nothing is left of it."""
        with self._locked("writing"):
            download = self._waiting(download_key)
            if download is None:
                return None
            filing = self.filing_for(download, naming)
            return filing if filing.returned else self._write_archive(filing, download)

    def send(self, filing: Filing, store: Store, progress: Progress = no_progress) -> Filing:
        """Upload the archive, and remove the local copies once the stored one is verified.

        If the store holds another recording under its id, the filing that is returned has a new one.
        """
        with self._locked("sending"):
            if not self._filing_path(filing).exists():
                return filing  # Another process sent it.
            filing = decode_document(self._filing_path(filing).read_bytes(), Filing, filing.recording_id)
            if not (filing.returned and filing.returned in self._ledger):
                filing = self._upload(filing, store, progress)
            with self._locked("writing"):
                if download := self._download_of(filing):
                    download.release(filing.recording_id)
                self._filing_path(filing).unlink()
            return filing

    def _upload(self, filing: Filing, store: Store, progress: Progress) -> Filing:
        filing = self._with_late_loan(filing, store)
        if not self._has_sound_archive(filing):
            filing = self._write_again(filing)
        try:
            store.put_file(archive_key(filing.recording_id), self._archive_path(filing), progress)
        except KeyTaken:
            if not self._is_another(filing, store):
                raise
            filing = self._write_again(self._rename(filing, store))
            store.put_file(archive_key(filing.recording_id), self._archive_path(filing), progress)
        self._archive_path(filing).unlink()  # First, to make room on a full disk for the writes that follow.
        assert filing.returned
        self._ledger.add(filing.returned)
        return filing

    def _with_late_loan(self, filing: Filing, store: Store) -> Filing:
        """Name an archive after its loan, if the store's records show another than was known here.

        The worker would find that loan anyway. This only spares the recording a misleading id.
        """
        download, was_lent = self._download_of(filing), filing.metadata.planned_end_ms is not None
        if not (download and filing.returned and (was_lent or filing.recording_id.startswith(UNASSIGNED))):
            return filing
        if not isinstance(store, FolderStore) or store.folder.exists():  # The upload may be what creates it.
            self._ledger.fetch_sensor(store, download.mac)
        registry = self.registry()
        # Under a name of its own, since another station's return may have taken its id.
        ours = replace(filing.returned, recording_id=filing.download_key)
        others = [back for back in registry.returns if back.mac == ours.mac and back != filing.returned]
        loans = [loan for loan in registry.loans if loan.mac == ours.mac]
        found = Registry([ours, *others, *loans]).attribution_of(ours.recording_id)
        loan = registry.loan_for(found.loan.arming) if found and found.loan else None
        if not loan or loan == registry.loan_for(download.arming):
            return filing
        if self._may_be_stored(filing, store) or not download.adopt(loan.arming):
            return filing
        taken = {name_key(other.recording_id) for other in self.filings()}
        claimed = new_filing(download, self.registry(), self._settings, taken)
        self._move_corrections(filing, claimed)
        return claimed

    def _may_be_stored(self, filing: Filing, store: Store) -> bool:
        """Whether an upload may have ended just before a crash. A new id would then store it twice."""
        if store.stat(archive_key(filing.recording_id)) is None:
            return False
        return not (self._archive_path(filing).exists() and self._is_another(filing, store))

    def _is_another(self, filing: Filing, store: Store) -> bool:
        """Return whether the store has other bytes under this id.

        A store that cannot prove our own upload must not get a further copy under each new id.
        """
        entry, path = store.stat(archive_key(filing.recording_id)), self._archive_path(filing)
        if entry is None or entry.size != path.stat().st_size:
            return entry is not None
        try:
            return store.sha256(entry.key) != sha256_of(path)
        except ReadDenied:
            return False

    def _rename(self, filing: Filing, store: Store) -> Filing:
        """Give a filing a new id, because another station took its own while the store was unreachable."""
        taken = filing.naming.taken_in(store) | self.registry().taken_ids(mac="")
        taken |= {name_key(other.recording_id) for other in self.filings()}
        renamed = filing.renamed(filing.naming.first_free(taken))
        self._move_corrections(filing, renamed)
        return renamed

    def _move_corrections(self, filing: Filing, renamed: Filing) -> None:
        log.warning("%s will be stored as %s.", filing.recording_id, renamed.recording_id)
        for record in self._ledger.unsent():
            if isinstance(record, Correction) and record.recording_id == filing.recording_id:
                self._ledger.add(replace(record, recording_id=renamed.recording_id))
                self._ledger.withdraw(record)

    def _has_sound_archive(self, filing: Filing) -> bool:
        """Return whether the queued archive still verifies.

        An archive can wait here for days, on an SD card.
        """
        if not (filing.returned and self._archive_path(filing).exists()):
            return False
        try:
            return verify_archive(self._archive_path(filing)).recording_id == filing.recording_id
        except InputError as error:
            log.warning("%s It is written again from the raw download.", error)
            return False

    def _write_again(self, filing: Filing) -> Filing:
        with self._locked("writing"):
            if download := self._download_of(filing):
                return self._write_archive(filing, download)
        raise InputError(
            f"{self._archive_path(filing)} cannot be written again, because its raw download is gone. "
            "Keep the file, and upload it with `upright object upload`."
        )

    def _write_archive(self, filing: Filing, download: Download) -> Filing:
        for draft in self._folder.glob(".*.tmp"):  # Left by a crash, since every writer holds our lock.
            draft.unlink()
        write_durably(self._filing_path(filing), encode_document(replace(filing, returned=None)))
        archived = download.archive(
            filing.metadata, self._archive_path(filing), metaprocessor_csv=self._settings.metaprocessor_csv
        )
        filing = replace(filing, returned=return_of(download, archived, self.registry(), self._name))
        write_durably(self._filing_path(filing), encode_document(filing))
        return filing

    def _waiting(self, download_key: str) -> Download | None:
        return next(
            (each for each in self._spool.downloads() if each.key == download_key and each.waiting), None
        )

    def _download_of(self, filing: Filing) -> Download | None:
        return next((download for download in self._spool.downloads() if filing.is_of(download)), None)

    def _filing_path(self, filing: Filing) -> Path:
        return self._folder / f"{filing.download_key}-{filing.part}.json"

    def _archive_path(self, filing: Filing) -> Path:
        return self._filing_path(filing).with_suffix(".zip")

    @contextmanager
    def _locked(self, job: str) -> Iterator[None]:
        """Hold the queue's lock for `job`. One archive at a time also keeps memory within a small Pi's."""
        make_folder(self._folder)
        with (self._folder / f"{job}.lock").open("ab") as lock:
            take_lock(lock, wait=True)
            yield
