"""What one log and one loan show of each other, whatever the other facts are."""

from collections.abc import Sequence

from upright.archive.anchors import is_of_log, may_bear, starts_promptly
from upright.archive.ticks import JUMP_TICKS, TICK_SPAN
from upright.attribution.facts import LoanFacts
from upright.attribution.sensor_log import SensorLog


def fitting_loans(log: SensorLog, loans: Sequence[LoanFacts]) -> list[LoanFacts]:
    """Return the loans that could have started this log."""
    if not log.downloads:
        return []
    head, token = log.downloads[0], log.token
    if own := [loan for loan in loans if loan.arming.token == token]:
        return own
    if not log.boots:
        return [loan for loan in loans if head.arming and head.arming.key == loan.key]
    first, logging = next(iter(log.boots.values())), head.sightings[0].logging
    return [
        loan
        for loan in loans
        if loan.arming.clock.reset_uid == first.reset_uid and may_bear(loan.arming, token)
        if is_of_log(loan.arming, head.slots, logging, first.reset_uid, first.first_tick)
    ]


def is_its_start(loan: LoanFacts, log: SensorLog) -> bool:
    first = next(iter(log.boots.values()), None)
    return first is not None and starts_promptly(loan.arming, first.reset_uid, first.first_tick)


def ran_until_download(loan: LoanFacts, log: SensorLog) -> bool:
    """Whether the sensor counted as much time since the start as the stations did, with the log inside it."""
    first, start = next(iter(log.boots.values()), None), loan.arming.clock
    logged_ticks = (first.last_tick - start.tick) % TICK_SPAN if first else 0
    return any(
        sighting.clock.reset_uid == start.reset_uid
        and sighting.clock.epoch_ms >= start.epoch_ms
        and (ticks := start.ticks_until(sighting.clock)) is not None
        and ticks >= logged_ticks - JUMP_TICKS
        for sighting in log.sightings
    )
