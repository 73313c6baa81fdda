"""Each station's sign of life, replaced in place under `status/`."""

from upright.base.documents import Document, decode_document, encode_document
from upright.base.names import safe_name
from upright.store import STATUS, Store
from upright.version import __version__

MAX_HEARTBEAT_BYTES = 64 * 1024


class Heartbeat(Document, frozen=True, kw_only=True):
    format: str = "upright-heartbeat"
    format_version: int = 1
    station: str
    written_ms: float  # By the station's clock. The listing's `modified_ms` is by the store's.
    interval_s: float = 300.0  # When the next one is due.
    software_version: str = __version__
    clock_trusted: bool | None = None
    free_bytes: int | None = None
    uploads_waiting: int = 0
    sensors_out: int = 0
    sensors_overdue: int = 0
    problems: tuple[str, ...] = ()  # In plain words, with no participant's id.


def heartbeat_key(station: str) -> str:
    return f"{STATUS}{safe_name(station)}.json"


def is_heartbeat_key(key: str) -> bool:
    return key.startswith(STATUS) and key.endswith(".json")


def put_heartbeat(store: Store, heartbeat: Heartbeat) -> None:
    store.replace(heartbeat_key(heartbeat.station), encode_document(heartbeat))


def read_heartbeat(store: Store, key: str) -> Heartbeat:
    return decode_document(store.get_bytes(key, MAX_HEARTBEAT_BYTES), Heartbeat, store.address(key))
