"""Seals: a derived file's digest of its own bytes, which shows whether anyone has changed it since.

A seal tells an edit from the original. It is no signature, so it does not stop a forger.
"""

import hashlib
import re

import msgspec

from upright.base.documents import D, Document, decode_document, encode_document
from upright.errors import InputError

_MARK = "upright-seal:"
BLANK_SEAL = _MARK + 64 * "0"
_SEAL = re.compile(rf"{_MARK}[0-9a-f]{{64}}".encode())


class SealedDocument(Document, frozen=True, kw_only=True):
    seal: str = ""  # Empty in what version 0.1.0 wrote. It comes before any text of a user's.


class AlteredFileError(InputError):
    """A document is damaged or was edited, as opposed to being from a newer version."""

    code = "altered-file"


def sealed(content: bytes) -> bytes:
    """Return `content` with its first blank seal filled in."""
    return content.replace(BLANK_SEAL.encode(), (_MARK + hashlib.sha256(content).hexdigest()).encode(), 1)


def has_seal(content: bytes) -> bool:
    return _MARK.encode() in content


def is_intact(content: bytes) -> bool:
    """Return whether `content` has a seal, and is as it was when sealed."""
    blank, found = _SEAL.subn(BLANK_SEAL.encode(), content, 1)
    return bool(found) and sealed(blank) == content


def encode_sealed(document: SealedDocument) -> bytes:
    return sealed(encode_document(msgspec.structs.replace(document, seal=BLANK_SEAL)))


def decode_sealed(content: bytes, kind: type[D], name: str) -> D:
    """Decode a document, and hold it to its seal if it has one."""
    try:
        document = decode_document(content, kind, name)
    except InputError as error:
        if error.__cause__ is None:  # It was read, and is from a newer version.
            raise
        raise AlteredFileError(*error.args) from error
    if isinstance(document, SealedDocument) and document.seal and not is_intact(content):
        raise AlteredFileError(f"{name} was changed after Upright wrote it. Restore or remove it.")
    return document
