"""Recording a withdrawal or its lifting: on the drive, in the store and in the local log."""

from collections.abc import Sequence

import msgspec

from upright.base.documents import encode_document
from upright.base.durable import make_folder, sync_descriptor, write_durably
from upright.base.terminal import note
from upright.base.times import iso_utc, now_ms
from upright.drive import Drive
from upright.drive.events import who
from upright.errors import InputError, UprightError
from upright.store.keys import REINSTATEMENTS, WITHDRAWALS
from upright.store.small_facts import is_withdrawal_key
from upright.store.withdrawals import Reinstatement, Withdrawal, id_digest, withdrawal_key
from upright_worker.daemon.fact_keeper import only_on_the_drive
from upright_worker.daemon.lease import let_the_group_read
from upright_worker.daemon.tasks.base import Site
from upright_worker.daemon.withdrawals import Withdrawals, keep_on_drive, withdrawal_log
from upright_worker.publishing.locks import folder_lock


def keep_everywhere(site: Site, record: Withdrawal | Reinstatement) -> None:
    """Write a record to the drive, and to the store if the keys may. If they may not, warn."""
    keep_on_drive(site.drive, record)
    try:
        site.store.put_bytes(withdrawal_key(record), encode_document(record))
    except UprightError as error:
        note(f"Warning: {only_on_the_drive(error)}")


def take_back(site: Site, participants: Sequence[str]) -> None:
    """Lift every withdrawal of these participants. If one of them has none, nothing is done."""
    let_the_group_read()
    withdrawals = Withdrawals(site.drive, site.drive.require_mounted())
    with folder_lock(site.drive.root):
        for entry in (*site.store.list(WITHDRAWALS), *site.store.list(REINSTATEMENTS)):
            if is_withdrawal_key(entry.key) and not (copy := site.drive.archive_copy(entry.key)).exists():
                write_durably(copy, site.store.get_bytes(entry.key))
        withdrawals.scan()
        if unknown := [name for name in participants if not withdrawals.includes("", name)]:
            raise InputError(
                f"{', '.join(unknown)} has not withdrawn, or was taken back already. Check the id."
            )
        for name, record in withdrawals.documents.items():
            if theirs := {id_digest(record.salt, each) for each in participants} & set(record.participants):
                lifting = Reinstatement(
                    time=iso_utc(now_ms()), by=who(), withdrawal=name, participants=tuple(sorted(theirs))
                )
                keep_everywhere(site, lifting)
    log_step(site.drive, "taken back", participants)


def log_step(drive: Drive, event: str, participants: Sequence[str], **details: object) -> None:
    entry = {"time": iso_utc(now_ms()), "by": who(), "event": event, "participants": participants, **details}
    make_folder(withdrawal_log(drive).parent)
    with withdrawal_log(drive).open("ab") as file:
        file.write(msgspec.json.encode(entry) + b"\n")
        file.flush()
        sync_descriptor(file.fileno())
