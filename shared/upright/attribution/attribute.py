"""The function from all the facts to every recording's attribution."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from upright.attribution.describing import describe_log
from upright.attribution.facts import ArchiveFacts, LoanFacts, SensorFacts, by_sensor
from upright.attribution.matching import match_logs
from upright.attribution.outcome import Attribution
from upright.attribution.pieces import find_logs
from upright.store.corrections import Correction
from upright.store.loans import Record


@dataclass
class Attributions:
    by_piece: dict[str, Attribution] = field(default_factory=dict)  # By the id of each archive and return.
    loans: dict[str, LoanFacts] = field(default_factory=dict)  # By key.
    returned: set[str] = field(default_factory=set)  # The keys of the loans whose sensor has come back.

    @property
    def recordings(self) -> list[Attribution]:
        return [each for name, each in self.by_piece.items() if name == each.recording_id]


SensorMemory = dict[str, tuple[SensorFacts, set[str], Attributions]]


def attribute(
    archives: Iterable[ArchiveFacts],
    records: Iterable[Record],
    corrections: Mapping[str, Sequence[Correction]],
    memory: SensorMemory | None = None,
) -> Attributions:
    """Return whose each recording is and when it was made. The order of the arguments' items has no effect.

    Each archive needs an id of its own. `corrections` are by the name of their folder in the store, and in
    its order. `memory` only saves work between calls: a sensor whose facts are the same is not weighed again.
    """
    stored = {archive.recording_id: archive for archive in archives}
    memory = {} if memory is None else memory
    everything = Attributions()
    sensors = by_sensor(stored.values(), records, corrections)
    for mac, facts in sorted(sensors.items()):
        at_hand = {archive.recording_id for archive in facts.archives if archive.recording_id in stored}
        remembered = memory.get(mac)
        if remembered is None or remembered[:2] != (facts, at_hand):
            remembered = memory[mac] = facts, at_hand, _of_one_sensor(facts, stored)
        everything.by_piece |= remembered[2].by_piece
        everything.loans |= remembered[2].loans
        everything.returned |= remembered[2].returned
    return everything


def _of_one_sensor(facts: SensorFacts, stored: Mapping[str, ArchiveFacts]) -> Attributions:
    loans = facts.loans()
    found = Attributions(loans={loan.key: loan for loan in loans})
    settled = {each.about: each.correction.loan for each in facts.corrections if each.correction.loan}
    logs = find_logs(facts.archives, loans, settled)
    for log, match in zip(logs, match_logs(logs, loans, facts), strict=True):
        described = describe_log(log, match, facts, stored)
        if match.if_undated and not described.is_dated:
            described = describe_log(log, match.if_undated, facts, stored)
        found.by_piece |= dict.fromkeys(log.ids, described)
        if log.downloads and log.is_whole:
            earlier = [loan for loan in match.candidates if loan.started_ms <= log.downloads[0].seen_ms]
            found.returned |= {loan.key for loan in (match.loan, *earlier) if loan}
    return found
