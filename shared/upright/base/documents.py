"""Small JSON documents that carry a format name and version."""

from functools import cache
from typing import Any, TypeVar

import msgspec

from upright.errors import InputError


class Document(msgspec.Struct, frozen=True, kw_only=True):
    """A stored JSON record. A subclass gives `format` and `format_version` their defaults."""

    format: str
    format_version: int


D = TypeVar("D", bound=Document)


def encode_document(document: Document) -> bytes:
    return msgspec.json.format(msgspec.json.encode(document)) + b"\n"


def decode_document(content: bytes, kind: type[D], name: str) -> D:
    """Decode a document of this kind, or raise InputError.

    The version is read first, since a newer document need not fit today's fields.
    """
    ours = _defaults(kind)
    try:
        header = msgspec.json.decode(content, type=Document)
        if header.format != ours["format"]:
            raise ValueError(f"its format is {header.format[:40]!r}")
        if header.format_version > ours["format_version"]:
            raise InputError(
                f"{name} has format version {header.format_version}, from a newer Upright. Upgrade this one."
            )
        return msgspec.json.decode(content, type=kind)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"{name} is not a readable {ours['format']}: {error}. Restore or remove it."
        ) from error


@cache
def _defaults(kind: type) -> dict[str, Any]:
    return {field.name: field.default for field in msgspec.structs.fields(kind)}
