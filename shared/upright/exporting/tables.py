"""A recording's samples as blocks of named columns."""

from collections.abc import Iterator

import numpy as np

from upright.readers.streams import chunks, first_row_from
from upright.recording import Stream

EPOCH_COLUMN = "epoc (ms)"  # MetaProcessor's spelling, which scripts depend on.
ACCELEROMETER_COLUMNS = ("x-axis (g)", "y-axis (g)", "z-axis (g)")
GYROSCOPE_COLUMNS = ("x-axis (deg/s)", "y-axis (deg/s)", "z-axis (deg/s)")

Block = dict[str, np.ndarray]


class SampleTable:
    """One sensor's rows; or with two, each row of the longer beside the other's latest at or before it."""

    def __init__(
        self, accelerometer: Stream | None, gyroscope: Stream | None, stale_ms: float = np.inf
    ) -> None:
        """Join the streams that are given.

        Cells are left empty where the other sensor's latest sample is older than `stale_ms`.
        """
        named = {ACCELEROMETER_COLUMNS: accelerometer, GYROSCOPE_COLUMNS: gyroscope}
        self._streams = {names: stream for names, stream in named.items() if stream}
        self._stale_ms = stale_ms
        self.leader = max(self._streams.values(), key=lambda stream: stream.rows)
        stamps = (self.leader.epoch_ms(*rows) for rows in chunks(self.leader.rows))
        self._whole_ms = all((epoch_ms == np.rint(epoch_ms)).all() for epoch_ms in stamps)

    def blocks(self, start_ms: float = -np.inf, stop_ms: float = np.inf) -> Iterator[Block]:
        first, last = first_row_from(self.leader, start_ms), first_row_from(self.leader, stop_ms)
        for start, stop in chunks(last - first):
            rows = first + start, first + stop
            epoch_ms = self.leader.epoch_ms(*rows)
            block = {EPOCH_COLUMN: epoch_ms.astype(np.int64) if self._whole_ms else epoch_ms}
            for names, stream in self._streams.items():
                # Where the two share their stamps, rows with a repeated stamp stay side by side.
                own = stream.rows == self.leader.rows and np.array_equal(stream.epoch_ms(*rows), epoch_ms)
                xyz = stream.values(*rows) if own else self._latest(stream, epoch_ms)
                block |= dict(zip(names, xyz, strict=True))
            yield block

    def _latest(self, stream: Stream, at_ms: np.ndarray) -> np.ndarray:
        start = max(0, first_row_from(stream, at_ms[0]) - 1)
        stop = max(start + 1, first_row_from(stream, np.nextafter(at_ms[-1], np.inf)))
        epoch_ms = stream.epoch_ms(start, stop)
        latest = np.searchsorted(epoch_ms, at_ms, "right") - 1
        xyz = stream.values(start, stop)[:, latest]
        xyz[:, (latest < 0) | (at_ms - epoch_ms[latest] > self._stale_ms)] = np.nan
        return xyz
