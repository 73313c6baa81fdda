"""Even stamps for samples that share a stamp or arrived in bursts. Stamps elsewhere stay as they are."""

import numpy as np

from upright.readers.repair.rate import SampleRate, is_crowded, is_made_up_for
from upright.readers.spill import Spill, SpilledColumn
from upright.readers.streams import CHUNK_ROWS, Restamped, chunks
from upright.recording import Stream

_WINDOW_MS = 5000.0  # Long enough to average out delivery, short enough to follow the sensor's drift.
_LEAST_STEP_MS = 2.0**-7  # Exact in float64 at any epoch that is read.


def spread_bursts(stream: Stream, pace: SampleRate, spill: Spill) -> Stream:
    column = SpilledColumn(spill)
    pending, latest_ms = np.empty(0), -np.inf
    for start, stop in chunks(stream.rows):
        stamps = np.maximum.accumulate(np.concatenate([pending, stream.epoch_ms(start, stop)]))
        # The last burst may go on in the next chunk, so it waits for that.
        bursts = np.flatnonzero(~is_crowded(np.diff(stamps), pace.period_ms)) + 1
        done = len(stamps) if stop == stream.rows or not len(bursts) else int(bursts[-1])
        if len(stamps) - done > CHUNK_ROWS:
            done = len(stamps)
        even = _rising(_even(stamps, pace)[:done], latest_ms)
        column.append(even)
        pending, latest_ms = stamps[done:], even[-1]
    return Restamped(stream, column)


def _even(stamps: np.ndarray, pace: SampleRate) -> np.ndarray:
    """A line through the stamps that can be trusted."""
    steps = np.diff(stamps)
    crowded = is_crowded(steps, pace.period_ms)
    if not crowded.any():
        return stamps
    long = steps > pace.gap_ms
    stalled = long & is_made_up_for(steps, pace.period_ms)
    heads = np.r_[True, ~crowded & ~stalled]
    anchors = _anchors(stamps, heads, np.r_[False, crowded], pace)

    # Nothing is drawn across a gap: the burst before one runs on at the stream's own pace.
    ends = np.r_[np.flatnonzero(long & ~stalled), len(stamps) - 1]
    head_rows = np.flatnonzero(heads)
    last_heads = head_rows[np.searchsorted(head_rows, ends, "right") - 1]
    anchors[np.r_[0, ends[:-1] + 1, last_heads, ends]] = True
    trusted = stamps.copy()
    room_ms = np.r_[stamps[ends[:-1] + 1] - pace.period_ms, np.inf]
    trusted[ends] = np.minimum(stamps[last_heads] + (ends - last_heads) * pace.period_ms, room_ms)
    return np.interp(np.arange(len(stamps)), np.flatnonzero(anchors), trusted[anchors])


def _anchors(stamps: np.ndarray, heads: np.ndarray, crowded: np.ndarray, pace: SampleRate) -> np.ndarray:
    """Every stamp of a window with no crowding; of any other window, the burst that was least delayed."""
    rows = len(stamps)
    width = min(rows, max(8, round(_WINDOW_MS / pace.period_ms)))
    padding = (0, -rows % width)
    delay = np.where(heads, stamps - np.arange(rows) * pace.period_ms, np.inf)
    promptest = np.pad(delay, padding, constant_values=np.inf).reshape(-1, width).argmin(axis=1)
    anchors = np.repeat(~np.pad(crowded, padding).reshape(-1, width).any(axis=1), width)[:rows]
    anchors[promptest + np.arange(0, rows, width)] = True
    return anchors & heads


def _rising(stamps: np.ndarray, after_ms: float) -> np.ndarray:
    if stamps[0] > after_ms and (np.diff(stamps) > 0).all():
        return stamps
    ramp = np.arange(1, len(stamps) + 1) * _LEAST_STEP_MS
    return np.maximum.accumulate(np.maximum(stamps - ramp, after_ms)) + ramp
