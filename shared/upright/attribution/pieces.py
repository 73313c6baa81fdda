"""Which archives are pieces of one log."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec

from upright.archive.outline import LogOutline
from upright.archive.sensor_state import ENTRIES_PER_S, Sighting
from upright.archive.ticks import JUMP_TICKS, MS_PER_TICK, TICK_SPAN, Boot
from upright.attribution.facts import ArchiveFacts, LoanFacts

_COUNT_TOLERANCE = 0.05  # The length counts records that are never sent, and a chip's rate is only nominal.
_COUNT_SLACK_ENTRIES = 32
_LARGEST_PAGE_ENTRIES = 4096
# A board may not resend the page that was cut.
_LOST_PAGE_TICKS = _LARGEST_PAGE_ENTRIES * 1000 / ENTRIES_PER_S / MS_PER_TICK


@dataclass(frozen=True)
class LogPiece:
    """An archive's place in its log."""

    archive: ArchiveFacts
    boot_offset: int = 0  # From the archive's boot numbers to the log's.
    tick_offset: int = 0  # The wraps before its first boot's ticks.

    def boots(self) -> Iterator[tuple[int, int, int]]:
        """Yield each of its boots' number in the archive, its number in the log, and its ticks' offset."""
        for at, number in enumerate(self.archive.outline.boots if self.archive.outline else ()):
            yield number, number + self.boot_offset, 0 if at else self.tick_offset


@dataclass(frozen=True)
class SensorLog:
    """All that is at hand of one log, in the order in which it left the sensor."""

    pieces: tuple[LogPiece, ...]
    downloads: tuple[LogOutline, ...] = ()  # One for each station's share.

    @cached_property
    def ids(self) -> list[str]:
        return [piece.archive.recording_id for piece in self.pieces]

    @cached_property
    def boots(self) -> dict[int, Boot]:
        boots: dict[int, Boot] = {}
        for piece in self.pieces:
            for own, number, offset in piece.boots():
                assert piece.archive.outline
                boot = piece.archive.outline.boots[own]
                boot = Boot(boot.reset_uid, boot.first_tick + offset, boot.last_tick + offset)
                boots[number] = boot.joined(boots.get(number, boot))
        return dict(sorted(boots.items()))

    @cached_property
    def sightings(self) -> list[Sighting]:
        return [sighting for download in self.downloads for sighting in download.sightings]

    @cached_property
    def token(self) -> int | None:
        return next(filter(None, (download.token for download in self.downloads)), None)

    @property
    def is_whole(self) -> bool:
        """Whether some download reached the end of the log, and the later ones hold what it skipped."""
        return any(
            download.is_whole_with(sum(later.received_entries for later in self.downloads[at + 1 :]))
            for at, download in enumerate(self.downloads)
        )

    @property
    def recorded_ms(self) -> float:
        span_ms = sum(boot.last_tick - boot.first_tick for boot in self.boots.values()) * MS_PER_TICK
        total_ms = sum(download.recorded_ms for download in self.downloads)
        return total_ms if len(self.downloads) == 1 else min(total_ms, span_ms)  # A resent page counts once.


def find_logs(
    archives: Sequence[ArchiveFacts], loans: Sequence[LoanFacts], settled: Container[str]
) -> list[SensorLog]:
    """Join the parts of each download, then the downloads that took turns at one log.

    `settled` are the archives whose loan a person has chosen, in spite of what the clocks said.
    """
    downloads = _downloads(archives)
    outlined = [log for log in downloads if log.downloads and log.boots]
    followers: dict[str, list[tuple[SensorLog, int, int]]] = {}
    joined = set()
    rooms = [(log, _room_entries(log.downloads[0])) for log in outlined]
    for later in (log for log in outlined if not log.sightings[0].logging):
        counted = later.downloads[0].counted_entries
        seams = [
            (abs(later.downloads[0].seen_ms - earlier.downloads[0].seen_ms), earlier.ids[0], seam)
            for earlier, room in rooms
            if counted <= room
            and earlier is not later
            and (seam := _seam(earlier, later))
            and (
                any(name in settled for name in earlier.ids + later.ids)
                or not _lent_between(earlier, later, loans)
            )
        ]
        if seams:
            _, earlier_id, seam = min(seams)
            followers.setdefault(earlier_id, []).append((later, *seam))
            joined.add(later.ids[0])
    logs = [_with_followers(log, followers) for log in downloads if log.ids[0] not in joined]
    placed = {name for log in logs for name in log.ids}
    return logs + [log for log in downloads if log.ids[0] not in placed]  # Those that follow in a circle.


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


def _downloads(archives: Sequence[ArchiveFacts]) -> list[SensorLog]:
    """Join each archive to the one that it says it continues, unless its samples show another log."""
    by_id = {archive.recording_id: archive for archive in archives}
    earlier_of = {}
    for name, archive in list(by_id.items()):
        if earlier := by_id.get(archive.metadata.continues or ""):
            if archive.outline and earlier.outline and not _goes_on(earlier.outline, archive.outline):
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
        first_sample=outlines[0].first_sample,
    )
    return SensorLog(pieces, (whole,))


def _goes_on(earlier: LogOutline, later: LogOutline) -> bool:
    """Whether a later part of a download starts within what the sensor still held of the earlier one."""
    if not (earlier.boots and later.boots):
        return True
    number = min(later.boots)
    if number not in earlier.boots:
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


def _room_entries(outline: LogOutline) -> int:
    """Return the most that a download can have left for others, with the pages that it stored unconfirmed."""
    return outline.counted_entries - outline.received_entries + 2 * _LARGEST_PAGE_ENTRIES


def _seam(earlier: SensorLog, later: SensorLog) -> tuple[int, int] | None:
    """Return the offsets of boot and tick at which one download takes up another's log, if it does.

    It must start within the other's samples or just after them, and the sensor's count must have fallen
    by as many entries as come before that point.
    """
    one, other = earlier.downloads[0], later.downloads[0]
    opening_number, opening = next(iter(later.boots.items()))
    taken = one.counted_entries - other.counted_entries
    if one.token and other.token and one.token != other.token:
        return None
    if one.first_sample == other.first_sample:  # The first page was stored, but the sensor never heard so.
        is_first = (one.received_entries, one.seen_ms) < (other.received_entries, other.seen_ms)
        return (
            (min(earlier.boots) - opening_number, 0)
            if is_first and abs(taken) <= _COUNT_SLACK_ENTRIES
            else None
        )
    before_ticks = 0
    for number, boot in earlier.boots.items():
        ticks = (opening.first_tick - boot.first_tick) % TICK_SPAN
        if (
            boot.reset_uid == opening.reset_uid
            and ticks <= boot.last_tick - boot.first_tick + _LOST_PAGE_TICKS
        ):
            share = (before_ticks + ticks) * MS_PER_TICK / (one.recorded_ms or 1)
            least = 2 * one.samples * share * (1 - _COUNT_TOLERANCE) - _COUNT_SLACK_ENTRIES
            most = one.received_entries * share * (1 + _COUNT_TOLERANCE) + _COUNT_SLACK_ENTRIES
            if max(least, _COUNT_SLACK_ENTRIES) < taken <= most:
                return number - opening_number, boot.first_tick + ticks - opening.first_tick
        before_ticks += boot.last_tick - boot.first_tick
    return None


def _lent_between(earlier: SensorLog, later: SensorLog, loans: Sequence[LoanFacts]) -> bool:
    """Whether the sensor was started, and so wiped, between two downloads."""
    first, then = earlier.sightings[0].clock, later.sightings[0].clock
    if first.ticks_until(then) is not None and not later.sightings[0].lost_power:
        return False  # It has not rebooted since.
    if not (first.trusted and then.trusted):
        return False
    low_ms, high_ms = sorted([first.epoch_ms, then.epoch_ms])
    return any(low_ms < loan.started_ms < high_ms for loan in loans)
