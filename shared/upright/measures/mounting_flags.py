"""The flags for where and how the sensor was worn."""

from collections.abc import Iterator

import numpy as np

from upright.base.times import spoken_duration
from upright.flags import Flag, FlagCode
from upright.measures.first_pass import FirstPass
from upright.measures.mounting import (
    BY_PROTOCOL,
    REVERSED_DEG,
    TURNED_DEG,
    Mounting,
    rows_of,
    turn_between_deg,
)
from upright.measures.wording import spoken_list, spoken_moment, spoken_spans
from upright.recording import LOWER_LEG
from upright.timeline import Timeline

# Source: ours, chosen on the made-up scenes in benchmarks/scenes.py.
_STEEP = 0.7  # The cosine of 45°.
_LONGEST_RAISED_S = 3600.0
_LONGEST_RAISED_UNWALKED_S = 600.0  # Where no walk shows any mounting.
_ANKLE_SHARE = 0.5  # Of the walking that an accelerometer alone shows.
_RIVAL_SHARE = 0.05  # Of the strides. Fewer on another axis are no second mounting.

_HOW_TO_STATE = "--axes, the axes setting or a manifest's axes column"


def mounting_flags(first_pass: FirstPass, timeline: Timeline, corrected: bool) -> Iterator[Flag]:
    yield from _departure_flags(first_pass, timeline, corrected)
    if timeline.accelerometer:
        yield from _axes_flags(first_pass, timeline)
    yield from _site_flags(first_pass, timeline)
    yield from _inversion_flags(first_pass, timeline)


def _departure_flags(first_pass: FirstPass, timeline: Timeline, corrected: bool) -> Iterator[Flag]:
    """Flag each way in which walking shows another mounting than the protocol's, or than was stated."""
    mountings, expected = first_pass.worn_as, first_pass.assumed if first_pass.stated else BY_PROTOCOL
    stops_ms = [*(mounting.start_ms for mounting in mountings[1:]), timeline.last_ms]
    spans_ms = np.array([(m.start_ms, stop_ms) for m, stop_ms in zip(mountings, stops_ms, strict=False)])
    on_left = timeline.recording.leg == "left"  # There, facing outwards turns it half way round.
    other_axis = mountings[0].long_axis != expected.long_axis
    turns_deg = [0.0 if other_axis else _turn_deg(first_pass, mounting) for mounting in mountings]
    published = (
        "So does the published one" if corrected else "The published one does so only with correct_mounting"
    )
    remedy = f"Tilt, corrected UpTime, steps and activity allow for that. {published}."
    if other_axis:
        ups = " and then ".join(dict.fromkeys(mounting.up for mounting in mountings))
        yield Flag(
            FlagCode.MOUNTING_OTHER_AXIS,
            f"Walking shows that the sensor's {ups} axis pointed up the leg, and not +y. {remedy}",
        )
    for code, how, applies in (
        (
            FlagCode.MOUNTING_UPSIDE_DOWN,
            "upside down",
            [m.up != expected.up and not other_axis for m in mountings],
        ),
        (
            FlagCode.MOUNTING_OTHER_LEG,
            "on the other leg, or turned to the inner side of the ankle,",
            [turn >= REVERSED_DEG and not on_left for turn in turns_deg],
        ),
        (
            FlagCode.MOUNTING_TURNED,
            "turned round the ankle",
            [TURNED_DEG <= turn < REVERSED_DEG for turn in turns_deg],
        ),
    ):
        if any(applies):
            when = "throughout" if all(applies) else spoken_spans(spans_ms[applies], timeline)
            yield Flag(code, f"The sensor was worn {how} {when}. {remedy}")
    if len(mountings) > 1:
        moments = spoken_list([spoken_moment(mounting.start_ms, timeline.zone) for mounting in mountings[1:]])
        yield Flag(FlagCode.MOUNTING_CHANGED, f"The sensor was put on in a different way at about {moments}.")


def _turn_deg(first_pass: FirstPass, mounting: Mounting) -> float:
    """Return how far the sensor was turned from where it should have faced, or 0 if that is not known."""
    stated, assumed = first_pass.stated, first_pass.assumed
    if stated and not (stated.forward and mounting.up == assumed.up):
        return 0.0
    turn_deg = abs(turn_between_deg(assumed, mounting))
    return min(turn_deg, 180 - turn_deg) if len(first_pass.jolts) else turn_deg


def _axes_flags(first_pass: FirstPass, timeline: Timeline) -> Iterator[Flag]:
    if not first_pass.axes_known:
        yield Flag(
            FlagCode.AXES_UNKNOWN,
            f"The axes of this device ({timeline.recording.maker}) are not known, and no walking shows them. "
            "+y was taken to point up the leg: if it did not, UpTime is wrong. State them with "
            f"{_HOW_TO_STATE}.",
        )
    counts, used = first_pass.axis_strides, first_pass.assumed.long_axis
    for axis in np.flatnonzero(first_pass.walked & (counts >= _RIVAL_SHARE * counts.sum())).tolist():
        if axis != used:
            why = "as was stated" if first_pass.stated else "as most walking shows"
            yield Flag(
                FlagCode.AXES_DOUBTFUL,
                f"In {counts[axis] / counts.sum():.0%} of the walking, the sensor's {'xyz'[axis]} axis lay "
                f"along the leg. The figures take {'xyz'[used]} throughout, {why}, so they are wrong for "
                f"that time. Check {_HOW_TO_STATE}, or analyse each part with its own wear window.",
            )


def _site_flags(first_pass: FirstPass, timeline: Timeline) -> Iterator[Flag]:
    recording, on_ankle = timeline.recording, first_pass.jolts.on_ankle
    shown = first_pass.walked.any() and on_ankle.sum() >= _ANKLE_SHARE * len(on_ankle)
    if recording.site not in (None, LOWER_LEG):
        yield Flag(
            FlagCode.SITE_DOUBTFUL,
            f"The sensor is stated to have been worn elsewhere ({recording.site}). UpTime, steps and rest "
            "mean something only on the lower leg.",
        )
    elif recording.often_worn_elsewhere and not recording.site and not shown:
        yield Flag(
            FlagCode.SITE_DOUBTFUL,
            "Such a device is often worn on the wrist or hip, and no walking shows that this one was on a "
            "lower leg. UpTime, steps and rest mean something only there. If it was, give its leg in a "
            "manifest.",
        )


def _inversion_flags(first_pass: FirstPass, timeline: Timeline) -> Iterator[Flag]:
    """Flag a foot that seems to be above the knee for long.

    A sensor can be put back upside down by someone who then never walks far enough to show it.
    """
    epochs = first_pass.epochs
    uprightness, worn_s = epochs.uprightness, epochs.seconds * first_pass.wear.worn_at(epochs.start_ms)
    for mounting, rows in rows_of(first_pass.worn_as, epochs.start_ms):
        uprightness[rows] *= -1 if mounting.upside_down else 1
    down_s, up_s = worn_s @ (uprightness < -_STEEP), worn_s @ (uprightness > _STEEP)
    if down_s > _LONGEST_RAISED_S or (
        not first_pass.mountings and down_s > max(up_s, _LONGEST_RAISED_UNWALKED_S)
    ):
        first = spoken_moment(epochs.start_ms[(worn_s * (uprightness < -_STEEP)).argmax()], timeline.zone)
        yield Flag(
            FlagCode.MOUNTING_UNKNOWN,
            f"The foot seems to be above the knee for {spoken_duration(1000 * down_s)}, first on {first}, so "
            "the sensor may have been upside down. No walking confirms that, so it was not corrected.",
        )
