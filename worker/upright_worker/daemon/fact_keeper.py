"""Copying new small facts to the drive, so that it can be analysed again without the store."""

import logging

from upright.base.names import safe_name
from upright.drive import folder_name
from upright.errors import UprightError, describe
from upright.service import Service
from upright.store import Store
from upright.store.corrections import Correction, merge_corrections
from upright.store.loans import Loan, Return
from upright.store.small_facts import SmallFact, is_withdrawal_key
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.lease import DriveLease
from upright_worker.daemon.store_scan import StoreScan
from upright_worker.daemon.withdrawals import keep_on_drive
from upright_worker.publishing.locks import folder_lock

log = logging.getLogger(__name__)


class FactKeeper:
    def __init__(self, store: Store, lease: DriveLease, index: DriveIndex, service: Service) -> None:
        self._store, self._lease, self._index, self._service = store, lease, index, service
        self._offered: set[str] = set()

    def keep(self, scan: StoreScan) -> None:
        """Copy the scan's new facts, but for those of people who have withdrawn."""
        index, root = self._index, self._lease.drive.root
        index.facts.known |= {key: fact for key, (fact, _) in scan.facts.items()}
        filed = index.facts.filed_corrections() if scan.facts else {}
        for key in sorted(scan.facts, key=lambda key: not is_withdrawal_key(key)):
            self._service.progress()
            with folder_lock(root):
                self._lease.confirm()
                index.withdrawals.scan(strict=not is_withdrawal_key(key))
                if not self._is_withdrawn(scan.facts[key][0], filed):
                    index.facts.keep(key, *scan.facts[key])
        index.withdrawals.scan()
        for record in index.withdrawals.not_copied():
            keep_on_drive(self._lease.drive, record)
            index.scan_archives()
            index.withdrawals.scan()
        self._offer_withdrawals(scan)

    def _is_withdrawn(self, fact: SmallFact, filed: dict[str, list[Correction]]) -> bool:
        withdrawals = self._index.withdrawals
        if isinstance(fact, Correction):
            result = self._index.results.documents.get(folder_name(fact.recording_id))
            owner = fact.participant or (result.participant if result else None)
            return withdrawals.includes(fact.recording_id, owner)
        if isinstance(fact, Loan | Return):
            changes = merge_corrections(filed.get(safe_name(fact.recording_id or ""), ()))
            owner = changes.get("participant", fact.participant)
            return owner is not None and withdrawals.has(owner)
        return False

    def _offer_withdrawals(self, scan: StoreScan) -> None:
        """Give the store the withdrawals that only the drive has. Keys that may not write are tried once."""
        keys = set(filter(is_withdrawal_key, self._index.facts.known)) - self._offered
        for key in sorted(keys - {entry.key for entry in scan.listing} if keys else ()):
            try:
                self._store.put_bytes(key, self._lease.drive.archive_copy(key).read_bytes())
            except UprightError as error:
                log.warning("%s", only_on_the_drive(error))
                self._offered |= keys
                return


def only_on_the_drive(error: UprightError) -> str:
    return (
        "The store has no record of a withdrawal or its lifting, so restoring an older backup would undo it. "
        f"Give the worker's keys the current delete-policy.json, and restart it. {describe(error)}"
    )
