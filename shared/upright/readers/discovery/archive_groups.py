"""Which of Upright's archives belong together, by their metadata alone."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from upright.archive.metadata import Metadata
from upright.base.times import MS_PER_HOUR
from upright.recording import Leg

_SLACK_MS = 6 * MS_PER_HOUR  # Two sensors are started, and come back, one after the other.


@dataclass(frozen=True)
class ArchiveGroup:
    recording_id: str
    members: tuple[str, ...]  # The archives' own ids.
    legs: tuple[Leg | None, ...]  # Of each member. A download that states none has that of its other parts.


def group_archives(metadatas: Iterable[Metadata]) -> list[ArchiveGroup]:
    """Join each download to the one that it continues, and a person's two legs if worn at the same time."""
    by_id = {metadata.recording_id: metadata for metadata in metadatas}
    chains: dict[str, list[Metadata]] = defaultdict(list)
    for recording_id in sorted(by_id):
        chains[_root(recording_id, by_id)].append(by_id[recording_id])
    sides: dict[tuple[str | None, str | None], list[str]] = defaultdict(list)
    legs: dict[str, Leg | None] = {}
    for root, chain in chains.items():
        participant = next((piece.participant for piece in chain if piece.participant), None)
        leg = next((piece.leg for piece in chain if piece.leg), None)
        sides[participant, leg].append(root)
        legs |= {piece.recording_id: leg for piece in chain}

    pairs = [
        (_shared(chains[left], chains[right]), left, right)
        for (participant, leg), lefts in sides.items()
        if participant and leg == "left"
        for left in lefts
        for right in sides.get((participant, "right"), [])
    ]
    paired: set[str] = set()
    for share, left, right in sorted(pairs, reverse=True):
        if share > 0.5 and not paired & {left, right}:
            paired |= {left, right}
            chains[min(left, right)] += chains.pop(max(left, right))
    members = {root: tuple(piece.recording_id for piece in chains[root]) for root in sorted(chains)}
    return [ArchiveGroup(root, ids, tuple(legs[each] for each in ids)) for root, ids in members.items()]


def _root(recording_id: str, by_id: dict[str, Metadata]) -> str:
    path = [recording_id]
    while (earlier := by_id[path[-1]].continues) in by_id:
        if earlier in path:
            return min(path[path.index(earlier) :])
        path.append(earlier)
    return path[-1]


def _shared(one: list[Metadata], other: list[Metadata]) -> float:
    """The share of the shorter recording that the other one covers."""
    spans = [_moments_ms(one), _moments_ms(other)]
    if not all(spans):
        return 0.0
    overlap_ms = min(map(max, spans)) - max(map(min, spans))
    return (overlap_ms + _SLACK_MS) / (min(max(span) - min(span) for span in spans) + _SLACK_MS)


def _moments_ms(chain: list[Metadata]) -> list[float]:
    """When it was started and read out, or when it was worn where staff have said so."""
    anchors_ms = [anchor.epoch_ms for piece in chain for anchor in piece.anchors]
    starts_ms = [piece.wear_start_ms for piece in chain if piece.wear_start_ms is not None]
    ends_ms = [piece.wear_end_ms for piece in chain if piece.wear_end_ms is not None]
    return (starts_ms or sorted(anchors_ms)[:1]) + (ends_ms or sorted(anchors_ms)[-1:])
