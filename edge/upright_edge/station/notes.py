"""Turning what staff type about a recording into a correction."""

from upright.base.times import MS_PER_MINUTE, machine_zone_name, parse_zone, to_datetime
from upright.errors import UsageError
from upright.settings import Settings
from upright.settings.ids import checked_participant
from upright.store.corrections import ABOUT_RECORDING, Correction
from upright.store.loans import Loan
from upright.tables.dates import typed_time_ms
from upright_edge.station.clock import clock_is_trusted
from upright_edge.station.registry import Registry
from upright_edge.station.view import Annotate

_CLOCKS_DIFFER_MS = 15 * MS_PER_MINUTE


def correction_from(
    typed: Annotate, registry: Registry, settings: Settings, author: str, now_ms: float
) -> Correction:
    if not (typed.participant.strip() or typed.taken_off.strip() or typed.comment.strip()):
        raise UsageError("There is nothing new to save. Fill in a field, or press Esc.")
    record = registry.about(typed.recording_id)
    taken_off_ms = None
    if typed.taken_off.strip():
        zone = parse_zone((record and record.time_zone) or settings.station.time_zone or machine_zone_name())
        taken_off_ms = typed_time_ms(typed.taken_off, zone)
        started_ms = record.started_ms if isinstance(record, Loan) else record and record.first_ms
        if started_ms and taken_off_ms <= started_ms:
            began = f"{to_datetime(started_ms, zone):%Y-%m-%d %H:%M}"
            raise UsageError(f"That is before the recording began, on {began}. Check the date.")
        if clock_is_trusted(settings.station) and taken_off_ms > now_ms + _CLOCKS_DIFFER_MS:
            raise UsageError("That time is still to come. Check the date.")
    earlier_ms = (correction.made_ms + 1 for correction in registry.corrections_of(typed.recording_id))
    return Correction(
        recording_id=typed.recording_id,
        participant=checked_participant(typed.participant, settings.ids)
        if typed.participant.strip()
        else None,
        wear_end_ms=taken_off_ms,
        comment=typed.comment.strip() or None,
        about=record.arming.key if isinstance(record, Loan) else ABOUT_RECORDING,
        author=author,
        made_ms=max([now_ms, *earlier_ms]),  # They are sent in this order, even if the clock steps back.
    )
