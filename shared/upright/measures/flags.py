"""The flags for what the first pass found: wear, mounting and signal quality."""

from collections.abc import Iterator

from upright.base.times import MS_PER_HOUR, spoken_duration
from upright.flags import Flag, FlagCode
from upright.measures import quality
from upright.measures.doubtful_wear import find_overrun
from upright.measures.first_pass import FirstPass
from upright.measures.mounting_flags import mounting_flags
from upright.measures.wording import spoken_moment, spoken_spans
from upright.timeline import Timeline

# Source: ours, chosen on the made-up scenes in benchmarks/scenes.py.
_EARLY_MS = 2 * MS_PER_HOUR


def measure_flags(first_pass: FirstPass, timeline: Timeline, correct_mounting: bool) -> Iterator[Flag]:
    yield from _wear_flags(first_pass, timeline)
    yield from _overrun_flags(first_pass, timeline)
    yield from mounting_flags(first_pass, timeline, correct_mounting)
    yield from _early_end_flags(timeline)
    yield from quality.range_flags(first_pass.acc_sizes, quality.ACCELEROMETER)
    yield from quality.range_flags(first_pass.gyr_sizes, quality.GYROSCOPE)
    yield from quality.epoch_flags(first_pass.epochs)
    if timeline.accelerometer and not first_pass.calibration.applied:
        yield Flag(
            FlagCode.NOT_CALIBRATED,
            f"The accelerometer could not be calibrated: {first_pass.calibration.reason}. "
            "Its factory scale was used.",
        )


def _wear_flags(first_pass: FirstPass, timeline: Timeline) -> Iterator[Flag]:
    wear, zone = first_pass.wear, timeline.zone
    if wear is not first_pass.detected and len(first_pass.detected.off_ms):
        yield Flag(
            FlagCode.WEAR_WINDOW_OVERRIDES,
            "The sensor seems to have been off the body "
            f"{spoken_spans(first_pass.detected.off_ms, timeline)}. That is inside the wear window that "
            "staff entered, so it counts as worn.",
        )
    if wear.mail_from_ms is not None:
        yield Flag(
            FlagCode.IN_THE_MAIL,
            f"From {spoken_moment(wear.mail_from_ms, zone)} the sensor seems to have been off the body, "
            "and then in the mail. That time is non-wear, and no day with any of it is valid. "
            "If this is wrong, enter the wear window.",
        )
    if wear.maybe_mail_from_ms is not None:
        yield Flag(
            FlagCode.DOUBTFUL_WEAR,
            f"From {spoken_moment(wear.maybe_mail_from_ms, zone)} the sensor was shaken for long spells and "
            "never walked. That counts as worn, but it may have been in the mail. If so, enter the wear "
            "window.",
        )
    if len(set_down_ms := wear.off_ms[: -1 if wear.mail_from_ms is not None else None]):
        yield Flag(
            FlagCode.NONWEAR,
            f"The sensor was off the body {spoken_spans(set_down_ms, timeline)}. A day needs its hours worn "
            "to be valid. Its published UpTime includes that time, and uptime_worn_pct leaves it out.",
        )
    if len(wear.doubtful_ms):
        yield Flag(
            FlagCode.DOUBTFUL_WEAR,
            f"The sensor kept one position {spoken_spans(wear.doubtful_ms, timeline)}. That counts as worn, "
            "since a person may lie so, but it may have been off the body. Ask the participant.",
        )


def _overrun_flags(first_pass: FirstPass, timeline: Timeline) -> Iterator[Flag]:
    if overrun := find_overrun(first_pass, timeline):
        yield Flag(
            FlagCode.DOUBTFUL_WEAR,
            f"{spoken_duration(overrun.worn_ms)} after the planned end count as worn, though there is no "
            f"walking after {spoken_moment(overrun.since_ms, timeline.zone)}. If it was in the mail, enter "
            "the wear window.",
        )


def _early_end_flags(timeline: Timeline) -> Iterator[Flag]:
    recording = timeline.recording
    due_ms = recording.planned_end_ms if recording.wear_end_ms is None else recording.wear_end_ms
    if due_ms is not None and due_ms - timeline.last_ms > _EARLY_MS:
        yield Flag(
            FlagCode.ENDED_EARLY,
            f"The recording ended early, on {spoken_moment(timeline.last_ms, timeline.zone)}: "
            f"{spoken_duration(due_ms - timeline.last_ms)} before the sensor was to come off.",
        )
