"""Stretches of a stream between jumps of its clock, and where each belongs in time."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from upright.base.times import MS_PER_DAY, MS_PER_HOUR, MS_PER_MINUTE
from upright.readers.streams import chunks, first_row_from, stamp_at
from upright.recording import GAP_MS, Stream

EARLIEST_REAL_MS = 978_307_200_000.0  # 2001. Clocks that were never set start in 1970 or 2000.

_STRAY_ROWS = 25
_LOOK_BACK_RUNS = 200


@dataclass(frozen=True)
class StampRun:
    start: int
    stop: int
    first_ms: float
    last_ms: float
    shift_ms: float = 0.0

    @property
    def rows(self) -> int:
        return self.stop - self.start


def without_strays(
    runs: list[StampRun], far_ms: float = MS_PER_HOUR, back_ms: float = GAP_MS
) -> list[StampRun]:
    """Leave out a few rows that are far from, or out of order with, the stretches around them."""
    few = min(_STRAY_ROWS, max(run.rows for run in runs) // 2)
    solid = [run for run in runs if run.rows > few]
    kept, passed = [], 0
    for run in runs:
        if run.rows > few:
            kept.append(run)
            passed += 1
            continue
        since = run.first_ms - solid[passed - 1].last_ms if passed else np.inf
        until = solid[passed].first_ms - run.last_ms if passed < len(solid) else np.inf
        if -back_ms <= min(since, until) <= far_ms:
            kept.append(run)
    return kept


def without_repeats(stream: Stream, runs: list[StampRun]) -> list[StampRun]:
    """Leave out rows that repeat earlier ones in both stamp and values."""
    kept: list[StampRun] = []
    firsts, lasts = np.empty(len(runs)), np.empty(len(runs))
    latest_ms = -np.inf
    for run in runs:
        while run.rows and run.first_ms <= latest_ms:
            covering = (firsts[: len(kept)] <= run.first_ms) & (lasts[: len(kept)] >= run.first_ms)
            counts = [_repeated_rows(stream, kept[index], run) for index in np.flatnonzero(covering)[:4]]
            if not (repeated := max(counts, default=0)):
                break
            start = run.start + repeated
            run = replace(run, start=start, first_ms=stamp_at(stream, min(start, run.stop - 1)))
        if run.rows:
            firsts[len(kept)], lasts[len(kept)] = run.first_ms, run.last_ms
            kept.append(run)
            latest_ms = max(latest_ms, run.last_ms)
    return kept


def in_pasted_order(runs: list[StampRun]) -> list[StampRun]:
    """Put whole stretches in time order where they were plainly pasted in the wrong one.

    They must not overlap, and each must end where another begins, or lie days from its place.
    """
    ordered = sorted(runs, key=lambda run: run.first_ms)
    seams = [later.first_ms - earlier.last_ms for earlier, later in pairwise(ordered)]
    steps_back = [a.last_ms - b.first_ms for a, b in pairwise(runs) if a.last_ms - b.first_ms > GAP_MS]
    if not steps_back or min(seams) <= 0:
        return runs
    mended = sum(
        seam <= GAP_MS and a.start > b.start for seam, (a, b) in zip(seams, pairwise(ordered), strict=True)
    )
    days_apart = all(MS_PER_DAY < step < 90 * MS_PER_DAY for step in steps_back) and runs[0] != ordered[0]
    return ordered if mended >= len(steps_back) or days_apart else runs


def shift_into_order(runs: list[StampRun], period_ms: float) -> list[StampRun]:
    """Keep the file's order, and move stretches so that time never runs backwards."""
    done = [runs[0]]
    for run in runs[1:]:
        before = done[-1]
        step_ms = run.first_ms - before.last_ms
        shift_ms = before.shift_ms
        if step_ms < -GAP_MS and (leap := _matching_leap(done, -step_ms)) is not None:
            # The clock leapt ahead and has now come back, so the stretch in between is the wrong one.
            shift_ms = done[leap - 1].shift_ms
            back_ms = (
                done[leap - 1].last_ms + shift_ms + period_ms - done[leap].first_ms - done[leap].shift_ms
            )
            done[leap:] = [replace(early, shift_ms=early.shift_ms + back_ms) for early in done[leap:]]
        elif shift_ms and _undoes(step_ms, shift_ms):
            shift_ms = 0.0
        elif before.last_ms + shift_ms < EARLIEST_REAL_MS <= run.first_ms and step_ms > 30 * MS_PER_DAY:
            ahead_ms = run.first_ms - period_ms - before.last_ms - shift_ms
            done = [replace(early, shift_ms=early.shift_ms + ahead_ms) for early in done]
            shift_ms = 0.0
        end_ms = done[-1].last_ms + done[-1].shift_ms
        if run.first_ms + shift_ms < end_ms - GAP_MS:
            shift_ms = end_ms + period_ms - run.first_ms
        done.append(replace(run, shift_ms=shift_ms))
    return done


def _undoes(leap_ms: float, step_back_ms: float) -> bool:
    """Return whether a step back undoes an earlier leap.

    A small step back needs its exact match, or a true gap would put two sensors out of step.
    """
    if step_back_ms > MS_PER_MINUTE:
        return leap_ms > 0.99 * step_back_ms
    return leap_ms > GAP_MS and abs(leap_ms - step_back_ms) <= GAP_MS


def _matching_leap(done: list[StampRun], step_back_ms: float) -> int | None:
    for index in range(len(done) - 1, max(0, len(done) - _LOOK_BACK_RUNS), -1):
        earlier, later = done[index - 1], done[index]
        leap_ms = later.first_ms + later.shift_ms - earlier.last_ms - earlier.shift_ms
        if leap_ms > GAP_MS and abs(leap_ms - step_back_ms) <= max(GAP_MS / 2, 0.001 * leap_ms):
            return index
    return None


def _repeated_rows(stream: Stream, original: StampRun, copy: StampRun) -> int:
    first = first_row_from(stream, copy.first_ms, original.start, original.stop)
    sharing = np.flatnonzero(stream.epoch_ms(first, min(first + 64, original.stop)) == copy.first_ms)
    starts = (first + sharing).tolist()
    return max(
        (_copied_rows(stream, at, copy, min(original.stop - at, copy.rows)) for at in starts),
        default=0,
    )


def _copied_rows(stream: Stream, first: int, copy: StampRun, limit: int) -> int:
    """Find the rows that are copies of earlier ones.

    Rows of one value that agree only for a while are a motionless sensor whose clock stepped back.
    """
    rows = _equal_rows(stream, first, copy.start, limit)
    if 0 < rows < limit and not np.diff(stream.values(first, first + min(rows, 4096))).any():
        return 0
    return rows


def _equal_rows(stream: Stream, first: int, second: int, limit: int) -> int:
    for start, stop in chunks(limit, 4096):
        one, other = (first + start, first + stop), (second + start, second + stop)
        equal = stream.epoch_ms(*one) == stream.epoch_ms(*other)
        equal &= (stream.values(*one) == stream.values(*other)).all(axis=0)
        if not equal.all():
            return start + int(equal.argmin())
    return limit
