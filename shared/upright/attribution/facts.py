"""The facts about one sensor, in the form in which they are weighed."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from upright.archive.metadata import Metadata
from upright.archive.outline import LogOutline
from upright.archive.sensor_state import Arming
from upright.base.names import safe_name
from upright.recording import Leg
from upright.store.corrections import ABOUT_RECORDING, Correction, merge_corrections
from upright.store.loans import Loan, Record, Return, WithdrawnLoan


@dataclass(frozen=True)
class ArchiveFacts:
    """One stored file. Another maker's has only an id and perhaps a participant in its metadata."""

    metadata: Metadata
    outline: LogOutline | None = None
    aliases: tuple[str, ...] = ()  # Other names under which its corrections may be filed.

    @property
    def recording_id(self) -> str:
        return self.metadata.recording_id


class LoanFacts(msgspec.Struct, frozen=True):
    """One start of a sensor: from its loan, from what a withdrawal left of it, or from an archive."""

    key: str
    arming: Arming
    follows_ms: float = 0.0
    recording_id: str | None = None
    participant: str | None = None  # With the corrections that were made to the loan.
    lent_to: str | None = None  # Without them.
    leg: Leg | None = None
    time_zone: str | None = None
    planned_end_ms: float | None = None
    station: str | None = None
    withdrawn: WithdrawnLoan | None = None

    @property
    def started_ms(self) -> float:
        return self.arming.clock.epoch_ms

    @property
    def rank_ms(self) -> float:
        return max(self.started_ms, self.follows_ms + 1)


class FiledCorrection(NamedTuple):
    about: str  # A loan's key, or an archive's id.
    name: str  # What it is filed under.
    correction: Correction


@dataclass
class SensorFacts:
    archives: list[ArchiveFacts] = field(default_factory=list)
    loan_records: list[Loan | WithdrawnLoan] = field(default_factory=list)
    returns: list[Return] = field(default_factory=list)
    corrections: list[FiledCorrection] = field(default_factory=list)

    def corrections_about(self, subjects: Iterable[str]) -> list[Correction]:
        """Return them in the store's order. Only between two names do their authors' clocks decide."""
        wanted, by_name = set(subjects), defaultdict(list)
        for filed in self.corrections:
            if filed.about in wanted:
                by_name[filed.name].append(filed.correction)
        return list(heapq.merge(*(by_name[name] for name in sorted(by_name)), key=lambda each: each.made_ms))

    def loans(self) -> list[LoanFacts]:
        """Return each start once, earliest first, from the best source that tells of it."""
        stated = [
            _stated_loan(each.metadata, each.outline.arming)
            for each in self.archives
            if each.outline and each.outline.arming
        ]
        recorded = [_recorded_loan(record) for record in self.loan_records]
        found = {loan.key: loan for loan in reversed(stated)}
        for loan in sorted(recorded, key=_authority):
            found[loan.key] = loan
        for loan in stated:  # The record that confirms a start may be the one that has not arrived.
            if loan.arming.armed and not found[loan.key].arming.armed:
                confirmed = replace(found[loan.key].arming, armed=True)
                found[loan.key] = replace(found[loan.key], arming=confirmed)
        for key in {filed.about for filed in self.corrections} & found.keys():
            changes = merge_corrections(self.corrections_about([key]))
            if "participant" in changes and not found[key].withdrawn:
                found[key] = replace(found[key], participant=changes["participant"])
        return sorted(found.values(), key=lambda loan: (loan.rank_ms, loan.key))


def by_sensor(
    archives: Iterable[ArchiveFacts],
    records: Iterable[Record],
    corrections: Mapping[str, Sequence[Correction]],
) -> dict[str, SensorFacts]:
    """Sort the facts by sensor. Files that no station's download made are under the empty name."""
    sensors: dict[str, SensorFacts] = defaultdict(SensorFacts)
    named = {each.recording_id: each for each in archives}
    for record in records:
        if isinstance(record, Loan | WithdrawnLoan):
            sensors[record.mac].loan_records.append(record)
        elif isinstance(record, Return):
            sensors[record.mac].returns.append(record)
    held = {each.outline.sightings[-1] for each in named.values() if each.outline}
    for facts in sensors.values():
        facts.returns.sort(key=lambda back: (back.made_ms, back.station))
        # A return stands in for an archive that is not at hand.
        for back in facts.returns:
            if back.log and back.recording_id and back.log.sightings[-1] not in held:
                named.setdefault(back.recording_id, archive_of(back))
    for _, archive in sorted(named.items()):
        sensors[archive.outline.mac if archive.outline else ""].archives.append(archive)
    if corrections:
        _file_corrections(sensors, corrections)
    return sensors


def archive_of(back: Return) -> ArchiveFacts:
    stated = Metadata(
        recording_id=back.recording_id or "",
        participant=back.participant,
        time_zone=back.time_zone,
        continues=back.log.continues if back.log else None,
    )
    return ArchiveFacts(stated, back.log or None)


def _file_corrections(
    sensors: Mapping[str, SensorFacts], corrections: Mapping[str, Sequence[Correction]]
) -> None:
    """Give each correction to the loan or the archive that it is about. The two can bear one id."""
    archives: dict[str, tuple[ArchiveFacts, SensorFacts]] = {}
    lent: dict[str, list[Loan]] = defaultdict(list)
    lenders: dict[str, SensorFacts] = {}
    for facts in sensors.values():
        for archive in facts.archives:
            archives |= {
                safe_name(name): (archive, facts) for name in (archive.recording_id, *archive.aliases)
            }
            if archive.outline and archive.outline.arming:
                lenders[archive.outline.arming.key] = facts
        for record in facts.loan_records:
            lenders[record.arming.key] = facts
            if isinstance(record, Loan):
                lent[safe_name(record.recording_id)].append(record)
    for name in sorted(corrections):
        named, holder = archives.get(name, (None, None))
        for correction in corrections[name]:
            about = correction.about or _loan_meant(correction, named, lent.get(name, []))
            if about in lenders:
                lenders[about].corrections.append(FiledCorrection(about, name, correction))
            # Without an outline an archive is matched to no loan, and goes by its id.
            if named and holder and (about == ABOUT_RECORDING or not named.outline):
                holder.corrections.append(FiledCorrection(named.recording_id, name, correction))


def _loan_meant(correction: Correction, archive: ArchiveFacts | None, namesakes: Sequence[Loan]) -> str:
    """Return what a correction that does not say so is about: the loan, if it is older than the archive."""
    if not namesakes or (archive and archive.outline and archive.outline.seen_ms <= correction.made_ms):
        return ABOUT_RECORDING
    begun = [loan for loan in namesakes if loan.started_ms <= correction.made_ms]
    return max(begun or namesakes, key=lambda loan: loan.started_ms).arming.key


def _authority(loan: LoanFacts) -> tuple[bool, bool, bool]:
    """Order the records of one start, so that the last is the one that knows most."""
    return bool(loan.withdrawn), bool(loan.withdrawn and loan.withdrawn.came_back), loan.arming.armed


def _recorded_loan(record: Loan | WithdrawnLoan) -> LoanFacts:
    if isinstance(record, WithdrawnLoan):
        return LoanFacts(record.arming.key, record.arming, record.follows_ms, withdrawn=record)
    return LoanFacts(
        record.arming.key,
        record.arming,
        record.follows_ms,
        record.recording_id,
        record.participant,
        record.participant,
        record.leg,
        record.time_zone,
        record.planned_end_ms,
        record.station,
    )


def _stated_loan(metadata: Metadata, arming: Arming) -> LoanFacts:
    return LoanFacts(
        arming.key,
        arming,
        participant=metadata.participant,
        lent_to=metadata.participant,
        leg=metadata.leg,
        time_zone=metadata.time_zone,
        planned_end_ms=metadata.planned_end_ms,
    )
