"""The facts that are small documents: corrections, labels, loans, returns and withdrawals."""

import re

from upright.base.documents import decode_document
from upright.store.corrections import Correction, corrected_recording
from upright.store.keys import REINSTATEMENTS, WITHDRAWALS, content_digest
from upright.store.loans import Record, decode_record, is_record_key
from upright.store.withdrawals import Reinstatement, Withdrawal

SmallFact = Record | Withdrawal | Reinstatement

_DIGEST = r"-([0-9a-f]{16})\.json"
_NAMED_BY_DIGEST = re.compile(rf"{_DIGEST}$")
_WITHDRAWAL_KEY = re.compile(rf"(?:{WITHDRAWALS}withdrawal|{REINSTATEMENTS}reinstatement){_DIGEST}")


def is_withdrawal_key(key: str) -> bool:
    """Return whether the key is a withdrawal's, or that of a record which lifts one."""
    return _WITHDRAWAL_KEY.fullmatch(key) is not None


def is_small_fact(key: str) -> bool:
    return key.endswith(".json") and bool(
        is_record_key(key) or corrected_recording(key) or is_withdrawal_key(key)
    )


def decode_fact(key: str, content: bytes, origin: str) -> SmallFact:
    if is_record_key(key):
        return decode_record(key.rpartition("/")[2], content, origin)
    if key.startswith(WITHDRAWALS):
        return decode_document(content, Withdrawal, origin)
    if key.startswith(REINSTATEMENTS):
        return decode_document(content, Reinstatement, origin)
    return decode_document(content, Correction, origin)


def matches_its_name(key: str, content: bytes) -> bool:
    """Return False if a fact's name holds a digest that is not its content's: it was changed."""
    named = _NAMED_BY_DIGEST.search(key)
    return named is None or named[1] == content_digest(content)
