"""What the coordinator follows up: the sensors that are out, and the recordings that came back too short."""

from collections.abc import Iterable, Iterator, Sequence

from upright.attribution import Attributions
from upright.attribution.sensors_out import open_loans
from upright.base.names import name_key
from upright.base.times import MS_PER_DAY, now_ms, parse_zone, to_datetime
from upright.drive.receipt import Receipt
from upright.errors import UsageError
from upright.store.loans import Enrolment, Loan
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.groups import Group
from upright_worker.publishing.document_cache import file_signature
from upright_worker.publishing.overview import SensorOut, ShortRecording

REPEATABLE_DAYS = 14  # After a recording came in. Later, a repeat would be a visit of its own.


def sensors_out(index: DriveIndex, found: Attributions, grace_days: float) -> Iterator[SensorOut]:
    records = list(index.facts.records().values())
    enrolments = sorted((each for each in records if isinstance(each, Enrolment)), key=lambda e: e.made_ms)
    labels = {each.mac: each.label for each in enrolments}
    for mac, each in sorted(open_loans(records, found).items()):
        loan = each.loan
        if loan.arming.armed:
            yield SensorOut(
                loan=loan.arming.key,
                label=labels.get(mac, mac),
                participant=found.loans[loan.arming.key].participant,
                station=loan.station,
                started=_date(loan.started_ms, loan),
                due=_date(loan.planned_end_ms, loan),
                overdue=each.is_overdue(now_ms(), grace_days),
                lost=each.loss is not None,
            )


def short_recordings(
    index: DriveIndex, results: Sequence[tuple[Group, Receipt]], out: Iterable[SensorOut], min_valid_days: int
) -> Iterator[ShortRecording]:
    """Yield each recent recording with too few valid days, unless its participant has begun a later one."""
    starts = [(receipt.participant, receipt.first_date or "") for _, receipt in results]
    latest = {name_key(who): date for who, date in sorted((who, date) for who, date in starts if who)}
    wearing = {name_key(each.participant or ""): each.started for each in out if not each.lost}
    for group, receipt in results:
        who, date = name_key(receipt.participant or ""), receipt.first_date or ""
        if receipt.valid_days >= min_valid_days or max(latest.get(who, ""), wearing.get(who, "")) > date:
            continue
        states = filter(None, (file_signature(str(index.drive.archive_copy(c.key))) for c in group.copies))
        if now_ms() - max((state[0] for state in states), default=0) / 1e6 < REPEATABLE_DAYS * MS_PER_DAY:
            yield ShortRecording(
                receipt.recording_id, receipt.participant, group.label, receipt.site, receipt.valid_days
            )


def _date(epoch_ms: float, loan: Loan) -> str:
    try:
        return to_datetime(epoch_ms, parse_zone(loan.time_zone)).date().isoformat()
    except (UsageError, OverflowError, ValueError):
        return ""
