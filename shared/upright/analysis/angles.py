"""The published angle of up to eight days of a timeline, side by side."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from upright.base.threads import thread_count, threaded_map
from upright.base.times import MS_PER_HOUR
from upright.measures.mounting import Mounting, correct_mounting
from upright.published.angle import Block, side_by_side, with_gain
from upright.published.lanes import LANES
from upright.timeline import Day, Timeline

BLOCK_MS = MS_PER_HOUR


def daily_angles_deg(
    timeline: Timeline, days: Sequence[Day], gain: float | None, mountings: Sequence[Mounting]
) -> list[np.ndarray]:
    """Return the published angle of each of up to `LANES` days, rounded to float32 only at the end."""

    def filter_days(some: Sequence[Day]) -> list[np.ndarray]:
        buffers = [
            bytearray() for _ in some
        ]  # They grow in place, where pieces to join would fragment the heap.
        blocks = [_blocks(timeline, day, mountings) for day in some]
        for lane, angle_deg in side_by_side(blocks, timeline.rate_hz):
            buffers[lane] += with_gain(angle_deg, gain).astype(np.float32).data
        return [np.frombuffer(buffer, np.float32) for buffer in buffers]

    share = LANES // thread_count()  # Reading costs more than filtering, so each thread takes some lanes.
    shares = [days[at : at + share] for at in range(0, len(days), share)]
    return list(chain.from_iterable(threaded_map(filter_days, shares)))


def _blocks(timeline: Timeline, day: Day, mountings: Sequence[Mounting]) -> Iterator[Block]:
    start_ms = day.start_ms
    while start_ms < day.stop_ms:
        stop_ms = min(start_ms + BLOCK_MS, day.stop_ms)
        samples = correct_mounting(timeline.read(start_ms, stop_ms), mountings)
        yield samples.acc_g, samples.gyr_dps, samples.starts_run
        start_ms = stop_ms
