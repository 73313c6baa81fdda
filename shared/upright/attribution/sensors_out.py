"""Which sensors have not come back, and which of those are overdue or lost."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from upright.attribution.attribute import Attributions
from upright.store.loans import Loan, Loss, Record, Return


@dataclass(frozen=True)
class OpenLoan:
    """A sensor's latest loan, which no return has ended. Its start may not have been confirmed."""

    loan: Loan
    loss: Loss | None  # Set while it is marked as lost.

    @property
    def is_out(self) -> bool:
        return self.loan.arming.armed and self.loss is None

    def is_overdue(self, now_ms: float, grace_days: float) -> bool:
        return self.is_out and self.loan.is_overdue(now_ms, grace_days)


def open_loans(records: Iterable[Record], attributions: Attributions) -> dict[str, OpenLoan]:
    """Return them by the sensor's address. `attributions` is what follows from the same records."""
    loans: list[Loan] = []
    losses: list[Loss] = []
    returns: dict[str, list[Return]] = defaultdict(list)
    for record in records:
        if isinstance(record, Loan):
            loans.append(record)
        elif isinstance(record, Loss):
            losses.append(record)
        elif isinstance(record, Return):
            returns[record.mac].append(record)
    latest = {loan.mac: loan for loan in sorted(loans, key=lambda each: (each.rank_ms, each.arming.armed))}
    last_word = {loss.loan: loss for loss in sorted(losses, key=lambda each: (each.made_ms, each.lost))}
    lost = {key: loss for key, loss in last_word.items() if loss.lost}
    return {
        mac: OpenLoan(loan, lost.get(loan.arming.key))
        for mac, loan in latest.items()
        if loan.arming.key not in attributions.returned and not any(back.ends(loan) for back in returns[mac])
    }
