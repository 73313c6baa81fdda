"""Which boot of the log each clock reading belongs to."""

from collections.abc import Mapping, Sequence

from upright.archive.metadata import Anchor
from upright.archive.sensor_state import Arming, ClockReading, Sighting, Trigger
from upright.archive.ticks import JUMP_TICKS, MS_PER_TICK, TICK_SPAN, Boot, tick_step
from upright.archive.token import TOKEN_TRIGGER
from upright.base.times import MS_PER_MINUTE

_PROMPT_START_MS = 15 * MS_PER_MINUTE  # For a start that did not note when its logging began.


def start_delay_ms(arming: Arming, reset_uid: int, tick: int) -> float | None:
    """How long after arming an entry was logged, or None if that recording cannot have made it."""
    delay_ms = (tick - arming.clock.tick) % TICK_SPAN * MS_PER_TICK
    fits = delay_ms <= arming.flash_full_ms - arming.clock.epoch_ms + _PROMPT_START_MS
    return delay_ms if fits and reset_uid == arming.clock.reset_uid else None


def starts_promptly(arming: Arming, reset_uid: int, tick: int) -> bool:
    """Whether an entry can be the very first of the recording that `arming` started."""
    delay_ms = start_delay_ms(arming, reset_uid, tick)
    latest_ms: float = _PROMPT_START_MS
    if isinstance(arming.start_tick, int):
        latest_ms = ((arming.start_tick - arming.clock.tick) % TICK_SPAN + JUMP_TICKS) * MS_PER_TICK
    return delay_ms is not None and delay_ms <= latest_ms


def may_bear(arming: Arming, token: int | None) -> bool:
    """Whether a log with this token can be that start's. A released station's copy of a start lacks it."""
    return (
        token is None
        or token == arming.token
        or (not arming.token and TOKEN_TRIGGER in arming.slots.values())
    )


def is_of_log(arming: Arming, slots: Mapping[int, Trigger], logging: bool, reset_uid: int, tick: int) -> bool:
    """Whether the log that opens with this entry can be the recording that `arming` started.

    `slots` and `logging` are as the download found them. Other software may have armed the sensor since.
    """
    if reset_uid != arming.clock.reset_uid or slots not in ({}, arming.slots):
        return False
    # The start may have been downloaded elsewhere, but that would have stopped the logging.
    is_later_part = not logging and start_delay_ms(arming, reset_uid, tick) is not None
    return is_later_part or starts_promptly(arming, reset_uid, tick)


def place_anchors(
    arming: Arming | None, sightings: Sequence[Sighting], boots: Sequence[Boot], was_ours: bool = False
) -> tuple[Anchor, ...]:
    """Match each clock reading to a boot of the log.

    A reading that fits no boot is left out, and a boot that no reading fits stays undated. Our own logs
    begin after a reboot by software, so a reading that follows a loss of power is not of their first boot.
    """
    start = _arming_anchor(arming, boots) if arming else None
    anchors = [start] if start else []
    for sighting in sightings:
        ticks = arming.clock.ticks_until(sighting.clock) if arming else None
        if start and ticks is not None:
            anchors.append(_anchor(start.boot, start.tick + ticks, sighting.clock))
        elif (anchor := _download_anchor(sighting, boots)) and not (
            sighting.lost_power and (start or was_ours) and anchor.boot == (start.boot if start else 0)
        ):
            anchors.append(anchor)
    return tuple(anchors)


def _arming_anchor(arming: Arming, boots: Sequence[Boot]) -> Anchor | None:
    for number, boot in enumerate(boots):
        if start_delay_ms(arming, boot.reset_uid, boot.first_tick) is not None:
            ticks_before = (boot.first_tick - arming.clock.tick) % TICK_SPAN
            return _anchor(number, boot.first_tick - ticks_before, arming.clock)
    return None


def _download_anchor(status: Sighting, boots: Sequence[Boot]) -> Anchor | None:
    reading = status.clock
    numbers = [number for number, boot in enumerate(boots) if boot.reset_uid == reading.reset_uid]
    if not numbers:
        return None
    boot = boots[numbers[-1]]
    step = tick_step(boot.last_tick, reading.tick)
    if status.logging and status.is_full:  # No reboot since, however long it has been idle.
        step = (step + JUMP_TICKS) % TICK_SPAN - JUMP_TICKS
    elif status.logging:  # The log went on after the reading, perhaps across a wrap.
        step = (step + TICK_SPAN // 2) % TICK_SPAN - TICK_SPAN // 2
    earliest_tick = boot.first_tick if status.logging else boot.last_tick
    tick = boot.last_tick + step
    return _anchor(numbers[-1], tick, reading) if tick >= earliest_tick - JUMP_TICKS else None


def _anchor(boot: int, tick: int, reading: ClockReading) -> Anchor:
    return Anchor(boot, reading.reset_uid, tick, reading.epoch_ms, reading.trusted)
