"""One connection's share of a download: stop the sensor, and read until it is empty."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from upright.archive.sensor_state import PHANTOM_ENTRIES, Status
from upright_edge.sensor import protocol
from upright_edge.sensor.board import Board
from upright_edge.sensor.readout import Readout
from upright_edge.spool.download import Download
from upright_edge.spool.pages import PageWriter

_REPORT_EVERY_S = 0.25
_STATUSES_KEPT = 4  # At each end. A bad cable can make thousands.


@dataclass(frozen=True)
class Progress:
    done_entries: int
    total_entries: int
    seconds_left: float | None

    @property
    def percent(self) -> float:
        return 100 * self.done_entries / self.total_entries if self.total_entries else 100.0


class _Meter:
    """A sink for pages that also reports progress."""

    def __init__(
        self, writer: PageWriter, to_come: int, on_progress: Callable[[Progress], None] | None
    ) -> None:
        self.set_aside = writer.set_aside
        self._writer = writer
        self._on_progress = on_progress
        self._entries_before = writer.entries
        self._total = writer.entries + to_come
        self._start_s = self._reported_s = time.monotonic()
        self.report()

    def store(self, page: bytes) -> None:
        self._writer.store(page)
        if time.monotonic() - self._reported_s >= _REPORT_EVERY_S:
            self.report()

    def report(self, finished: bool = False) -> None:
        self._reported_s = time.monotonic()
        done = self._writer.entries
        total = done if finished else max(self._total, done)
        gained = done - self._entries_before
        seconds_left = (total - done) * (self._reported_s - self._start_s) / gained if gained else None
        if self._on_progress:
            self._on_progress(Progress(done, total, seconds_left))


def with_status(statuses: tuple[Status, ...], status: Status) -> tuple[Status, ...]:
    return (*statuses[:_STATUSES_KEPT], *(*statuses[_STATUSES_KEPT:], status)[-_STATUSES_KEPT:])


def transfer(
    board: Board,
    download: Download,
    clock_trusted: bool,
    on_progress: Callable[[Progress], None] | None,
    stop: threading.Event | None,
) -> tuple[int, int]:
    """Read the board's log into the spool.

    Returns how many entries the board still counts, and how many it sent in the last pass.
    """
    with download.writing() as writer:
        to_come = board.stop_logging()
        state = download.state
        download.update(
            counted_entries=to_come if state.counted_entries is None else state.counted_entries,
            statuses=with_status(state.statuses, board.status(clock_trusted)),
        )
        meter = _Meter(writer, to_come, on_progress)
        sent = 0
        # A length of 1 is no data after a clear, but in a resumed download it may be the last half.
        while to_come > PHANTOM_ENTRIES or (to_come and writer.entries and not sent):
            stored, counted = writer.entries, to_come
            sent = Readout(board, meter, stop).run(to_come)
            to_come = board.entries()
            if writer.entries == stored and to_come >= counted:
                break
        writer.finish()
        board.send(*protocol.NOTICES_OFF)
        meter.report(finished=True)
        return to_come, sent
