"""The published angle of each day of a timeline, eight days at a time."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from upright.measures.mounting import Mounting, as_by_protocol
from upright.published.angle import Block, side_by_side, with_gain
from upright.published.lanes import LANES
from upright.threads import thread_count, threaded_map
from upright.timeline import Day, Timeline
from upright.times import MS_PER_HOUR

BLOCK_MS = MS_PER_HOUR


def daily_angles_deg(
    timeline: Timeline, days: Sequence[Day], gain: float | None, mountings: Sequence[Mounting]
) -> Iterator[np.ndarray]:
    """One array for each day. Only the finished angle is rounded to float32, to halve its memory."""

    def filter_days(some: Sequence[Day]) -> list[np.ndarray]:
        parts: list[list[np.ndarray]] = [[np.empty(0, np.float32)] for _ in some]
        for lane, angle_deg in side_by_side(
            [_blocks(timeline, day, mountings) for day in some], timeline.rate_hz
        ):
            parts[lane].append(with_gain(angle_deg, gain).astype(np.float32))
        return [np.concatenate(parts.pop(0)) for _ in some]

    share = LANES // thread_count()  # Reading costs more than filtering, so each thread takes some lanes.
    for first in range(0, len(days), LANES):
        shares = [days[at : at + share] for at in range(first, min(first + LANES, len(days)), share)]
        angles_deg = [*chain.from_iterable(threaded_map(filter_days, shares))]
        while angles_deg:
            yield angles_deg.pop(0)


def _blocks(timeline: Timeline, day: Day, mountings: Sequence[Mounting]) -> Iterator[Block]:
    start_ms = day.start_ms
    while start_ms < day.stop_ms:
        stop_ms = min(start_ms + BLOCK_MS, day.stop_ms)
        samples = as_by_protocol(timeline.read(start_ms, stop_ms), mountings)
        yield samples.acc_g, samples.gyr_dps, samples.starts_run
        start_ms = stop_ms
