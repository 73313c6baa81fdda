"""Who moved or removed an object of the store. Nothing is computed from these: they are for its history."""

import getpass
import hashlib
import os
import socket
from pathlib import Path

import msgspec

from upright.base.documents import Document, encode_document
from upright.base.durable import write_durably
from upright.base.times import now_ms
from upright.drive import Drive


def who() -> str:
    """Return this command's user and machine, as a history names them."""
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        user = ""
    return f"{user}@{socket.gethostname()}"


class ObjectEvent(Document, frozen=True, kw_only=True):
    format: str = "upright-event"
    format_version: int = 1
    key: str
    moved_to: str | None = None  # None: it was removed.
    by: str | None = None  # None: the worker, for `delete_after`.
    made_ms: float = msgspec.field(default_factory=now_ms)


def record_event(drive: Drive, event: ObjectEvent) -> Path:
    content = encode_document(event)
    path = drive.history / f"{hashlib.sha256(content).hexdigest()[:16]}.json"
    write_durably(path, content)
    return path
