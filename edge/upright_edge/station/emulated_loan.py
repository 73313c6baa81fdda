"""Letting an emulated sensor come back as a known participant's, for the demo and for training."""

from upright.archive.sensor_state import Arming
from upright.base.times import machine_zone_name
from upright.settings.file import load_settings
from upright.settings.ids import checked_label
from upright.store import open_store
from upright.store.loans import Enrolment, Loan, put_record
from upright_edge.station.ids import name_for_participant

_STATION = "emulator"


def leave_loan(
    store_url: str | None,
    mac: str,
    arming: Arming,
    participant: str,
    label: str | None = None,
    *,
    wear_ms: float,
    time_zone: str | None = None,
) -> str:
    """Write what the station that armed the sensor would have written, and return the recording's id.

    A station downloads the sensor unasked only if `wear_ms` has passed since `arming`.
    """
    settings = load_settings()
    store = open_store(settings.store, store_url)
    label = label and checked_label(label, settings.ids)
    naming = name_for_participant(participant, label, mac, settings.ids)
    loan = Loan(
        recording_id=naming.first_free(naming.taken_in(store)),
        participant=naming.participant or participant,
        leg=settings.station.leg,
        time_zone=time_zone or settings.station.time_zone or machine_zone_name(),
        wear_ms=wear_ms,
        station=_STATION,
        arming=arming,
    )
    if label:
        put_record(store, Enrolment(mac=mac, label=label, made_ms=loan.started_ms, station=_STATION))
    put_record(store, loan)
    return loan.recording_id
