"""One look at the store. With nothing new there, it makes only listing calls."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace

import msgspec

from upright.base.documents import decode_document
from upright.base.times import iso_utc, now_ms
from upright.errors import InputError
from upright.store import CORRECTIONS, SENSORS, STATUS, Entry, NoSuchObject, Store
from upright.store.corrections import Correction, corrected_recording
from upright.store.heartbeat import Heartbeat, is_heartbeat_key, read_heartbeat
from upright.store.keys import recording_id_of
from upright.store.loans import Record, decode_record, is_record_key
from upright_worker.publishing.overview import StationSummary

_MISSED_HEARTBEATS = 3


class LastHeartbeat(msgspec.Struct, frozen=True):
    """A station's last heartbeat."""

    token: str
    stored_ms: float  # By the store's clock, since a station's may be wrong.
    heartbeat: Heartbeat | None
    fault: str = ""


@dataclass(frozen=True)
class StoreScan:
    listing: list[Entry]
    misnamed: list[Entry]  # Files in a folder store whose names are not text, and so cannot be recorded.
    heard: dict[str, LastHeartbeat]
    corrections: dict[str, tuple[Correction, bytes]]  # The new ones, by key.
    bad_corrections: dict[str, str]  # Why, by key.
    records: dict[str, tuple[Record, bytes]] = field(
        default_factory=dict
    )  # The new loans and returns, by key.
    bad_records: dict[Entry, str] = field(default_factory=dict)  # Why.


def scan_store(
    store: Store, heard: Mapping[str, LastHeartbeat], known: Container[str], last: StoreScan | None = None
) -> StoreScan:
    """List the store, and fetch the heartbeats that changed and the small records that are not `known`."""
    scan = StoreScan([], [], {}, {}, {})
    for entry in store.list():
        if (key := entry.key.encode(errors="replace").decode()) != entry.key:
            scan.misnamed.append(replace(entry, key=key))
            continue
        scan.listing.append(entry)
        try:
            if is_heartbeat_key(key):
                before = heard.get(key)
                scan.heard[key] = before if before and before.token == entry.token else _hear(store, entry)
            elif corrected_recording(key) and key not in known:
                content = store.get_bytes(key)
                scan.corrections[key] = decode_document(content, Correction, store.address(key)), content
            elif last and entry in last.bad_records:
                scan.bad_records[entry] = last.bad_records[entry]
            elif key not in known and is_record_key(key):
                content = store.get_bytes(key)
                scan.records[key] = (
                    decode_record(key.rpartition("/")[2], content, store.address(key)),
                    content,
                )
        except InputError as error:
            if is_record_key(key):
                scan.bad_records[entry] = str(error)
            else:
                scan.bad_corrections[key] = str(error)
        except NoSuchObject:
            continue  # Removed since it was listed.
    return scan


def recordings_in(listing: Iterable[Entry], pattern: str) -> list[Entry]:
    wanted = re.compile(pattern, re.IGNORECASE | re.DOTALL)
    ours = (CORRECTIONS, SENSORS, STATUS)
    return [entry for entry in listing if wanted.fullmatch(entry.key) and not entry.key.startswith(ours)]


def describe_stations(
    heard: Mapping[str, LastHeartbeat], silent_minutes: float
) -> tuple[StationSummary, ...]:
    stations = []
    for key, last in sorted(heard.items()):
        beat = last.heartbeat
        limit_s = max(60 * silent_minutes, _MISSED_HEARTBEATS * beat.interval_s if beat else 0)
        stations.append(
            StationSummary(
                name=beat.station if beat else recording_id_of(key),
                last_heartbeat=iso_utc(last.stored_ms),
                silent=now_ms() - last.stored_ms > 1000 * limit_s,
                note=_news(beat) if beat else last.fault,
            )
        )
    return tuple(stations)


def _hear(store: Store, entry: Entry) -> LastHeartbeat:
    try:
        return LastHeartbeat(entry.token, entry.modified_ms, read_heartbeat(store, entry.key))
    except InputError as error:
        return LastHeartbeat(entry.token, entry.modified_ms, None, str(error))


def _news(beat: Heartbeat) -> str:
    counts = f"Sensors out: {beat.sensors_out}, overdue: {beat.sensors_overdue}."
    uploads = [f"Uploads waiting: {beat.uploads_waiting}."] if beat.uploads_waiting else []
    return " ".join([*beat.problems, *uploads, counts])
