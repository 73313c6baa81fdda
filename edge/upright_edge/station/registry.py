"""Who has which sensor, worked out from records that are written once and never changed."""

from collections.abc import Iterable

from upright.archive.sensor_state import Arming
from upright.base.names import name_key
from upright.store.corrections import Correction, merge_corrections
from upright.store.loans import Enrolment, Loan, Record, Return


class Registry:
    def __init__(self, records: Iterable[Record]) -> None:
        records = list(records)
        enrolments = sorted((r for r in records if isinstance(r, Enrolment)), key=lambda r: r.made_ms)
        loans = sorted((r for r in records if isinstance(r, Loan)), key=lambda r: (r.rank_ms, r.arming.armed))
        holders = {name_key(enrolment.label): enrolment.mac for enrolment in enrolments}
        latest = {enrolment.mac: enrolment.label for enrolment in enrolments}
        self.labels = {mac: label for mac, label in latest.items() if holders[name_key(label)] == mac}
        self.loans = list({(loan.mac, loan.rank_ms): loan for loan in loans}.values())
        self.returns = sorted({r for r in records if isinstance(r, Return)}, key=lambda r: r.made_ms)
        self._latest_loans = {loan.mac: loan for loan in self.loans}
        self._corrections: dict[str | None, list[Correction]] = {}
        for correction in sorted((r for r in records if isinstance(r, Correction)), key=lambda r: r.made_ms):
            self._corrections.setdefault(correction.recording_id, []).append(correction)

    def open_loan(self, mac: str) -> Loan | None:
        """The sensor's latest loan, unless it came back. Its start may not have been confirmed."""
        loan = self._latest_loans.get(mac)
        return None if loan is None or any(back.ends(loan) for back in self.returns) else loan

    def latest_ms(self, mac: str) -> float:
        times_ms = [loan.rank_ms for loan in self.loans if loan.mac == mac]
        return max(times_ms + [back.made_ms for back in self.returns if back.mac == mac], default=0.0)

    def loans_out(self) -> list[Loan]:
        loans = (self.open_loan(mac) for mac in self._latest_loans)
        return sorted(
            (loan for loan in loans if loan and loan.arming.armed), key=lambda loan: loan.planned_end_ms
        )

    def loan_for(self, arming: Arming | None) -> Loan | None:
        """Return the loan that made this arming record, by the sensor's address and its clock reading."""
        own = (loan for loan in self.loans if arming and loan.mac == arming.mac)
        return next((loan for loan in own if arming and loan.arming.clock == arming.clock), None)

    def last_loan_before(self, back: Return) -> Loan | None:
        """The loan that was open when a sensor came back with a recording that nobody claims."""
        earlier = [other for other in self.returns if other.made_ms < back.made_ms]
        loan = next((loan for loan in reversed(self.loans) if back.ends(loan)), None)
        return None if loan is None or any(other.ends(loan) for other in earlier) else loan

    def about(self, recording_id: str) -> Return | Loan | None:
        records: list[Return | Loan] = [*reversed(self.returns), *reversed(self.loans)]
        return next((record for record in records if record.recording_id == recording_id), None)

    def corrections_of(self, recording_id: str | None) -> list[Correction]:
        return self._corrections.get(recording_id, [])

    def corrected_participant(self, recording_id: str | None, participant: str | None) -> str | None:
        return merge_corrections(self.corrections_of(recording_id)).get("participant", participant)

    def taken_ids(self, mac: str, own: Loan | None = None) -> set[str]:
        """The `name_key` of each id that is not free for a recording on this sensor, made under loan `own`.

        A start that failed on this sensor recorded nothing, so its id can be used again.
        """
        lent = (loan for loan in self.loans if loan != own and (loan.arming.armed or loan.mac != mac))
        records: list[Return | Loan] = [*self.returns, *lent]
        return {name_key(record.recording_id) for record in records if record.recording_id}
