"""`object annotate`: from what a person types to a checked correction."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from upright.archive.container import is_upright_archive, read_metadata
from upright.archive.metadata import Metadata
from upright.archive.outline import read_outline
from upright.attribution import ArchiveFacts, Attributions, CandidateLoan, LoanFacts, attribute
from upright.base.documents import decode_document
from upright.base.names import safe_name
from upright.base.times import iso_utc
from upright.commands.objects.selection import find
from upright.drive import Drive
from upright.drive.copies import recorded_checksums
from upright.drive.receipt import read_receipt
from upright.errors import InputError, UsageError
from upright.store import CORRECTIONS, NoSuchObject, Progress, Store
from upright.store.correction_order import in_order
from upright.store.corrections import (
    NO_LOAN,
    Correction,
    apply_corrections,
    corrected_recording,
    correction_keys,
    corrections_prefix,
    read_corrections,
)
from upright.store.keys import is_archive_key, recording_id_of
from upright.store.loans import Loan, decode_record, is_record_key, sensor_prefix


def locate(store: Store, drive: Drive | None, name: str) -> tuple[str, str]:
    """The id to file corrections under, and the recording's key. It may have left the store for the drive."""
    if (entry := find(store, name)) and is_archive_key(entry.key):
        return recording_id_of(entry.key), entry.key
    keys = [entry.key for entry in store.list()]
    if drive:
        keys += [copy.relative_to(drive.archives).as_posix() for copy in drive.archive_copies()]
    for key in filter(is_archive_key, keys):
        if name in (key, recording_id_of(key)):
            return recording_id_of(key), key
    if made_from := result_keys(drive, name):  # Another format, or an archive under another name.
        return name, made_from[0]
    for key in recorded_checksums(drive) if drive else ():  # It is excluded, or its copy is lost.
        if name in (key, recording_id_of(key)):
            return recording_id_of(key), key
    if drive and corrections_of(store, drive, name):
        return name, name
    hint = "" if drive else " For one that is only in the results, give --drive."
    raise NoSuchObject(f"{store.url} has no recording {name}. `upright object ls` shows what it has.{hint}")


def corrections_of(store: Store, drive: Drive | None, recording_id: str) -> list[Correction]:
    """Return a recording's corrections in order: the store's, and those that only the drive still has."""
    keys = correction_keys(store.list(prefix := corrections_prefix(recording_id))).get(
        safe_name(recording_id), ()
    )
    found = dict(zip(keys, read_corrections(store, keys), strict=True))
    for path in (drive.archives / prefix).glob("*.json") if drive else ():
        if corrected_recording(key := prefix + path.name) and key not in found:
            with suppress(InputError):  # The worker reports it.
                found[key] = decode_document(path.read_bytes(), Correction, key)
    return in_order(found)


def result_keys(drive: Drive | None, recording_id: str) -> list[str]:
    """The objects that the worker made this result from."""
    receipt = read_receipt(drive, recording_id) if drive else None
    return list(receipt.keys) if receipt else []


def own_facts(
    store: Store, drive: Drive | None, recording_id: str, key: str, progress: Progress
) -> ArchiveFacts:
    """Return what the recording's own file says. Another maker's says nothing."""
    if is_archive_key(key):
        with tempfile.TemporaryDirectory(prefix="upright-") as folder:
            if drive is None or not (path := drive.archive_copy(key)).is_file():
                store.get_file(key, path := Path(folder, key.rpartition("/")[2][-100:]), progress)
            if is_upright_archive(path):
                return ArchiveFacts(
                    replace(read_metadata(path), recording_id=recording_id), read_outline(path)
                )
    return ArchiveFacts(Metadata(recording_id=recording_id))


def weigh(
    store: Store, drive: Drive | None, own: ArchiveFacts, corrections: Sequence[Correction]
) -> Attributions:
    """Weigh a recording with its sensor's records, from the store and the drive."""
    prefix = sensor_prefix(own.outline.mac) if own.outline else None
    contents = {entry.key: store.get_bytes(entry.key) for entry in store.list(prefix)} if prefix else {}
    for path in (drive.archives / prefix).glob("*.json") if drive and prefix else ():
        contents.setdefault(f"{prefix}{path.name}", path.read_bytes())
    records = []
    for key in filter(is_record_key, contents):
        with suppress(InputError):  # The worker reports it.
            records.append(decode_record(key.rpartition("/")[2], contents[key], key))
    names = {record.recording_id for record in records if isinstance(record, Loan)}
    corrected = correction_keys(store.list(CORRECTIONS)) if names else {}
    filed = {safe_name(n): corrections_of(store, drive, n) for n in names if safe_name(n) in corrected}
    return attribute([own], records, {**filed, safe_name(own.recording_id): corrections})


def chosen_loan(found: Attributions, recording_id: str, typed: str) -> LoanFacts | None:
    if typed == NO_LOAN or typed in found.loans:
        return found.loans.get(typed)
    latest = "".join(f"\n  {key}: {CandidateLoan.of(loan)}" for key, loan in list(found.loans.items())[-10:])
    raise UsageError(
        f"The sensor of {recording_id} has no loan {typed!r}. Give `{NO_LOAN}`, or a loan's key.{latest}"
    )


def check_window(metadata: Metadata, corrections: Sequence[Correction]) -> None:
    corrected = apply_corrections(metadata, corrections)
    start_ms, end_ms = corrected.wear_start_ms, corrected.wear_end_ms
    if start_ms is not None and end_ms is not None and end_ms <= start_ms:
        raise UsageError(
            f"The wear would end ({iso_utc(end_ms)}) before it starts ({iso_utc(start_ms)}). Check both."
        )
