"""The flags for what the first pass found: wear, mounting and signal quality."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from upright.base.times import MS_PER_HOUR, spoken_duration, to_datetime
from upright.flags import Flag, FlagCode
from upright.measures import quality
from upright.measures.first_pass import FirstPass
from upright.measures.mounting import REVERSED_DEG, Mounting, rows_of
from upright.timeline import Timeline

# Source: ours, chosen on the made-up scenes in benchmarks/scenes.py.
_MOST_LISTED = 3
_OVERRUN_MS = 12 * MS_PER_HOUR
_EARLY_MS = 2 * MS_PER_HOUR
_STEEP = 0.7  # The cosine of 45°.
_LONGEST_RAISED_S = 3600.0
_LONGEST_RAISED_UNWALKED_S = 600.0  # Where no walk shows any mounting.


def measure_flags(first_pass: FirstPass, timeline: Timeline, correct_mounting: bool) -> Iterator[Flag]:
    yield from _wear_flags(first_pass, timeline)
    yield from _overrun_flags(first_pass, timeline)
    yield from _mounting_flags(first_pass, timeline, correct_mounting)
    yield from _inversion_flags(first_pass, timeline)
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
            f"The sensor seems to have been off the body {_spans(first_pass.detected.off_ms, timeline)}. "
            "That is inside the wear window that staff entered, so it counts as worn.",
        )
    if wear.mail_from_ms is not None:
        yield Flag(
            FlagCode.IN_THE_MAIL,
            f"From {_moment(wear.mail_from_ms, zone)} the sensor seems to have been off the body, "
            "and then in the mail. That time is non-wear, and no day with any of it is valid. "
            "If this is wrong, enter the wear window.",
        )
    if wear.maybe_mail_from_ms is not None:
        yield Flag(
            FlagCode.DOUBTFUL_WEAR,
            f"From {_moment(wear.maybe_mail_from_ms, zone)} the sensor was shaken for long spells and never "
            "walked. That counts as worn, but it may have been in the mail. If so, enter the wear window.",
        )
    if len(set_down_ms := wear.off_ms[: -1 if wear.mail_from_ms is not None else None]):
        yield Flag(
            FlagCode.NONWEAR,
            f"The sensor was off the body {_spans(set_down_ms, timeline)}. A day needs its hours worn to be "
            "valid. Its published UpTime includes that time, and uptime_worn_pct leaves it out.",
        )
    if len(wear.doubtful_ms):
        yield Flag(
            FlagCode.DOUBTFUL_WEAR,
            f"The sensor kept one position {_spans(wear.doubtful_ms, timeline)}. That counts as worn, "
            "since a person may lie so, but it may have been off the body. Ask the participant.",
        )


def _overrun_flags(first_pass: FirstPass, timeline: Timeline) -> Iterator[Flag]:
    """Flag long wear after the planned end that no walk confirms.

    A trip in the mail can go unrecognised, so time that counts as worn after the plan needs a walk.
    """
    planned_ms, epochs = timeline.recording.planned_end_ms, first_pass.epochs
    if planned_ms is None or timeline.recording.wear_end_ms is not None:
        return
    since_ms = max([planned_ms, *(mounting.last_walk_ms for mounting in first_pass.mountings)])
    unexplained = (epochs.start_ms >= since_ms) & first_pass.wear.worn_at(epochs.start_ms)
    if (lasting_ms := 1000 * epochs.seconds[unexplained].sum(dtype=float)) > _OVERRUN_MS:
        yield Flag(
            FlagCode.DOUBTFUL_WEAR,
            f"{spoken_duration(lasting_ms)} after the planned end count as worn, though there is no walking "
            f"after {_moment(since_ms, timeline.zone)}. If it was in the mail, enter the wear window.",
        )


def _mounting_flags(first_pass: FirstPass, timeline: Timeline, corrected: bool) -> Iterator[Flag]:
    mountings = first_pass.mountings
    stops_ms = [*(mounting.start_ms for mounting in mountings[1:]), timeline.last_ms]
    spans_ms = np.array([(m.start_ms, stop_ms) for m, stop_ms in zip(mountings, stops_ms, strict=False)])
    on_left = timeline.recording.leg == "left"  # There, facing outwards turns it half way round.
    published = (
        "So does the published one" if corrected else "The published one does so only with correct_mounting"
    )
    remedy = f"Tilt, corrected UpTime, steps and activity allow for that. {published}."
    for code, how, applies in (
        (FlagCode.MOUNTING_UPSIDE_DOWN, "upside down", [m.upside_down for m in mountings]),
        (
            FlagCode.MOUNTING_OTHER_LEG,
            "on the other leg, or turned to the inner side of the ankle,",
            [_reversed(m) and not on_left for m in mountings],
        ),
        (
            FlagCode.MOUNTING_TURNED,
            "turned round the ankle",
            [m.turned and not _reversed(m) for m in mountings],
        ),
    ):
        if any(applies):
            when = "throughout" if all(applies) else _spans(spans_ms[applies], timeline)
            yield Flag(code, f"The sensor was worn {how} {when}. {remedy}")
    if len(mountings) > 1:
        moments = _listed([_moment(mounting.start_ms, timeline.zone) for mounting in mountings[1:]])
        yield Flag(FlagCode.MOUNTING_CHANGED, f"The sensor was put on in a different way at about {moments}.")


def _inversion_flags(first_pass: FirstPass, timeline: Timeline) -> Iterator[Flag]:
    """Flag a foot that seems to be above the knee for long.

    A sensor can be put back upside down by someone who then never walks far enough to show it.
    """
    epochs = first_pass.epochs
    uprightness, worn_s = epochs.uprightness, epochs.seconds * first_pass.wear.worn_at(epochs.start_ms)
    for mounting, rows in rows_of(first_pass.mountings, epochs.start_ms):
        uprightness[rows] *= -1 if mounting.upside_down else 1
    down_s, up_s = worn_s @ (uprightness < -_STEEP), worn_s @ (uprightness > _STEEP)
    if down_s > _LONGEST_RAISED_S or (
        not first_pass.mountings and down_s > max(up_s, _LONGEST_RAISED_UNWALKED_S)
    ):
        first = _moment(epochs.start_ms[(worn_s * (uprightness < -_STEEP)).argmax()], timeline.zone)
        yield Flag(
            FlagCode.MOUNTING_UNKNOWN,
            f"The foot seems to be above the knee for {spoken_duration(1000 * down_s)}, first on {first}, so "
            "the sensor may have been upside down. No walking confirms that, so it was not corrected.",
        )


def _reversed(mounting: Mounting) -> bool:
    return abs(mounting.turned_deg) >= REVERSED_DEG


def _early_end_flags(timeline: Timeline) -> Iterator[Flag]:
    recording = timeline.recording
    due_ms = recording.planned_end_ms if recording.wear_end_ms is None else recording.wear_end_ms
    if due_ms is not None and due_ms - timeline.last_ms > _EARLY_MS:
        yield Flag(
            FlagCode.ENDED_EARLY,
            f"The recording ended early, on {_moment(timeline.last_ms, timeline.zone)}: "
            f"{spoken_duration(due_ms - timeline.last_ms)} before the sensor was to come off.",
        )


def _moment(epoch_ms: float, zone: dt.tzinfo) -> str:
    return f"{to_datetime(epoch_ms, zone):%a %d %b %H:%M}"


def _spans(spans_ms: np.ndarray, timeline: Timeline) -> str:
    spans_ms = spans_ms.clip(timeline.first_ms, timeline.last_ms)
    return _listed(
        [
            f"for {spoken_duration(stop - start)} from {_moment(start, timeline.zone)}"
            for start, stop in spans_ms
        ]
    )


def _listed(items: Sequence[str]) -> str:
    if len(items) > _MOST_LISTED:
        return f"{', '.join(items[:_MOST_LISTED])} and {len(items) - _MOST_LISTED} more times"
    return " and ".join(items)
