"""Dating a log from its loan, from its downloads, or from the time at which it was put on."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec

from upright.archive.anchors import place_anchors
from upright.archive.metadata import Anchor
from upright.archive.sensor_state import Arming
from upright.archive.ticks import MS_PER_TICK
from upright.attribution.sensor_log import LogPiece, SensorLog


@dataclass(frozen=True)
class Dating:
    anchors: tuple[Anchor, ...]  # In the log's boots and ticks.
    evidence: str
    by_wear_start: bool = False

    def for_piece(self, piece: LogPiece) -> tuple[Anchor, ...]:
        return tuple(
            msgspec.structs.replace(anchor, boot=own, tick=anchor.tick - offset)
            for own, number, offset in piece.boots()
            for anchor in self.anchors
            if anchor.boot == number
        )

    def first_ms(self, log: SensorLog) -> float | None:
        return next(_starts_ms(log, self.anchors), None)


def date_log(log: SensorLog, arming: Arming | None, was_ours: bool, wear_start_ms: float | None) -> Dating:
    """Return a log's anchors. `was_ours` says that a station may have started it, at an unknown time."""
    anchors = _stated_anchors(log, arming, was_ours)
    if anchors is None:
        numbers = list(log.boots)
        placed = place_anchors(arming, log.sightings, list(log.boots.values()), was_ours)
        anchors = tuple(msgspec.structs.replace(anchor, boot=numbers[anchor.boot]) for anchor in placed)
    evidence = (
        "The clock readings at the start and the download."
        if arming
        else "The clock reading at the download."
    )
    if not any(anchor.boot in log.boots for anchor in anchors):
        evidence = "Nothing dates it, since the sensor restarted and its start is not known."
    if log.boots and wear_start_ms is not None:
        number, first = next(iter(log.boots.items()))
        end_ms = wear_start_ms + (first.last_tick - first.first_tick) * MS_PER_TICK
        if all(anchor.boot != number for anchor in anchors) and all(
            end_ms < ms for ms in _starts_ms(log, anchors)
        ):
            given = Anchor(number, first.reset_uid, first.first_tick, wear_start_ms)
            return Dating((given, *anchors), "The wear start that a person gave.", by_wear_start=True)
    return Dating(anchors, evidence)


def date_some_boots(log: SensorLog, arming: Arming | None, boots: range) -> Dating:
    """Date only these boots. The others are another loan's, and so count in no day."""
    own = {number: boot for number, boot in log.boots.items() if number in boots}
    placed = place_anchors(arming, (), list(own.values()))
    anchors = tuple(msgspec.structs.replace(anchor, boot=list(own)[anchor.boot]) for anchor in placed)
    return Dating(anchors, "The clock reading at the start. The other loan's samples are left undated.")


def _stated_anchors(log: SensorLog, arming: Arming | None, was_ours: bool) -> tuple[Anchor, ...] | None:
    """Return the station's own anchors if it knew all that is known now. It saw more than the samples."""
    (archive, *others), guess = (piece.archive for piece in log.pieces), log.downloads[0].arming
    knew_all = (guess and guess.key) == (arming and arming.key) and (arming or not was_ours)
    return archive.metadata.anchors if knew_all and archive.metadata.anchors and not others else None


def _starts_ms(log: SensorLog, anchors: tuple[Anchor, ...]) -> Iterator[float]:
    for number, boot in log.boots.items():
        if own := [anchor for anchor in anchors if anchor.boot == number]:
            best = min(own, key=lambda anchor: (not anchor.trusted, anchor.tick))
            yield best.epoch_ms + (boot.first_tick - best.tick) * MS_PER_TICK
