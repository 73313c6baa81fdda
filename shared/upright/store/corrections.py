"""Later corrections to a recording, as small immutable objects beside its archive.

`correction_order` puts them in the order in which they apply.
"""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import msgspec

from upright.base.documents import Document, decode_document, encode_document
from upright.base.names import safe_name
from upright.base.times import iso_utc, now_ms
from upright.store import CORRECTIONS, Entry, Store
from upright.store.keys import content_digest

if TYPE_CHECKING:
    from upright.archive.metadata import Metadata
    from upright.recording import Recording

Field = Literal["participant", "leg", "wear_start_ms", "wear_end_ms", "comment"]
Subject = TypeVar("Subject", "Recording", "Metadata")

ABOUT_RECORDING = "recording"
NO_LOAN = "none"

_KEY = re.compile(rf"{CORRECTIONS}(?P<folder>[^/]+)/(?P<number>\d+)-(?P<digest>[0-9a-f]+)\.json")
_REPLACED: tuple[Field, ...] = ("participant", "leg", "wear_start_ms", "wear_end_ms")


class Correction(Document, frozen=True, kw_only=True):
    """A change to what is known about a recording.

    A field that is None stays as it was. A comment is added to the earlier ones.
    """

    format: str = "upright-correction"
    format_version: int = 1
    recording_id: str
    participant: str | None = None
    leg: Literal["left", "right"] | None = None
    wear_start_ms: float | None = None
    wear_end_ms: float | None = None
    comment: str | None = None
    cleared: tuple[Field, ...] = ()  # Emptied before the fields above apply.
    author: str = ""  # A login, a station's name, or initials and a station: "AB at Front desk".
    made_ms: float = msgspec.field(default_factory=now_ms)
    # Left out when unset, so that an older record keeps its bytes, and with them its name.
    about: str | msgspec.UnsetType = (
        msgspec.UNSET
    )  # A loan's key, or `ABOUT_RECORDING`. Both can bear one id.
    loan: str | msgspec.UnsetType = msgspec.UNSET  # The key of the loan that it was made under, or `NO_LOAN`.
    excluded: bool | msgspec.UnsetType = msgspec.UNSET  # False takes an exclusion back.
    reason: str | msgspec.UnsetType = msgspec.UNSET  # For the exclusion.
    supersedes: tuple[str, ...] | msgspec.UnsetType = msgspec.UNSET  # The digests of those its author saw.
    clock_trusted: bool | msgspec.UnsetType = msgspec.UNSET  # Whether `made_ms` is by a synchronised clock.


def corrections_prefix(recording_id: str) -> str:
    return f"{CORRECTIONS}{safe_name(recording_id)}/"


def put_correction(store: Store, correction: Correction) -> str:
    """Store it after the others, and return its key. Sending the same one again changes nothing."""
    content = encode_document(correction)
    digest = content_digest(content)
    prefix = corrections_prefix(correction.recording_id)
    earlier = _in_order(entry.key for entry in store.list(prefix))
    number = int(earlier[-1]["number"]) + 1 if earlier else 1
    key = next((key[0] for key in earlier if key["digest"] == digest), f"{prefix}{number:04d}-{digest}.json")
    store.put_bytes(key, content)
    return key


def correction_keys(listing: Iterable[Entry]) -> dict[str, tuple[str, ...]]:
    """The keys for each `safe_name(recording_id)`, in order. They change exactly when its corrections do."""
    keys = defaultdict(list)
    for key in _in_order(entry.key for entry in listing):
        keys[key["folder"]].append(key[0])
    return {folder: tuple(found) for folder, found in keys.items()}


def corrected_recording(key: str) -> str | None:
    """`safe_name(recording_id)` for a correction's key, and None for any other key."""
    return match["folder"] if (match := _KEY.fullmatch(key)) else None


def correction_number(key: str) -> int:
    return int(match["number"]) if (match := _KEY.fullmatch(key)) else 0


def read_corrections(store: Store, keys: Iterable[str]) -> list[Correction]:
    return [decode_document(store.get_bytes(key), Correction, store.address(key)) for key in keys]


def list_corrections(store: Store, recording_id: str) -> list[Correction]:
    listing = store.list(corrections_prefix(recording_id))
    return read_corrections(store, correction_keys(listing).get(safe_name(recording_id), ()))


def merge_corrections(corrections: Iterable[Correction], comment: str = "") -> dict[str, Any]:
    """The fields that the corrections set, with their last values. `comment` is the archive's own."""
    changes: dict[str, Any] = {}
    for correction in corrections:
        changes |= {name: "" if name == "comment" else None for name in correction.cleared}
        changes |= {name: value for name in _REPLACED if (value := getattr(correction, name)) is not None}
        if correction.comment:
            changes["comment"] = f"{changes.get('comment', comment)}\n{correction.comment}".strip()
    return changes


def exclusion_reason(corrections: Iterable[Correction]) -> str | None:
    """Return why the recording is excluded, or None if it is not."""
    last = [each for each in corrections if each.excluded is not msgspec.UNSET][-1:]
    return (last[0].reason or "No reason was given.") if last and last[0].excluded else None


def apply_corrections(subject: Subject, corrections: Iterable[Correction]) -> Subject:
    """A recording, or an archive's metadata, as corrected."""
    changes = merge_corrections(corrections, subject.comment)
    if changes.get("participant"):
        changes["flags"] = tuple(flag for flag in subject.flags if flag.code != "unassigned")
    if isinstance(subject, msgspec.Struct):
        return msgspec.structs.replace(subject, **changes)
    return dataclasses.replace(subject, **changes)


def spoken_changes(correction: Correction) -> Iterator[str]:
    for field in correction.cleared:
        yield f"{field.removesuffix('_ms').replace('_', ' ')} cleared"
    for name, value in (("participant", correction.participant), ("leg", correction.leg)):
        if value:
            yield f"{name} {value}"
    for name, epoch_ms in (("wear start", correction.wear_start_ms), ("wear end", correction.wear_end_ms)):
        if epoch_ms is not None:
            yield f"{name} {iso_utc(epoch_ms)[:19].replace('T', ' ')} UTC"
    if correction.loan:
        yield f"loan {correction.loan}"
    if isinstance(correction.excluded, bool):
        yield f"excluded ({correction.reason or ''})" if correction.excluded else "included again"
    if correction.comment:
        yield f"comment {correction.comment!r}"


def _in_order(keys: Iterable[str]) -> list[re.Match[str]]:
    return sorted(filter(None, map(_KEY.fullmatch, keys)), key=lambda key: (int(key["number"]), key[0]))
