"""The published angle of a timeline's days, eight side by side."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain, repeat

import numpy as np

from upright.base.threads import meanwhile
from upright.base.times import MS_PER_HOUR
from upright.measures.mounting import Mounting, correct_mounting
from upright.published.angle import Block, side_by_side, with_gain
from upright.published.lanes import LANES
from upright.timeline import Day, Timeline

BLOCK_MS = 2 * MS_PER_HOUR  # Of each of the days at once.

DayAngle = Callable[[], np.ndarray | None]


def daily_angles_deg(timeline: Timeline, mountings: Sequence[Mounting]) -> Iterator[DayAngle]:
    """Return, for each day in turn, a function that gives its published angle, once.

    That is None without an accelerometer. With a core to spare, the first eight days' are begun at once.
    Later ones wait their turn, to save memory.
    """
    days = timeline.days
    if not timeline.accelerometer:
        return repeat(lambda: None, len(days))
    batches = (
        _begin(timeline, days[first : first + LANES], mountings) for first in range(0, len(days), LANES)
    )
    return chain(next(batches, ()), chain.from_iterable(batches))


def _begin(timeline: Timeline, days: Sequence[Day], mountings: Sequence[Mounting]) -> list[DayAngle]:
    outcome = cache(meanwhile(partial(_filter_days, timeline, days, mountings)))

    def take(lane: int) -> np.ndarray:
        return np.concatenate(outcome().pop(lane))  # So that a day's are not kept past their use.

    return [partial(take, lane) for lane in range(len(days))]


def _filter_days(
    timeline: Timeline, days: Sequence[Day], mountings: Sequence[Mounting]
) -> dict[int, list[np.ndarray]]:
    """Return the angles of up to `LANES` days, in parts, rounded to float32 only at the end."""
    gain = timeline.recording.gain or timeline.settings.gain
    parts = {lane: [np.empty(0, np.float32)] for lane in range(len(days))}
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
