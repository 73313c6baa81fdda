"""The store: where stations leave archives and the worker finds them. docs/store.md describes it."""

import re
from pathlib import Path

from upright.errors import UsageError
from upright.places import state_folder
from upright.settings.store import StoreSettings
from upright.store.base import Entry, Store, Stored
from upright.store.content import Progress
from upright.store.errors import ClockSkewed, KeyTaken, NoSuchObject, StoreRefused, StoreUnavailable
from upright.store.folder import FolderStore
from upright.store.keys import CORRECTIONS, SENSORS, STATUS, archive_key

__all__ = [
    "CORRECTIONS",
    "SENSORS",
    "STATUS",
    "ClockSkewed",
    "Entry",
    "KeyTaken",
    "NoSuchObject",
    "Progress",
    "Store",
    "StoreRefused",
    "StoreUnavailable",
    "Stored",
    "archive_key",
    "open_store",
]

_S3_URL = re.compile(r"s3://([\w.-]{1,255})(?:/(.*))?", re.IGNORECASE | re.ASCII)
# Also a mistyped URL, which must not pass for a folder's name.
_ANY_URL = re.compile(r"[a-z][a-z0-9+.-]*:[/\\]|s3(:|//)|arn:", re.IGNORECASE)


def store_url(settings: StoreSettings, url: str | None = None) -> str:
    """The store in force, in one spelling: `s3://bucket[/prefix]` or an absolute path."""
    url = settings.url if url is None else url
    if url is None:
        return str(_default_folder())
    url = url.strip()
    if s3 := _S3_URL.fullmatch(url):
        return f"s3://{s3[1]}/{(s3[2] or '').strip('/')}".rstrip("/")
    if not url or _ANY_URL.match(url):
        raise UsageError(
            "The store must be s3://bucket/prefix or a folder's path. "
            "A server's address belongs in the setting store.endpoint_url."
        )
    return str(Path(url).expanduser().absolute())


def open_store(settings: StoreSettings, url: str | None = None) -> Store:
    """The store at `url`, else the one in the settings. Opening needs neither the network nor the folder."""
    url = store_url(settings, url)
    if not url.startswith("s3://"):
        return FolderStore(Path(url), may_be_unmounted=Path(url) != _default_folder())
    from upright.store.s3 import S3Store

    return S3Store(url, settings)


def _default_folder() -> Path:
    return state_folder().absolute() / "store"
