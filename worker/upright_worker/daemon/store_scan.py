"""One look at the store. With nothing new there, it makes only listing calls."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace

import msgspec

from upright.base.documents import decode_document
from upright.base.times import iso_utc, now_ms
from upright.errors import InputError
from upright.store import CORRECTIONS, SENSORS, STATUS, Entry, NoSuchObject, Store
from upright.store.corrections import Correction, corrected_recording
from upright.store.heartbeat import Heartbeat, is_heartbeat_key, read_heartbeat
from upright.store.keys import recording_id_of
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


def scan_store(
    store: Store, heard: Mapping[str, LastHeartbeat], known_corrections: Container[str]
) -> StoreScan:
    scan = StoreScan([], [], {}, {}, {})
    for entry in store.list():
        if (key := entry.key.encode(errors="replace").decode()) != entry.key:
            scan.misnamed.append(replace(entry, key=key))
            continue
        scan.listing.append(entry)
        try:
            if is_heartbeat_key(key):
                last = heard.get(key)
                scan.heard[key] = last if last and last.token == entry.token else _hear(store, entry)
            elif corrected_recording(key) and key not in known_corrections:
                content = store.get_bytes(key)
                scan.corrections[key] = decode_document(content, Correction, store.address(key)), content
        except InputError as error:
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
