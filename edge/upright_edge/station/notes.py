"""Turning what staff enter into records: corrections and losses. Nothing is written here."""

from msgspec import UNSET
from msgspec.structs import replace

from upright.attribution.outcome import settlement
from upright.base.times import MS_PER_MINUTE, machine_zone_name, parse_zone, to_datetime
from upright.errors import UsageError
from upright.settings import Settings
from upright.settings.ids import checked_participant
from upright.store.correction_order import superseding
from upright.store.corrections import ABOUT_RECORDING, Correction
from upright.store.loans import Loan, Loss, Return
from upright.tables.dates import typed_time_ms
from upright_edge.station.clock import clock_is_trusted
from upright_edge.station.registry import Registry
from upright_edge.station.view import Annotate, MarkLost

_CLOCKS_DIFFER_MS = 15 * MS_PER_MINUTE


def correction_from(
    typed: Annotate, registry: Registry, settings: Settings, author: str, now_ms: float
) -> Correction:
    record = subject_of(typed, registry)
    participant, taken_off, comment = (
        text.strip() for text in (typed.participant, typed.taken_off, typed.comment)
    )
    if not (participant or taken_off or comment or typed.leg or typed.loan or typed.excluded is not None):
        raise UsageError("There is nothing new to save. Fill in a field, or press Esc.")
    if typed.excluded and not typed.reason.strip():
        raise UsageError("Say why it should not count.")
    earlier_ms = (correction.made_ms + 1 for correction in registry.corrections_of(typed.recording_id))
    correction = Correction(
        recording_id=typed.recording_id,
        participant=checked_participant(participant, settings.ids) if participant else None,
        leg=typed.leg,
        wear_end_ms=_taken_off_ms(taken_off, record, registry, settings, now_ms) if taken_off else None,
        comment=comment or None,
        about=record.arming.key if isinstance(record, Loan) else ABOUT_RECORDING,
        excluded=UNSET if typed.excluded is None else typed.excluded,
        reason=typed.reason.strip() if typed.excluded else UNSET,
        author=author,
        made_ms=max([now_ms, *earlier_ms]),  # They are sent in this order, even if the clock steps back.
    )
    seen = registry.corrections_of(typed.recording_id)
    correction = superseding(correction, seen, clock_trusted=clock_is_trusted(settings.station))
    return _settling(correction, typed.loan, registry) if typed.loan else correction


def subject_of(typed: Annotate, registry: Registry) -> Loan | Return | None:
    """Return the record that a change is about. None for a download that has no archive yet."""
    if typed.about is None:
        return registry.about(typed.recording_id)
    if typed.about == ABOUT_RECORDING:
        return registry.return_named(typed.recording_id)
    return loan_out(typed.about, registry)


def loan_out(key: str, registry: Registry) -> Loan:
    loan = next((loan for loan in registry.loans_out() if loan.arming.key == key), None)
    if loan is None:
        raise UsageError("That sensor has come back meanwhile. Find its recording in the list.")
    return loan


def loss_from(typed: MarkLost, registry: Registry, author: str, now_ms: float) -> Loss:
    mac = loan_out(typed.loan, registry).mac
    made_ms = max(now_ms, registry.last_marked_ms(mac) + 1)
    return Loss(mac=mac, loan=typed.loan, made_ms=made_ms, author=author, lost=typed.lost)


def _settling(correction: Correction, loan: str, registry: Registry) -> Correction:
    found = registry.attribution_of(correction.recording_id)
    chosen = next((each for each in (found.candidates if found else ()) if each.loan == loan), None)
    if chosen is None:
        raise UsageError("What is known of that recording has changed. Choose it again from the list.")
    settled = settlement(correction.recording_id, chosen, correction.author, correction.made_ms)
    return replace(correction, loan=settled.loan, participant=correction.participant or settled.participant)


def _taken_off_ms(
    text: str, record: Loan | Return | None, registry: Registry, settings: Settings, now_ms: float
) -> float:
    started_ms = record.started_ms if isinstance(record, Loan) else record and record.first_ms
    zone_name = record and record.time_zone
    if isinstance(record, Return) and (found := registry.attribution_of(record.recording_id)):
        started_ms, zone_name = found.first_ms or started_ms, found.time_zone or zone_name
    zone = parse_zone(zone_name or settings.station.time_zone or machine_zone_name())
    taken_off_ms = typed_time_ms(text, zone)
    if started_ms and taken_off_ms <= started_ms:
        began = f"{to_datetime(started_ms, zone):%Y-%m-%d %H:%M}"
        raise UsageError(f"{text!r} is before the recording began, on {began}. Check the date.")
    if clock_is_trusted(settings.station) and taken_off_ms > now_ms + _CLOCKS_DIFFER_MS:
        raise UsageError(f"{text!r} is still to come. Check the date.")
    return taken_off_ms
