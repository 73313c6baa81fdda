"""`object ls`, in MetaProcessor's fields."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import msgspec
from rich.filesize import decimal

from upright.base.times import to_datetime
from upright.store import Entry, Store, StoreRefused
from upright.store.base import Version
from upright.store.folder import FolderStore

_NONE = "N/A"


class Row(msgspec.Struct, frozen=True):
    etag: str = msgspec.field(name="ETag")
    key: str = msgspec.field(name="Key")
    version_id: str = msgspec.field(name="Version ID")
    size: int = msgspec.field(name="Size")
    modified: str = msgspec.field(name="Last Modified")
    deleted: bool = msgspec.field(name="Deleted")
    location: Literal["Local", "Remote"] = msgspec.field(name="Location")


def local_rows(folder: Path) -> list[Row]:
    entries = FolderStore(folder, may_be_unmounted=False).list()
    return [Row(_NONE, _text(e.key), _NONE, e.size, _moment(e), False, "Local") for e in entries]


def remote_rows(store: Store) -> list[Row]:
    """A row for each key. A removed object shows as deleted while the bucket keeps a version of it."""
    try:
        versions = store.versions()
    except StoreRefused:  # Many policies allow only the plain listing.
        versions = Store.versions(store)
    contents = {version.entry.key: version.entry for version in versions if not version.is_delete_marker}
    return [_row(v, contents[v.entry.key]) for v in versions if v.is_latest and v.entry.key in contents]


def table_lines(rows: Sequence[Row]) -> Iterator[str]:
    yield f"{'Modified (UTC)':<16}  {'Size':>9}  {'Where':<6}  Key"
    for row in rows:
        key = row.key.replace("\n", "\\n") + ("  (deleted)" if row.deleted else "")
        yield f"{row.modified[:16]}  {decimal(row.size):>9}  {row.location:<6}  {key}"


def _row(latest: Version, content: Entry) -> Row:
    version_id, deleted = latest.version_id or _NONE, latest.is_delete_marker
    return Row(
        content.token, _text(content.key), version_id, content.size, _moment(latest.entry), deleted, "Remote"
    )


def _moment(entry: Entry) -> str:
    return to_datetime(entry.modified_ms).isoformat(" ", "seconds")


def _text(key: str) -> str:
    """Return a key as valid text: a file's name need not be UTF-8, but JSON must."""
    return key.encode(errors="replace").decode()
