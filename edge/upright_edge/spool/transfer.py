"""One connection's share of a download: stop the sensor, and read until it is empty."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from upright.archive.sensor_state import PHANTOM_ENTRIES
from upright_edge.sensor import protocol
from upright_edge.sensor.board import Board
from upright_edge.sensor.entries import ticks_between
from upright_edge.sensor.readout import Readout
from upright_edge.spool.download import Download
from upright_edge.spool.pages import PageWriter

_REPORT_EVERY_S = 0.25


@dataclass(frozen=True)
class Progress:
    done_entries: int
    total_entries: int
    seconds_left: float | None

    @property
    def percent(self) -> float:
        return 100 * self.done_entries / self.total_entries if self.total_entries else 100.0


class AnotherLogError(Exception):
    """The first page that came, in `args`, does not take up the log that the download holds."""


class _Meter:
    """A sink for pages that also reports progress. It refuses a first page that fails `belongs`."""

    def __init__(
        self,
        writer: PageWriter,
        to_come: int,
        belongs: Callable[[bytes], bool],
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self._belongs: Callable[[bytes], bool] | None = belongs
        self._writer = writer
        self._on_progress = on_progress
        self._entries_before = writer.entries
        self._total = writer.entries + to_come
        self._start_s = self._reported_s = time.monotonic()
        self.report()

    def set_aside(self, page: bytes) -> None:
        self._check(page)
        self._writer.set_aside(page)

    def store(self, page: bytes) -> None:
        self._check(page)
        self._writer.store(page)
        if time.monotonic() - self._reported_s >= _REPORT_EVERY_S:
            self.report()

    def _check(self, page: bytes) -> None:
        if self._belongs and not self._belongs(page):
            raise AnotherLogError(page)
        self._belongs = None

    def report(self, finished: bool = False) -> None:
        self._reported_s = time.monotonic()
        done = self._writer.entries
        total = done if finished else max(self._total, done)
        gained = done - self._entries_before
        seconds_left = (total - done) * (self._reported_s - self._start_s) / gained if gained else None
        if self._on_progress:
            self._on_progress(Progress(done, total, seconds_left))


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
        state, status = download.state, board.status(clock_trusted)
        download.update(
            counted_entries=to_come if state.counted_entries is None else state.counted_entries,
            statuses=state.with_status(status),
        )

        def belongs(page: bytes) -> bool:
            steps = [ticks_between(last, page) for last in writer.tail]
            return not steps or any(state.is_taken_up_after(step, status, writer.entries) for step in steps)

        meter = _Meter(writer, to_come, belongs, on_progress)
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
