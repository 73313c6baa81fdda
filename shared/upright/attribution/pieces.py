"""Which archives are pieces of one log."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import msgspec

from upright.archive.outline import LogOutline
from upright.archive.sensor_state import ENTRIES_PER_S
from upright.archive.ticks import JUMP_TICKS, MS_PER_TICK
from upright.attribution.facts import ArchiveFacts, LoanFacts
from upright.attribution.seams import (
    Seam,
    find_seam,
    is_given_one_loan,
    is_lent_between,
    may_share_a_start,
    rank_seam,
)
from upright.attribution.sensor_log import LogPiece, SensorLog


def find_logs(
    archives: Sequence[ArchiveFacts], loans: Sequence[LoanFacts], settled: Mapping[str, str]
) -> list[SensorLog]:
    """Join the parts of each download, then the downloads that took turns at one log.

    `settled` has the loan that a person chose for an archive, in spite of what the clocks said.
    """
    downloads = _downloads(archives, loans)
    outlined = [log for log in downloads if log.downloads and log.boots]
    followers: dict[str, list[tuple[SensorLog, int, int]]] = {}
    joined = set()
    for later in outlined:
        if found := _what_it_follows(later, outlined, loans, settled):
            earlier, seam = found
            followers.setdefault(earlier.ids[0], []).append((later, seam.boot_offset, seam.tick_offset))
            joined.add(later.ids[0])
    logs = [_with_followers(log, followers) for log in downloads if log.ids[0] not in joined]
    placed = {name for log in logs for name in log.ids}
    return logs + [log for log in downloads if log.ids[0] not in placed]  # Those that follow in a circle.


def _what_it_follows(
    later: SensorLog, logs: Sequence[SensorLog], loans: Sequence[LoanFacts], settled: Mapping[str, str]
) -> tuple[SensorLog, Seam] | None:
    """Return the download that another takes up. The samples choose it, and the clocks can only refuse."""
    seams = []
    for earlier in (log for log in logs if log is not later):
        is_one_loan = is_given_one_loan(earlier, later, loans, settled)
        if is_one_loan is not False and (seam := find_seam(earlier, later, bool(is_one_loan))):
            seams.append((rank_seam(seam, earlier), earlier, seam))
    best = min((rank for rank, _, _ in seams), default=None)
    allowed = [
        (earlier, seam)
        for rank, earlier, seam in seams
        if rank == best and (seam.is_proven or may_share_a_start(earlier, later, loans, settled))
    ]
    seen_ms = later.downloads[0].seen_ms
    return min(
        allowed, key=lambda each: (abs(seen_ms - each[0].downloads[0].seen_ms), each[0].ids), default=None
    )


def _with_followers(log: SensorLog, followers: Mapping[str, list[tuple[SensorLog, int, int]]]) -> SensorLog:
    pieces, downloads = list(log.pieces), list(log.downloads)
    for later, boot_offset, tick_offset in sorted(
        followers.get(log.ids[0], []), key=lambda each: -each[0].downloads[0].counted_entries
    ):
        first_boot = min(later.boots)
        whole = _with_followers(later, followers)
        for piece in whole.pieces:
            shares_boot = next(piece.boots(), (0, None, 0))[1] == first_boot
            offset = piece.tick_offset + tick_offset * shares_boot
            pieces.append(LogPiece(piece.archive, piece.boot_offset + boot_offset, offset))
        downloads += whole.downloads
    return SensorLog(tuple(pieces), tuple(downloads))


def _downloads(archives: Sequence[ArchiveFacts], loans: Sequence[LoanFacts]) -> list[SensorLog]:
    """Join each archive to the one that it says it continues, unless it shows another log."""
    by_id = {archive.recording_id: archive for archive in archives}
    earlier_of = {}
    for name, archive in list(by_id.items()):
        if earlier := by_id.get(archive.metadata.continues or ""):
            if archive.outline and earlier.outline and not _goes_on(earlier.outline, archive.outline, loans):
                by_id[name] = _on_its_own(archive, archive.outline, earlier.outline)
            else:
                earlier_of[name] = earlier.recording_id
    chains: dict[str, list[tuple[int, str]]] = {}
    for name in by_id:
        path = [name]
        while (earlier_id := earlier_of.get(path[-1])) and earlier_id not in path:
            path.append(earlier_id)
        root = min(path[path.index(earlier_id) :]) if earlier_id else path[-1]
        chains.setdefault(root, []).append((path.index(root), name))
    return [_download([by_id[name] for _, name in sorted(chain)]) for chain in chains.values()]


def _download(parts: Sequence[ArchiveFacts]) -> SensorLog:
    pieces = tuple(map(LogPiece, parts))
    outlines = [part.outline for part in parts if part.outline]
    if len(outlines) < 2:
        return SensorLog(pieces, tuple(outlines))
    whole = msgspec.structs.replace(
        outlines[-1],
        sightings=tuple(dict.fromkeys(each for outline in outlines for each in outline.sightings)),
        samples=sum(outline.samples for outline in outlines),
        recorded_ms=sum(outline.recorded_ms for outline in outlines),
        first_sample=next((outline.first_sample for outline in outlines if outline.first_sample), ()),
    )
    return SensorLog(pieces, (whole,))


def _goes_on(earlier: LogOutline, later: LogOutline, loans: Sequence[LoanFacts]) -> bool:
    """Whether a later part of a download starts within what the sensor still held of the earlier one."""
    if not (earlier.boots and later.boots):
        return True
    number, resumed = min(later.boots), [each for each in later.sightings if each not in earlier.sightings]
    if number not in earlier.boots:
        return False
    if resumed and is_lent_between(earlier.sightings[-1], resumed[0], loans, later.boots[number].reset_uid):
        return False
    left_ms = 2000 * (earlier.counted_entries - earlier.received_entries) / ENTRIES_PER_S  # Of one stream.
    return (
        later.boots[number].first_tick - earlier.boots[number].last_tick <= left_ms / MS_PER_TICK + JUMP_TICKS
    )


def _on_its_own(archive: ArchiveFacts, outline: LogOutline, earlier: LogOutline) -> ArchiveFacts:
    """Return an archive without what the station took over from the download that it does not continue."""
    own = msgspec.structs.replace(
        outline,
        sightings=tuple(each for each in outline.sightings if each not in earlier.sightings)
        or outline.sightings,
        arming=None,
        continues=None,
        token=None,  # The earlier log's, since every part repeats the leftovers from the start.
        counted_entries=outline.received_entries - earlier.received_entries,
        received_entries=outline.received_entries - earlier.received_entries,
    )
    stated = msgspec.structs.replace(
        archive.metadata, participant=None, leg=None, planned_end_ms=None, anchors=()
    )
    return replace(archive, metadata=stated, outline=own)
