"""What to say about a download: to staff, while the patient can still repeat it, and to researchers."""

from collections.abc import Iterator

from upright.archive.length import ENOUGH_OF_PLAN, length_flags, start_missing_flags
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, Metadata
from upright.archive.sensor_state import Arming
from upright.archive.ticks import MS_PER_TICK, TICK_SPAN
from upright.base.times import MS_PER_DAY, spoken_duration
from upright.flags import Flag, FlagCode
from upright_edge.sensor.chips import RATE_HZ
from upright_edge.sensor.protocol import PROCESSOR_MODULE
from upright_edge.spool.decoding import LogContents
from upright_edge.spool.pages import PageKind
from upright_edge.spool.state import Part

_EMPTY_BATTERY_PERCENT = 10


def stream_ms(contents: LogContents, metadata: Metadata, sensor: str) -> float:
    setting = metadata.setting_of(sensor)
    return contents.samples(sensor) / (setting.nominal_rate_hz or RATE_HZ) * 1000 if setting else 0.0


def verdict(part: Part, contents: LogContents, metadata: Metadata, arming: Arming | None) -> Iterator[Flag]:
    """Reasons to ask the patient to wear the sensor again. `contents` is of the whole log."""
    lengths_ms = {sensor: stream_ms(contents, metadata, sensor) for sensor in (ACCELEROMETER, GYROSCOPE)}
    (weaker, weaker_ms), (_, recorded_ms) = sorted(lengths_ms.items(), key=lambda item: item[1])
    if not recorded_ms:
        yield Flag(FlagCode.NO_SAMPLES, "The sensor's log holds no movement data that could be decoded.")
        return
    if weaker_ms < ENOUGH_OF_PLAN * recorded_ms - 1000:
        amount = f"only {spoken_duration(weaker_ms)}" if weaker_ms else "nothing"
        yield Flag(
            FlagCode.ONE_STREAM, f"The {weaker.lower()} recorded {amount}, so there is one stream only."
        )
    if part.state.complete:
        flat = _ended_on_flat_battery(part, contents, arming)
        yield from length_flags(recorded_ms, contents.boots[0], arming, metadata.planned_end_ms, flat)


def _ended_on_flat_battery(part: Part, contents: LogContents, arming: Arming | None) -> bool:
    found = part.state.statuses[0]
    if found.logging:
        return False
    last = contents.boots[-1]
    rebooted = found.clock.reset_uid != last.reset_uid or found.clock.tick < last.last_tick % TICK_SPAN
    lost_power = found.sighting.lost_power and (rebooted or arming is not None)  # Arming reboots by software.
    return lost_power or found.battery.percent < _EMPTY_BATTERY_PERCENT


def download_flags(
    part: Part, contents: LogContents, metadata: Metadata, arming: Arming | None
) -> Iterator[Flag]:
    """Return the flags, beyond the verdict, that a reader of the archive should see."""
    state = part.state
    if not state.complete or state.lacks_much(part.entries):
        counted = f"{part.entries:,} of {state.counted_entries or part.entries:,} entries"
        yield Flag(FlagCode.PARTIAL, f"The download was cut short, at {counted}.")
    if state.left_on_sensor:
        yield Flag(
            FlagCode.LEFT_ON_SENSOR,
            f"The sensor counts {state.left_on_sensor:,} entries that it did not send.",
        )
    if state.statuses[0].is_full:
        yield Flag(FlagCode.LOG_FULL, "The sensor's memory was full, so it recorded nothing after the end.")
    yield from _time_flags(contents, metadata, arming)
    yield from _leftover_flags(part, contents)


def _time_flags(contents: LogContents, metadata: Metadata, arming: Arming | None) -> Iterator[Flag]:
    boots = {boot for spans in contents.spans.values() for boot in spans}
    if len(boots) > 1:
        yield Flag(
            FlagCode.SENSOR_REBOOTED,
            f"The sensor restarted in mid-recording, which is in {len(boots)} pieces.",
        )
    if not contents.boots:
        return
    last = contents.boots[-1]
    yield from start_missing_flags(contents.boots[0], arming)
    idle_ticks = min((anchor.tick - last.last_tick for anchor in metadata.anchors), default=0)
    if not arming and idle_ticks * MS_PER_TICK > 30 * MS_PER_DAY:
        message = "The sensor lay idle for over a month, so its clock may have wrapped. Check the dates."
        yield Flag(FlagCode.DATES_UNCONFIRMED, message)


def _leftover_flags(part: Part, contents: LogContents) -> Iterator[Flag]:
    left = contents.left_over
    halves = left.get("orphan", 0) + left.get("stray", 0)
    if halves > 2:  # Stopping can cut each stream's last sample in two.
        yield Flag(FlagCode.ENTRIES_LOST, f"{halves:,} halves of samples lack their other half.")
    undecoded = left.get("unknown_slot", 0)
    if any(trigger.module == PROCESSOR_MODULE for trigger in part.state.statuses[0].slots.values()):
        undecoded += left.get("other_source", 0)  # It may be movement, unlike a battery's entries.
    if undecoded:
        yield Flag(
            FlagCode.UNDECODED_ENTRIES, f"{undecoded:,} entries of an unknown kind are kept undecoded."
        )
    kinds = {record.kind for record in contents.oddities}
    if PageKind.SALVAGED in kinds:
        yield Flag(
            FlagCode.PAGE_NOT_RESENT,
            "The sensor did not resend a damaged page, so some seconds may be missing.",
        )
    if PageKind.UNREADABLE in kinds:
        yield Flag(
            FlagCode.SPOOL_DAMAGED,
            "The station's disk damaged some of the download, which the archive keeps.",
        )
