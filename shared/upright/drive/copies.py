"""The checksums that the worker recorded for its copies in `_archives`."""

from contextlib import suppress

from upright.drive import RESULT_RECEIPT, Drive
from upright.drive.receipt import Receipt
from upright.drive.seals import SealedDocument, decode_sealed
from upright.errors import InputError


class CopyChecksum(SealedDocument, frozen=True, kw_only=True):
    """The part of a copy's record that says which bytes the copy must have."""

    format: str = "upright-copy"
    format_version: int = 1
    key: str
    sha256: str


def recorded_checksums(drive: Drive) -> dict[str, str]:
    """Return each copy's SHA-256 by key: from its record, or else from a result that was made from it."""
    found: dict[str, str] = {}
    for path in drive.root.glob(f"*/{RESULT_RECEIPT}"):
        with suppress(OSError, InputError):
            found |= decode_sealed(path.read_bytes(), Receipt, str(path)).checksums
    for path in drive.copy_records.glob("*.json"):
        with suppress(OSError, InputError):
            copy = decode_sealed(path.read_bytes(), CopyChecksum, str(path))
            found[copy.key] = copy.sha256
    return found
