"""Whether a log is as long as was planned."""

from collections.abc import Iterator

from upright.archive.anchors import start_delay_ms, starts_promptly
from upright.archive.sensor_state import Arming
from upright.archive.ticks import Boot
from upright.base.times import MS_PER_HOUR, spoken_duration
from upright.flags import Flag, FlagCode

ENOUGH_OF_PLAN = 0.9
_ENOUGH_UNPLANNED_MS = 20 * MS_PER_HOUR  # Less cannot make one valid day.


def length_flags(
    recorded_ms: float, first: Boot, arming: Arming | None, planned_end_ms: float | None, ended_flat: bool
) -> Iterator[Flag]:
    """Yield the reasons why a log that was read to its end is short. A start that went elsewhere counts."""
    planned_ms = planned_end_ms - arming.clock.epoch_ms if arming and planned_end_ms else None
    length = spoken_duration(recorded_ms)
    recorded_ms += (start_delay_ms(arming, first.reset_uid, first.first_tick) if arming else None) or 0
    if planned_ms is None and recorded_ms < _ENOUGH_UNPLANNED_MS:
        yield Flag(FlagCode.SHORT_RECORDING, f"The recording is short: {length}, which is less than a day.")
    elif planned_ms is not None and recorded_ms < ENOUGH_OF_PLAN * planned_ms:
        yield Flag(
            FlagCode.SHORT_RECORDING, f"The recording is short: {length} of {spoken_duration(planned_ms)}."
        )
    if ended_flat and (planned_ms is None or recorded_ms < planned_ms):
        yield Flag(FlagCode.FLAT_BATTERY, f"The recording ended on a flat battery, after {length}.")


def start_missing_flags(first: Boot, arming: Arming | None) -> Iterator[Flag]:
    delay_ms = start_delay_ms(arming, first.reset_uid, first.first_tick) if arming else None
    if arming and delay_ms and not starts_promptly(arming, first.reset_uid, first.first_tick):
        message = f"The first {spoken_duration(delay_ms)} had left the sensor, perhaps for another station."
        yield Flag(FlagCode.START_MISSING, message)
