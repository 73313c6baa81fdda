"""The layout under the store's prefix."""

import hashlib
import re
from pathlib import PurePosixPath

from upright.base.names import is_safe_name
from upright.errors import InputError

CORRECTIONS = "corrections/"
SENSORS = "sensors/"
STATUS = "status/"  # The only objects that are replaced in place.
WITHDRAWALS = "withdrawals/"
REINSTATEMENTS = "reinstatements/"
RESERVED_PREFIXES = (
    CORRECTIONS,
    SENSORS,
    STATUS,
    WITHDRAWALS,
    REINSTATEMENTS,
)  # No recording is under these.


def content_digest(content: bytes) -> str:
    """Return the part of a small record's name that stands for its bytes."""
    return hashlib.sha256(content).hexdigest()[:16]


def archive_key(recording_id: str) -> str:
    return f"{recording_id}.zip"


def is_archive_key(key: str) -> bool:
    return key.lower().endswith(".zip")


def is_recording_key(key: str, pattern: str) -> bool:
    return not key.startswith(RESERVED_PREFIXES) and bool(
        re.fullmatch(pattern, key, re.IGNORECASE | re.DOTALL)
    )


def recording_id_of(archive_key: str) -> str:
    return PurePosixPath(archive_key).stem


def check_new_key(key: str) -> None:
    """Refuse a key that could not also be a path on any drive."""
    *folders, name = key.split("/")
    if not all(map(is_safe_name, [*folders, *name.rsplit(".", 1)])):
        raise InputError(
            f"{key!r} cannot be a name in the store. Use a short name with no leading dot "
            'and none of < > : " \\ | ? *.'
        )
