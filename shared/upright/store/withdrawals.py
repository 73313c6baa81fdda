"""The records of who has withdrawn, and of who was taken back. Ids stand in them as salted digests."""

import hashlib

from upright.base.documents import Document, encode_document
from upright.base.names import name_key
from upright.store.keys import REINSTATEMENTS, WITHDRAWALS, content_digest


class Withdrawal(Document, frozen=True, kw_only=True):
    format: str = "upright-withdrawal"
    format_version: int = 1
    time: str
    by: str
    participants: tuple[str, ...]
    recordings: tuple[str, ...]
    salt: str = ""  # Empty in a record of version 0.1.0, whose salt is its drive's id.


class Reinstatement(Document, frozen=True, kw_only=True):
    """Lifts one withdrawal for some of its participants. A later withdrawal of them holds again."""

    format: str = "upright-reinstatement"
    format_version: int = 1
    time: str
    by: str
    withdrawal: str  # Its file's name.
    participants: tuple[str, ...]  # As they stand in it.


def id_digest(salt: str, identifier: str) -> str:
    return hashlib.sha256(f"{salt}/{name_key(identifier)}".encode(errors="replace")).hexdigest()


def withdrawal_key(record: Withdrawal | Reinstatement) -> str:
    prefix = WITHDRAWALS if isinstance(record, Withdrawal) else REINSTATEMENTS
    return f"{prefix}{record.format.removeprefix('upright-')}-{content_digest(encode_document(record))}.json"
