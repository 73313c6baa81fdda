"""Which stretches of a recording can be analysed, and what a reader should know about the rest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from upright.base.times import MS_PER_MINUTE, spoken_duration
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.recording import GAP_MS, Recording
from upright.timeline.spans import NO_SPANS, complement, intersect, longer_than, total_length, widen
from upright.timeline.stream_index import IndexedStream

# A shorter loss of the gyroscope is a gap. A longer one is worth salvaging from the accelerometer.
SALVAGE_FROM_MS = 10 * MS_PER_MINUTE
_USUAL_RAGGED_ENDS_MS = 5000.0  # Two sensors never start and stop quite together.


@dataclass(frozen=True)
class Runs:
    """Stretches with no gap. The filters restart at each."""

    spans_ms: np.ndarray
    without_gyroscope_ms: np.ndarray  # Those of the runs that have only the accelerometer.
    outside_wear_ms: float
    ragged_ends_ms: float  # Before the first run and after the last, where there are still some samples.

    @property
    def gaps_ms(self) -> np.ndarray:
        # Where the gyroscope drops out, two runs touch.
        return longer_than(complement(self.spans_ms)[1:-1], GAP_MS / 2)


def find_runs(recording: Recording, acc: IndexedStream | None, gyr: IndexedStream | None) -> Runs:
    both_ms, salvaged_ms = _usable_spans(acc, gyr)
    start_ms, end_ms = recording.wear_start_ms, recording.wear_end_ms
    # The window's end is open, so that one at midnight starts no new day.
    window_ms = np.array(
        [[-np.inf if start_ms is None else start_ms, np.inf if end_ms is None else end_ms - 0.01]]
    )
    usable_ms = np.concatenate([both_ms, salvaged_ms])
    usable_ms = longer_than(usable_ms[np.argsort(usable_ms[:, 0])], 0)  # A lone stamp is no wear.
    if not len(usable_ms) or (acc and gyr and not len(both_ms)):
        raise InputError(
            f"{recording.recording_id}: the accelerometer and the gyroscope share no stretch of time. "
            "Check that the two files belong together."
        )
    worn_ms = longer_than(intersect(usable_ms, window_ms), 0)
    if not len(worn_ms):
        raise InputError(
            f"{recording.recording_id}: no sample lies within the wear window that was entered. "
            "Correct the window with `upright object annotate`."
        )
    salvaged_ms = longer_than(intersect(salvaged_ms, window_ms), 0)
    ends_ms = np.concatenate([stream.spans_ms[[0, -1], [0, 1]] for stream in (acc, gyr) if stream])
    ragged_ms = np.array([[ends_ms.min(), usable_ms[0, 0]], [usable_ms[-1, 1], ends_ms.max()]])
    outside_ms = total_length(usable_ms) - total_length(worn_ms)
    return Runs(worn_ms, salvaged_ms, outside_ms, total_length(intersect(ragged_ms, window_ms)))


def run_flags(runs: Runs, acc: IndexedStream | None, gyr: IndexedStream | None) -> Iterator[Flag]:
    if count := len(runs.gaps_ms):
        gaps = "One gap" if count == 1 else f"{count:,} gaps"
        missing = spoken_duration(total_length(runs.gaps_ms))
        yield Flag(
            FlagCode.GAPS, f"{gaps} in the data, {missing} in all. That time is neither upright nor lying."
        )
    if acc is None:
        yield Flag(FlagCode.GYROSCOPE_ONLY, "The accelerometer's data is missing, so there is no UpTime.")
    elif len(runs.without_gyroscope_ms):
        span = "" if gyr is None else f" for {spoken_duration(total_length(runs.without_gyroscope_ms))}"
        message = f"The gyroscope's data is missing{span}. UpTime then rests on the accelerometer alone."
        yield Flag(FlagCode.ACCELEROMETER_ONLY, f"{message} It is less exact during movement.")
    if acc and gyr:
        alone_ms = total_length(intersect(gyr.spans_ms, complement(acc.spans_ms)))
        if alone_ms > SALVAGE_FROM_MS:
            message = (
                f"The accelerometer's data is missing for {spoken_duration(alone_ms)}, which is left out."
            )
            yield Flag(FlagCode.ACCELEROMETER_INCOMPLETE, message)
    if runs.ragged_ends_ms > _USUAL_RAGGED_ENDS_MS:
        ends = spoken_duration(runs.ragged_ends_ms)
        yield Flag(
            FlagCode.ENDS_LEFT_OUT,
            f"Left out: {ends} at the start or end, with one sensor or too few samples.",
        )
    if runs.outside_wear_ms > GAP_MS:
        outside = spoken_duration(runs.outside_wear_ms)
        yield Flag(FlagCode.WEAR_WINDOW, f"Left out: {outside} outside the wear window that staff entered.")


def _usable_spans(acc: IndexedStream | None, gyr: IndexedStream | None) -> tuple[np.ndarray, np.ndarray]:
    """Spans with a gyroscope, and spans without."""
    if gyr is None:
        return NO_SPANS, acc.spans_ms if acc else NO_SPANS
    if acc is None:
        return gyr.spans_ms, NO_SPANS
    # The two sensors are never stamped at quite the same moment.
    with_gyroscope_ms = widen(longer_than(gyr.spans_ms, 0), gyr.period_ms / 2)
    whole_ms = np.array([[acc.spans_ms[0, 0], acc.spans_ms[-1, 1]]])
    without_ms = longer_than(intersect(complement(widen(with_gyroscope_ms, 0.01)), whole_ms), SALVAGE_FROM_MS)
    return intersect(acc.spans_ms, with_gyroscope_ms), intersect(acc.spans_ms, without_ms)
