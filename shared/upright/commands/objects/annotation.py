"""`object annotate`: from what a person types to a checked correction."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from upright.archive.container import is_upright_archive, read_metadata
from upright.archive.metadata import Metadata
from upright.base.times import iso_utc
from upright.commands.objects.selection import find
from upright.drive import Drive
from upright.drive.receipt import read_receipt
from upright.errors import UsageError
from upright.store import NoSuchObject, Progress, Store
from upright.store.corrections import Correction, apply_corrections
from upright.store.keys import is_archive_key, recording_id_of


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
    hint = "" if drive else " For one that is only in the results, give --drive."
    raise NoSuchObject(f"{store.url} has no recording {name}. `upright object ls` shows what it has.{hint}")


def result_keys(drive: Drive | None, recording_id: str) -> list[str]:
    """The objects that the worker made this result from."""
    receipt = read_receipt(drive, recording_id) if drive else None
    return list(receipt.keys) if receipt else []


def own_metadata(store: Store, drive: Drive | None, key: str, progress: Progress) -> Metadata | None:
    """Return the archive's metadata, or None for a file that is not an archive of Upright's."""
    if not is_archive_key(key):
        return None
    with tempfile.TemporaryDirectory(prefix="upright-") as folder:
        if drive is None or not (path := drive.archive_copy(key)).is_file():
            store.get_file(key, path := Path(folder, key.rpartition("/")[2][-100:]), progress)
        return read_metadata(path) if is_upright_archive(path) else None


def check_window(metadata: Metadata, corrections: Sequence[Correction]) -> None:
    corrected = apply_corrections(metadata, corrections)
    start_ms, end_ms = corrected.wear_start_ms, corrected.wear_end_ms
    if start_ms is not None and end_ms is not None and end_ms <= start_ms:
        raise UsageError(
            f"The wear would end ({iso_utc(end_ms)}) before it starts ({iso_utc(start_ms)}). Check both."
        )


def spoken_changes(correction: Correction) -> Iterator[str]:
    for field in correction.cleared:
        yield f"{field.removesuffix('_ms').replace('_', ' ')} cleared"
    for name, value in (("participant", correction.participant), ("leg", correction.leg)):
        if value:
            yield f"{name} {value}"
    for name, epoch_ms in (("wear start", correction.wear_start_ms), ("wear end", correction.wear_end_ms)):
        if epoch_ms is not None:
            yield f"{name} {iso_utc(epoch_ms)[:19].replace('T', ' ')} UTC"
    if correction.comment:
        yield f"comment {correction.comment!r}"
