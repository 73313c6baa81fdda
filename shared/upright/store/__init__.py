"""The store: where stations leave archives and the worker finds them. docs/store.md describes it."""

from pathlib import Path

from upright.base.paths import state_folder
from upright.settings.store import S3_URL, StoreSettings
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


def store_url(settings: StoreSettings, url: str | None = None) -> str:
    """The store in force, in one spelling: `s3://bucket[/prefix]` or an absolute path."""
    url = settings.overridden(url=url and url.strip()).url
    if url is None:
        return str(_default_folder())
    if s3 := S3_URL.fullmatch(url):
        return f"s3://{s3[1]}/{(s3[2] or '').strip('/')}".rstrip("/")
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
