"""Who has which sensor, worked out from records that are written once and never changed."""

from collections.abc import Iterable
from functools import cached_property

from upright.archive.sensor_state import Arming
from upright.attribution import Attribution, Attributions, SensorMemory, attribute
from upright.attribution.facts import archive_of
from upright.attribution.sensors_out import OpenLoan, open_loans
from upright.base.names import name_key, safe_name
from upright.recording import Leg
from upright.store.correction_order import in_order_without_keys
from upright.store.corrections import Correction, exclusion_reason, merge_corrections
from upright.store.loans import Enrolment, Loan, Loss, Record, Return


class Registry:
    def __init__(self, records: Iterable[Record], memory: SensorMemory | None = None) -> None:
        self._records = records = list(records)
        self._memory = memory
        enrolments = sorted((r for r in records if isinstance(r, Enrolment)), key=lambda r: r.made_ms)
        loans = sorted((r for r in records if isinstance(r, Loan)), key=lambda r: (r.rank_ms, r.arming.armed))
        holders = {name_key(enrolment.label): enrolment.mac for enrolment in enrolments}
        latest = {enrolment.mac: enrolment.label for enrolment in enrolments}
        self.labels = {mac: label for mac, label in latest.items() if holders[name_key(label)] == mac}
        self.labels_ever = set(holders)  # By `name_key`.
        self.loans = list({(loan.mac, loan.rank_ms): loan for loan in loans}.values())
        returns = {(r.mac, r.made_ms, r.recording_id): r for r in records if isinstance(r, Return)}
        self.returns = sorted(returns.values(), key=lambda r: r.made_ms)
        self._corrections: dict[str | None, list[Correction]] = {}
        for correction in sorted((r for r in records if isinstance(r, Correction)), key=lambda r: r.made_ms):
            self._corrections.setdefault(correction.recording_id, []).append(correction)
        self._corrections = {name: in_order_without_keys(each) for name, each in self._corrections.items()}

    @cached_property
    def attributions(self) -> Attributions:
        """What follows from these records, with each return standing in for its archive."""
        archives = [archive_of(back) for back in self.returns if back.recording_id]
        filed = {safe_name(name): each for name, each in self._corrections.items() if name}
        return attribute(archives, self._records, filed, self._memory)

    def attribution_of(self, recording_id: str | None) -> Attribution | None:
        return self.attributions.by_piece.get(recording_id or "")

    @cached_property
    def open_loans(self) -> dict[str, OpenLoan]:
        return open_loans(self._records, self.attributions)

    def open_loan(self, mac: str) -> Loan | None:
        """Return the sensor's latest loan, unless it came back. Its start may not have been confirmed."""
        return found.loan if (found := self.open_loans.get(mac)) else None

    def latest_ms(self, mac: str) -> float:
        times_ms = [loan.rank_ms for loan in self.loans if loan.mac == mac]
        return max(times_ms + [back.made_ms for back in self.returns if back.mac == mac], default=0.0)

    def loans_out(self) -> list[Loan]:
        """Return the confirmed loans whose sensor has not come back, even if it is marked as lost."""
        loans = (each.loan for each in self.open_loans.values() if each.loan.arming.armed)
        return sorted(loans, key=lambda loan: loan.planned_end_ms)

    def loan_for(self, arming: Arming | None) -> Loan | None:
        """Return the loan that made this arming record, by the sensor's address and its clock reading."""
        own = (loan for loan in self.loans if arming and loan.mac == arming.mac)
        return next((loan for loan in own if arming and loan.arming.clock == arming.clock), None)

    def about(self, recording_id: str) -> Return | Loan | None:
        """Return the record that bears an id. A sensor that is out comes first: it is what staff see."""
        records: list[Return | Loan] = [*reversed(self.returns), *reversed(self.loans)]
        out = next((loan for loan in self.loans_out() if loan.recording_id == recording_id), None)
        return out or next((record for record in records if record.recording_id == recording_id), None)

    def return_named(self, recording_id: str | None) -> Return | None:
        return next((back for back in reversed(self.returns) if back.recording_id == recording_id), None)

    def holder_of(self, label: str | None, besides: str) -> str | None:
        """Return the address of the sensor that has a label, unless that is `besides`."""
        holders = (mac for mac, known in self.labels.items() if name_key(known) == name_key(label or ""))
        return next((mac for mac in holders if mac != besides), None)

    def last_marked_ms(self, mac: str | None = None) -> float:
        """Return the time of the last label or loss, which a new one must follow even on a slow clock."""
        marks = (each for each in self._records if isinstance(each, Enrolment | Loss))
        return max((each.made_ms for each in marks if mac in (None, each.mac)), default=0.0)

    @cached_property
    def participants(self) -> set[str]:
        """Everyone who has a loan or a recording that counts."""
        found = self.attributions.recordings
        owners = {each.participant for each in found if each.standing == "decided"}
        out = (loan for loan in self.loans_out() if self.exclusion_of(loan) is None)
        return {name for name in (*owners, *map(self.borrower, out)) if name}

    def corrections_of(self, recording_id: str | None) -> list[Correction]:
        return self._corrections.get(recording_id, [])

    def corrected_participant(self, recording_id: str | None, participant: str | None) -> str | None:
        """Return whose a recording is, or one that is still on its sensor."""
        if found := self.attribution_of(recording_id):
            return found.participant
        return merge_corrections(self.corrections_of(recording_id)).get("participant", participant)

    def borrower(self, loan: Loan) -> str:
        return self.attributions.loans[loan.arming.key].participant or loan.participant

    def leg_of(self, loan: Loan) -> Leg:
        return merge_corrections(self._corrections_about(loan)).get("leg") or loan.leg

    def exclusion_of(self, loan: Loan) -> str | None:
        """Return why what is recorded under a loan will not count, or None if it will."""
        return exclusion_reason(self._corrections_about(loan))

    def _corrections_about(self, loan: Loan) -> list[Correction]:
        return [each for each in self.corrections_of(loan.recording_id) if each.about == loan.arming.key]

    def taken_ids(self, mac: str, own: Loan | None = None) -> set[str]:
        """The `name_key` of each id that is not free for a recording on this sensor, made under loan `own`.

        A start that failed on this sensor recorded nothing, so its id can be used again.
        """
        lent = (loan for loan in self.loans if loan != own and (loan.arming.armed or loan.mac != mac))
        records: list[Return | Loan] = [*self.returns, *lent]
        return {name_key(record.recording_id) for record in records if record.recording_id}
