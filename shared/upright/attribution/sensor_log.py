"""One log of a sensor, as its archives show it together."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from upright.archive.outline import LogOutline
from upright.archive.sensor_state import Sighting
from upright.archive.ticks import MS_PER_TICK, Boot
from upright.attribution.facts import ArchiveFacts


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
        """Whether some download reached the end of the log, and the others hold what it skipped."""
        received = sum(each.received_entries for each in self.downloads)
        counted = max((each.counted_entries for each in self.downloads), default=0)
        if len(self.downloads) > 1 and received >= counted:  # Each may be flagged for what the others took.
            return True
        return any(
            each.is_whole_with(max(received - each.received_entries - (counted - each.counted_entries), 0))
            for each in self.downloads
        )

    @property
    def recorded_ms(self) -> float:
        span_ms = sum(boot.last_tick - boot.first_tick for boot in self.boots.values()) * MS_PER_TICK
        total_ms = sum(download.recorded_ms for download in self.downloads)
        return total_ms if len(self.downloads) == 1 else min(total_ms, span_ms)  # A resent page counts once.
