"""One look at the store. With nothing new there, it makes only listing calls."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import msgspec

from upright.base.terminal import one_line
from upright.base.times import MS_PER_HOUR, iso_utc, now_ms
from upright.errors import InputError, UprightError
from upright.store import Entry, NoSuchObject, Store
from upright.store.heartbeat import Heartbeat, is_heartbeat_key, read_heartbeat
from upright.store.keys import is_recording_key, recording_id_of
from upright.store.small_facts import (
    SmallFact,
    decode_fact,
    is_small_fact,
    is_withdrawal_key,
    matches_its_name,
)
from upright_worker.publishing.overview import StationSummary

_LEAST_FREE_BYTES = 500 * 10**6  # A week's download and its archive need about this.
_MOST_UPLOADS_WAITING = 8  # A station has at most this many cables.
_LONGEST_UPLOAD_WAIT_MS = 6 * MS_PER_HOUR
_MISSED_HEARTBEATS = 3


class LastHeartbeat(msgspec.Struct, frozen=True):
    """A station's last heartbeat."""

    token: str
    stored_ms: float  # By the store's clock, since a station's may be wrong.
    heartbeat: Heartbeat | None
    fault: str = ""
    waiting_since_ms: float | None = None  # Since when it has had uploads waiting at every heartbeat.


@dataclass(frozen=True)
class StoreScan:
    listing: list[Entry] = field(default_factory=list)
    misnamed: list[Entry] = field(default_factory=list)  # Files whose names are not text.
    heard: dict[str, LastHeartbeat] = field(default_factory=dict)
    facts: dict[str, tuple[SmallFact, bytes]] = field(default_factory=dict)  # The new ones, by key.
    bad_facts: dict[Entry, str] = field(default_factory=dict)  # Why.


def scan_store(
    store: Store, heard: Mapping[str, LastHeartbeat], known: Container[str], last: StoreScan | None = None
) -> StoreScan:
    """List the store, and fetch the heartbeats that changed and the small facts that are not `known`."""
    scan = StoreScan()
    for entry in store.list():
        if (key := entry.key.encode(errors="replace").decode()) != entry.key:
            scan.misnamed.append(replace(entry, key=key))
            continue
        scan.listing.append(entry)
        try:
            if is_heartbeat_key(key):
                scan.heard[key] = _hear(store, entry, heard.get(key))
            elif last and entry in last.bad_facts:
                scan.bad_facts[entry] = last.bad_facts[entry]
            elif key not in known and is_small_fact(key):
                content = store.get_bytes(key)
                scan.facts[key] = decode_fact(key, content, store.address(key)), content
                if is_withdrawal_key(key) and not matches_its_name(key, content):
                    raise InputError(f"{store.address(key)} is damaged. Restore it.")
        except InputError as error:
            if is_withdrawal_key(key):
                raise UprightError(f"{error} Until then it is not known who has withdrawn.") from error
            scan.bad_facts[entry] = str(error)
        except NoSuchObject:
            continue  # Removed since it was listed.
    return scan


def recordings_in(listing: Iterable[Entry], pattern: str) -> list[Entry]:
    return [entry for entry in listing if is_recording_key(entry.key, pattern)]


def describe_stations(
    heard: Mapping[str, LastHeartbeat], silent_minutes: float
) -> tuple[StationSummary, ...]:
    stations = []
    for key, last in sorted(heard.items()):
        beat = last.heartbeat
        limit_s = max(60 * silent_minutes, _MISSED_HEARTBEATS * beat.interval_s if beat else 0)
        stations.append(
            StationSummary(
                name=one_line(beat.station if beat else recording_id_of(key)),
                last_heartbeat=iso_utc(last.stored_ms),
                silent=now_ms() - last.stored_ms > 1000 * limit_s,
                note=one_line(_news(beat) if beat else last.fault),
                troubles=tuple(_troubles(last)),
            )
        )
    return tuple(stations)


def _hear(store: Store, entry: Entry, before: LastHeartbeat | None) -> LastHeartbeat:
    if before and before.token == entry.token:
        return before
    try:
        beat = read_heartbeat(store, entry.key)
    except InputError as error:
        return LastHeartbeat(entry.token, entry.modified_ms, None, str(error))
    since_ms = ((before and before.waiting_since_ms) or entry.modified_ms) if beat.uploads_waiting else None
    return LastHeartbeat(entry.token, entry.modified_ms, beat, waiting_since_ms=since_ms)


def _troubles(last: LastHeartbeat) -> Iterator[str]:
    if (beat := last.heartbeat) is None:
        yield "Its heartbeat cannot be read."
        return
    if beat.free_bytes is not None and beat.free_bytes < _LEAST_FREE_BYTES:
        yield "Its disk is full, or nearly."
    elif beat.problems:
        yield "It reports a problem."
    waited_ms = last.stored_ms - (last.waiting_since_ms or last.stored_ms)
    if beat.uploads_waiting > _MOST_UPLOADS_WAITING or waited_ms > _LONGEST_UPLOAD_WAIT_MS:
        yield "Its uploads are piling up."


def _news(beat: Heartbeat) -> str:
    counts = f"Sensors out: {beat.sensors_out}, overdue: {beat.sensors_overdue}."
    uploads = [f"Uploads waiting: {beat.uploads_waiting}."] if beat.uploads_waiting else []
    is_full = beat.free_bytes is not None and beat.free_bytes < _LEAST_FREE_BYTES
    disk = [f"Free disk: {(beat.free_bytes or 0) // 10**6} MB."] if is_full else []
    return " ".join([*beat.problems, *disk, *uploads, counts])
