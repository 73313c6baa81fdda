"""From stamps as they stand in a file to stamps that rise strictly, with a flag for each repair."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from upright.base.times import MS_PER_MINUTE, iso_utc, spoken_duration
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.repair.bursts import spread_bursts
from upright.readers.repair.clock_jumps import (
    EARLIEST_REAL_MS,
    StampRun,
    in_pasted_order,
    shift_into_order,
    without_repeats,
    without_strays,
)
from upright.readers.repair.interleaving import refuse_interleaved
from upright.readers.repair.rate import (
    CROWDED,
    LONGEST_BURST_MS,
    SampleRate,
    is_crowded,
    measure_rate,
    sample_steps_ms,
)
from upright.readers.spill import Spill
from upright.readers.streams import Joined, Reversed, RowSpan, View, chunks, filtered, probes, time_span_ms
from upright.recording import GAP_MS, Stream, StreamFacts

_LEAP_MS = 50 * MS_PER_MINUTE  # Takes in a clock that was put forward by an hour.
_SHUFFLED_SHARE = 0.05
_SHARED_STAMPS = 0.4  # Of the rows. Two sensors on one clock repeat half of them.


@dataclass(frozen=True)
class StampScan:
    runs: list[StampRun]
    crowded_steps: int


class _WithTwin(View):
    """Both sensors' values, so that a row repeats only if it does in both."""

    def __init__(self, stream: Stream, twin: Stream) -> None:
        super().__init__(stream)
        self._twin = twin

    def values(self, start: int, stop: int) -> np.ndarray:
        return np.vstack([super().values(start, stop), self._twin.values(start, stop)])


def repair(raw: Stream, name: str, spill: Spill, twin: Stream | None = None) -> tuple[Stream, list[Flag]]:
    """Return the stream with strictly rising stamps, and a flag for each repair.

    A clean stream keeps every stamp. `name` is its file, and `twin` the other sensor in the same rows.
    """
    stream, flags = _oldest_first_and_single(raw, name, spill)
    pace = _pace(stream, name)
    found = scan_stamps(stream, pace, name)
    sound = without_strays(found.runs)
    single = without_repeats(_WithTwin(raw, twin) if twin and stream is raw else stream, sound)
    ordered = in_pasted_order(single)
    runs = shift_into_order(ordered, pace.period_ms)
    flags += stray_flags(found.runs, sound, name) + _order_flags(sound, single, ordered, name)
    flags += _jump_flags(runs, name)

    if runs != found.runs:
        stream = Joined([RowSpan(stream, run.start, run.stop, run.shift_ms) for run in runs])
    seams_ms = [b.first_ms + b.shift_ms - a.last_ms - a.shift_ms for a, b in pairwise(runs)]
    if crowded := found.crowded_steps + sum(seam < CROWDED * pace.period_ms for seam in seams_ms):
        if crowded > _SHARED_STAMPS * stream.rows:
            refuse_interleaved(stream, name)
        stream = spread_bursts(stream, pace, spill)
        message = f"{crowded:,} stamps repeat or come in bursts. Every sample was kept and evenly spaced."
        flags.append(Flag(FlagCode.STAMPS_EVENED, f"{name}: {message}"))

    first_ms, last_ms = min(run.first_ms for run in sound), max(run.last_ms for run in sound)
    if first_ms < EARLIEST_REAL_MS <= last_ms:
        first_ms, last_ms = time_span_ms(stream)
    if last_ms < EARLIEST_REAL_MS:
        message = f"{name} counts time from an unknown start, so its dates and times of day mean nothing."
        flags.append(Flag(FlagCode.NO_DATE, message))
    repaired = View(stream)
    repaired.facts = StreamFacts(raw.rows, pace.rate_hz if raw.rows > 1 else None, first_ms, last_ms)
    return repaired, flags


def scan_stamps(stream: Stream, pace: SampleRate, name: str | None) -> StampScan:
    """Cut a stream at gaps and backward steps. With a `name`, rows in no order at all are refused."""
    starts, firsts, lasts = [0], [time_span_ms(stream)[0]], []
    crowded = backward = 0
    for start, stop in chunks(stream.rows - 1):
        stamps = stream.epoch_ms(start, stop + 1)
        steps = np.diff(stamps)
        if steps.min() >= CROWDED * pace.period_ms and steps.max() <= pace.gap_ms:
            continue
        back = steps < (-GAP_MS if pace.jittery else 0)
        backward += int(back.sum())
        crowded += int((is_crowded(np.where(back, pace.period_ms, steps), pace.period_ms)).sum())
        if name and backward > max(20, _SHUFFLED_SHARE * stream.rows):
            raise InputError(f"{name} has its rows out of time order throughout. Sort it by its time column.")
        cuts = np.flatnonzero(back | (steps > pace.gap_ms))
        starts += (start + cuts + 1).tolist()
        firsts += stamps[cuts + 1].tolist()
        lasts += stamps[cuts].tolist()
    lasts.append(time_span_ms(stream)[1])
    return StampScan(list(map(StampRun, starts, [*starts[1:], stream.rows], firsts, lasts)), crowded)


def stray_flags(runs: list[StampRun], sound: list[StampRun], name: str) -> list[Flag]:
    kept = set(sound)
    if not (strays := [run for run in runs if run not in kept]):
        return []
    rows, example = sum(run.rows for run in strays), iso_utc(strays[0].first_ms)
    return [
        Flag(
            FlagCode.STRAY_STAMPS,
            f"{name}: {rows:,} rows with stray stamps, such as {example}, were left out.",
        )
    ]


def _oldest_first_and_single(stream: Stream, name: str, spill: Spill) -> tuple[Stream, list[Flag]]:
    flags = []
    steps = sample_steps_ms(stream)
    if np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0):
        stream = Reversed(stream)
        flags.append(Flag(FlagCode.NEWEST_FIRST, f"{name} was sorted newest first, and was read in reverse."))
    if (steps == 0).any() and _repeats_are_copies(stream):
        single = filtered(stream, spill, lambda stamps, xyz: np.r_[True, ~_copies(stamps, xyz)])
        message = f"{name}: {stream.rows - single.rows:,} rows repeat the row before, and count once."
        flags.append(Flag(FlagCode.REPEATED_ROWS, message))
        stream = single
    return stream, flags


def _copies(stamps: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    return (np.diff(stamps) == 0) & ~np.diff(xyz).any(axis=0)


def _repeats_are_copies(stream: Stream) -> bool:
    """Whether rows that share a stamp always share their values too, though the signal otherwise moves."""
    ranges = probes(stream.rows, 32, 8192)
    same_stamp = np.concatenate([np.diff(stream.epoch_ms(*rows)) == 0 for rows in ranges])
    same_values = np.concatenate([~np.diff(stream.values(*rows)).any(axis=0) for rows in ranges])
    if same_stamp.sum() < 10 or same_stamp.all():
        return False
    return bool(same_values[same_stamp].all() and same_values[~same_stamp].mean() < 0.5)


def _pace(stream: Stream, name: str) -> SampleRate:
    steps = sample_steps_ms(stream)
    pace = measure_rate(steps)
    coarse = (
        len(steps) and (steps == 0).mean() > 0.9 and not ((steps > 0) & (steps <= LONGEST_BURST_MS)).any()
    )
    if stream.rows > 1 and (pace is None or coarse):
        raise InputError(
            f"{name} has time stamps that hardly ever change: a spreadsheet has probably rounded the epoch "
            "or dropped the seconds. Use the original export."
        )
    return pace or SampleRate(GAP_MS, GAP_MS, False)


def _order_flags(
    sound: list[StampRun], single: list[StampRun], ordered: list[StampRun], name: str
) -> list[Flag]:
    flags = []
    if repeated := sum(run.rows for run in sound) - sum(run.rows for run in single):
        message = f"{name}: the clock steps back, and {repeated:,} rows repeat earlier ones. They count once."
        flags.append(Flag(FlagCode.REPEATED_ROWS, message))
    if ordered != single:
        message = f"{name}: the clock steps back between whole stretches, which were put in time order."
        flags.append(Flag(FlagCode.STRETCHES_REORDERED, message))
    return flags


def _jump_flags(runs: list[StampRun], name: str) -> list[Flag]:
    steps = [(later.first_ms - earlier.last_ms, earlier.last_ms) for earlier, later in pairwise(runs)]
    flags = []
    if back := [step for step in steps if step[0] < 0]:
        size_ms, at_ms = min(back)
        size = spoken_duration(-size_ms) if size_ms < -GAP_MS else f"{-size_ms:.0f} ms"
        message = (
            f"{name}: the clock steps back by {size} at {iso_utc(at_ms)}{_among(back)}. "
            "The samples keep their order, so times of day may be off by as much."
        )
        flags.append(Flag(FlagCode.CLOCK_STEPPED_BACK, message))
    if ahead := [step for step in steps if step[0] > _LEAP_MS]:
        size_ms, at_ms = max(ahead)
        message = (
            f"{name}: the clock leaps ahead by {spoken_duration(size_ms)} at {iso_utc(at_ms)}"
            f"{_among(ahead)}. The sensor paused or its clock was set; that time is not counted."
        )
        flags.append(Flag(FlagCode.CLOCK_LEAPT_AHEAD, message))
    return flags


def _among(jumps: list[tuple[float, float]]) -> str:
    return f" (the largest of {len(jumps):,})" if len(jumps) > 1 else ""
