"""One pass over a stream's stamps: where it has samples, how fast they come, and how to find a time in it."""

from dataclasses import dataclass

import numpy as np

from upright.base.compiling import cached_kernel
from upright.recording import GAP_MS, Stream, StreamFacts

_ROWS_PER_MARK = 1024
_ROWS_PER_READ = 256 * _ROWS_PER_MARK
_STEPS_PER_STRETCH = 16_384
_FEWEST_STEPS_FOR_A_RATE = 200

# Count and total time of the steps that are no break, then of those that lose no sample either.
_Tally = tuple[float, float, float, float]


@dataclass(frozen=True)
class IndexedStream:
    stream: Stream
    spans_ms: np.ndarray  # (n, 2): the first and last stamp of each stretch that has no gap.
    period_ms: float  # Between samples, where none is lost.
    shortest_period_ms: float  # Less than `period_ms` only where the rate changes on the way.
    facts: StreamFacts
    steady: bool  # Whether one rate holds throughout.
    marks_ms: np.ndarray  # The stamp of every `_ROWS_PER_MARK`-th row.

    def rows_around(self, start_ms: float, stop_ms: float) -> tuple[int, int]:
        """Rows that cover the interval, and enough on each side to interpolate or filter at its ends."""
        first, last = self.marks_ms.searchsorted((start_ms - 2 * GAP_MS, stop_ms + 2 * GAP_MS)).tolist()
        return max(first - 1, 0) * _ROWS_PER_MARK, min(last * _ROWS_PER_MARK + 1, self.stream.rows)


def index_stream(stream: Stream) -> IndexedStream:
    """Find a stream's rate and gaps, and index its rows by time. It must have at least two samples."""
    marks_ms, edges_ms, tallies = [], [], []
    for start in range(0, stream.rows, _ROWS_PER_READ):
        epoch_ms = stream.epoch_ms(start, min(start + _ROWS_PER_READ + 1, stream.rows))
        steps_ms = np.diff(epoch_ms)
        gaps = np.flatnonzero(steps_ms > GAP_MS)
        marks_ms.append(epoch_ms[:_ROWS_PER_READ:_ROWS_PER_MARK].copy())
        edges_ms.append(np.column_stack([epoch_ms[gaps], epoch_ms[gaps + 1]]).ravel())
        # The rate may change where two files meet, so it is measured for each stretch.
        long_after = gaps[np.diff(gaps, append=len(steps_ms)) > _FEWEST_STEPS_FOR_A_RATE]
        cuts = sorted({*long_after.tolist(), *range(0, len(steps_ms), _STEPS_PER_STRETCH)})
        tallies.append(_tally(steps_ms, np.array([*cuts, len(steps_ms)])))

    first_ms, last_ms = float(marks_ms[0][0]), float(epoch_ms[-1])
    steps, total_ms, regular_steps, regular_ms = np.concatenate(tallies).T
    period_ms = float(regular_ms.sum() / regular_steps.sum())
    periods_ms = (regular_ms / regular_steps)[regular_steps >= _FEWEST_STEPS_FOR_A_RATE]
    steady = not len(periods_ms) or bool(periods_ms.max() < 1.15 * periods_ms.min())
    rate_hz = float(1000 * steps.sum() / total_ms.sum())
    return IndexedStream(
        stream=stream,
        spans_ms=np.concatenate([[first_ms], *edges_ms, [last_ms]]).reshape(-1, 2),
        period_ms=period_ms,
        shortest_period_ms=period_ms if steady else float(periods_ms.min()),
        facts=stream.facts or StreamFacts(stream.rows, rate_hz, first_ms, last_ms),
        steady=steady,
        marks_ms=np.concatenate(marks_ms),
    )


@cached_kernel()
def _tally(steps_ms: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Return a `_Tally` as a row, for each stretch between two cuts."""
    tallies = np.empty((len(cuts) - 1, 4))
    for row in range(len(tallies)):
        stretch_ms = steps_ms[cuts[row] : cuts[row + 1]]
        some_ms = np.sort(stretch_ms[:: 1 + 2 * (len(stretch_ms) // 1000)])  # `partition` would load scipy.
        for column, total in enumerate(_tally_around(stretch_ms, some_ms[(len(some_ms) - 1) // 2])):
            tallies[row, column] = total
    return tallies


@cached_kernel(fastmath={"reassoc"})
def _tally_around(steps_ms: np.ndarray, typical_ms: float) -> _Tally:
    unbroken = unbroken_ms = regular = regular_ms = 0.0
    for row in range(len(steps_ms)):
        is_unbroken = steps_ms[row] <= max(2.5 * typical_ms, 5.0)
        is_regular = abs(steps_ms[row] - typical_ms) < typical_ms / 2
        unbroken, unbroken_ms = unbroken + is_unbroken, unbroken_ms + is_unbroken * steps_ms[row]
        regular, regular_ms = regular + is_regular, regular_ms + is_regular * steps_ms[row]
    if regular < 0.6 * unbroken:  # So much jitter that a lost sample cannot be told.
        return unbroken, unbroken_ms, unbroken, unbroken_ms
    return unbroken, unbroken_ms, regular, regular_ms
