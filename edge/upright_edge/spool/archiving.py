"""From a part of a download to its archive."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np

from upright.archive.anchors import is_of_log, may_bear, place_anchors
from upright.archive.clock import date_ticks
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, Device, Metadata
from upright.archive.outline import LogOutline, read_outline
from upright.archive.sensor_state import Arming
from upright.archive.token import find_token
from upright.archive.writer import write_archive
from upright.flags import Flag, distinct
from upright_edge.sensor.entries import ENTRY, UID_SHIFT, is_padding
from upright_edge.sensor.layout import armed_layout, foreign_layout
from upright_edge.spool.decoding import Log, LogContents, Place
from upright_edge.spool.pages import PageKind, read_blocks, read_records
from upright_edge.spool.state import DownloadState, Part
from upright_edge.spool.verdict import download_flags, stream_ms, verdict

_SENSORS = (ACCELEROMETER, GYROSCOPE)


@dataclass(frozen=True)
class Archived:
    path: Path
    metadata: Metadata
    verdict: tuple[Flag, ...]  # For staff: short, one stream only, flat battery, no samples.
    samples: dict[str, int]
    recorded_ms: float
    first_ms: float | None  # Of the samples that can be dated.
    last_ms: float | None
    outline: LogOutline | None


def arming_of(state: DownloadState, pages: Path) -> Arming | None:
    """The record that was offered, if the log is indeed that recording."""
    found = state.statuses[0]
    if state.arming is None or state.arming.mac != found.mac:
        return None
    page = next((record.page for record in read_records(pages) if record.kind != PageKind.UNREADABLE), b"")
    if not may_bear(state.arming, find_token(page, found.slots)):
        return None
    entries = np.frombuffer(page, ENTRY)
    opening = entries[~is_padding(entries)][:4]
    fits = [
        is_of_log(state.arming, found.slots, found.logging, int(id_ >> UID_SHIFT), int(tick))
        for id_, tick, _ in opening
    ]
    return state.arming if any(fits) or not fits else None


def log_of(part: Part, pages: Path, after: Mapping[str, Place]) -> Log:
    if arming := arming_of(part.state, pages):
        return Log(pages, part.stop, armed_layout(arming), after)
    opening = next(read_blocks(pages, part.stop), b"")
    return Log(pages, part.stop, foreign_layout(part.state.statuses, opening), after)


def survey_only(log: Log) -> LogContents:
    with Path(os.devnull).open("wb") as nowhere:
        return log.contents(nowhere)


def write_part(part: Part, log: Log, given: Metadata, path: Path, metaprocessor_csv: bool) -> Archived:
    """Write one part of a download as an archive.

    Nothing is dropped: what makes no sample goes into the archive as it was.
    """
    leftovers, unreadable = log.pages.with_name("leftovers.tmp"), log.pages.with_name("unreadable.tmp")
    try:
        with leftovers.open("wb") as file:
            contents = log.contents(file)
        unreadable.write_bytes(
            b"".join(each.page for each in contents.oddities if each.kind != PageKind.SALVAGED)
        )
        extras = {"Leftovers.bin": leftovers, "Unverified.bin": unreadable}

        arming = arming_of(part.state, log.pages)
        metadata = _described(given, part, log, contents, arming)
        whole = survey_only(replace(log, after={})) if log.after else contents
        for_staff = tuple(verdict(part, whole, metadata, arming))
        flags = (
            *given.flags,
            *for_staff,
            *log.layout.flags,
            *download_flags(part, contents, metadata, arming),
        )
        metadata = msgspec.structs.replace(metadata, flags=distinct(flags))
        write_archive(
            path,
            metadata,
            log.blocks(ACCELEROMETER),
            log.blocks(GYROSCOPE),
            extras={name: source for name, source in extras.items() if source.stat().st_size},
            metaprocessor_csv=metaprocessor_csv,
        )
    finally:
        leftovers.unlink(missing_ok=True)
        unreadable.unlink(missing_ok=True)
    dates_ms = _dates_ms(metadata, contents)
    return Archived(
        path,
        metadata,
        for_staff,
        samples={sensor: contents.samples(sensor) for sensor in _SENSORS},
        recorded_ms=max(stream_ms(contents, metadata, sensor) for sensor in _SENSORS),
        first_ms=min(dates_ms, default=None),
        last_ms=max(dates_ms, default=None),
        outline=read_outline(path),
    )


def _described(
    given: Metadata, part: Part, log: Log, contents: LogContents, arming: Arming | None
) -> Metadata:
    state = part.state
    identity = next(
        (each.identity for each in state.statuses if each.identity.firmware), state.statuses[0].identity
    )
    record = {
        "arming": arming,
        "statuses": state.statuses,
        "complete": state.complete,
        "entries_counted": state.counted_entries,
        "entries_received": part.entries,
        "entries_left_over": contents.left_over,
        **({"arming_came_late": True} if state.arming_came_late else {}),
    }
    return msgspec.structs.replace(
        given,
        device=Device(given.device.label, state.statuses[0].mac, identity.model_name, identity.firmware),
        accelerometer=log.layout.settings.get(ACCELEROMETER),
        gyroscope=log.layout.settings.get(GYROSCOPE),
        anchors=place_anchors(arming, [each.sighting for each in state.statuses], contents.boots),
        download=given.download | msgspec.json.decode(msgspec.json.encode(record)),
    )


def _dates_ms(metadata: Metadata, contents: LogContents) -> list[float]:
    ends = (
        date_ticks(metadata, boot, np.array([span.first_tick, span.last_tick]))
        for spans in contents.spans.values()
        for boot, span in spans.items()
    )
    return [float(epoch_ms) for pair in ends if pair is not None for epoch_ms in pair]
