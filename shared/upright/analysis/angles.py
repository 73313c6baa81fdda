"""The published angle of a timeline's days, eight side by side."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import repeat

import numpy as np

from upright.base.threads import meanwhile
from upright.base.times import MS_PER_HOUR
from upright.measures.mounting import Mounting, correct_mounting
from upright.published.angle import Block, side_by_side, with_gain
from upright.published.lanes import LANES
from upright.timeline import Day, Timeline

BLOCK_MS = MS_PER_HOUR
_DAYS_IN_HAND = 3  # They keep the other core busy while a batch is filtered. More would only take memory.

_Batch = Callable[[], list[list[np.ndarray]]]


def daily_angles_deg(timeline: Timeline, mountings: Sequence[Mounting]) -> Iterator[np.ndarray | None]:
    """Return each day's published angle in turn, or None without an accelerometer.

    With a core to spare, the first eight days' are begun at once, and each next eight when few are left.
    """
    days = timeline.days
    if not timeline.accelerometer:
        return repeat(None, len(days))
    batches = (
        meanwhile(partial(_filter_days, timeline, days[first : first + LANES], mountings))
        for first in range(0, len(days), LANES)
    )
    return _in_turn(next(batches, None), batches)


def _in_turn(batch: _Batch | None, later: Iterator[_Batch]) -> Iterator[np.ndarray]:
    while batch:
        days_deg, batch = batch(), None
        while days_deg:
            if batch is None and len(days_deg) <= _DAYS_IN_HAND:
                batch = next(later, None)
            yield np.concatenate(days_deg.pop(0))  # So that a day's are not kept past their use.


def _filter_days(
    timeline: Timeline, days: Sequence[Day], mountings: Sequence[Mounting]
) -> list[list[np.ndarray]]:
    """Return the angles of up to `LANES` days, in parts, rounded to float32 only at the end."""
    gain = timeline.recording.gain or timeline.settings.gain
    parts = [[np.empty(0, np.float32)] for _ in days]
    blocks = [_blocks(timeline, day, mountings) for day in days]
    for lane, angle_deg in side_by_side(blocks, timeline.rate_hz):
        parts[lane].append(with_gain(angle_deg, gain).astype(np.float32))
    return parts


def _blocks(timeline: Timeline, day: Day, mountings: Sequence[Mounting]) -> Iterator[Block]:
    start_ms = day.start_ms
    while start_ms < day.stop_ms:
        stop_ms = min(start_ms + BLOCK_MS, day.stop_ms)
        samples = correct_mounting(timeline.read(start_ms, stop_ms), mountings)
        yield samples.acc_g, samples.gyr_dps, samples.starts_run
        start_ms = stop_ms
