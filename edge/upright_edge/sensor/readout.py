"""Reading the log. A confirm erases a page for good, so it is sent only after that page is on disk."""

import threading
import time
from typing import Protocol

from upright_edge.sensor import protocol
from upright_edge.sensor.board import Board, check_stop
from upright_edge.sensor.entries import merged, overlap
from upright_edge.sensor.errors import LinkLost
from upright_edge.sensor.framing import DAMAGE
from upright_edge.sensor.protocol import ENTRY_BYTES

_MAX_UNSTORED_BYTES = 4096 * ENTRY_BYTES  # For a board that never says that a page is complete.
_MAX_COPIES = 5
_MAX_FALSE_ALARMS = 3
_MAX_DAMAGE = 1000
_STOP_CHECK_S = 0.25


class PageSink(Protocol):
    def store(self, page: bytes) -> None:
        """Write `page`, and return only when it is durable."""

    def set_aside(self, page: bytes) -> None:
        """Keep a page that is damaged or unfinished, in case the board never sends it again."""


class ReadoutBroken(LinkLost):
    """The page in hand cannot be trusted. There is no command to resend it but a new readout."""


class Readout:
    """One pass over the log, from its oldest unconfirmed page."""

    def __init__(self, board: Board, sink: PageSink, stop: threading.Event | None = None) -> None:
        self._board = board
        self._sink = sink
        self._stop = stop
        self._page = bytearray()
        self._damage = 0
        self._to_come = 0  # Entries, as the length counts them.
        self._answered = False
        self._ending = False
        self._doubted_is_last = False
        self._doubted: bytes | None = None  # A short page that is set aside, and was asked for again.
        self._copies = 1
        self._previous = b""
        self._false_alarms = 0
        self._received = self._received_limit = 0

    def run(self, entries: int) -> int:
        """Ask for `entries`, and return how many came."""
        self._received_limit = 2 * entries + 8 * _MAX_UNSTORED_BYTES // ENTRY_BYTES
        try:
            self._board.send(*protocol.NOTICES_ON)
            self._request(entries)
            self._follow(entries)
            self._accept(self._take_page())
            return self._received
        finally:
            if self._page:
                self._sink.set_aside(bytes(self._page))

    def _request(self, entries: int) -> None:
        self._to_come, self._answered, self._ending = entries, False, False
        self._board.send(protocol.read_out(entries, entries // 100))

    def _follow(self, entries: int) -> None:
        timing = self._board.timing
        smallest = self._board.log_info.min_readout_entries
        while True:
            if self._ending or (self._doubted is not None and not self._answered):
                if self._hears_more():
                    continue
                if self._ending:
                    return
                self._confirm(self._doubted or b"")  # The board ignored the request, and still waits.
                self._ending = self._doubted_is_last
            elif not self._listen(timing.silence_s):
                if self._answered or entries >= smallest:
                    raise self._broken("fell silent")
                if self._to_come == smallest:
                    return  # It has nothing to send, whatever it counts.
                self._request(smallest)  # Some boards may ignore a request for less.

    def _hears_more(self) -> bool:
        """Whether the readout goes on, once the board has shown that it has dealt with all that we sent."""
        self._board.send(protocol.READ_LOGGING)
        heard: set[bytes] = set()
        while protocol.READ_LOGGING not in heard:
            if not (headers := self._listen(self._board.timing.silence_s)):
                raise self._broken("fell silent")
            heard |= headers
        return len(heard) > 1 or bool(self._listen(self._board.timing.scaled_s(3)))

    def _listen(self, within_s: float) -> set[bytes]:
        """Deal with the next packets of the readout, and return their headers: none after silence."""
        deadline_s = time.monotonic() + within_s
        while True:
            check_stop(self._stop)
            left_s = deadline_s - time.monotonic()
            packets = self._board.link.receive(min(left_s, _STOP_CHECK_S))
            heard = {packet[:2] for packet in packets if self._handle(packet)}
            if heard or left_s <= 0:
                return heard

    def _handle(self, packet: bytes) -> bool:
        header = packet[:2]
        if header == protocol.ENTRIES:
            self._answered = True
            self._page += packet[2:]
            if len(self._page) > _MAX_UNSTORED_BYTES:
                self._accept(self._take_page())
        elif header == protocol.PAGE_COMPLETE:
            self._finish_page()
        elif header == protocol.PROGRESS:
            if self._doubted is not None and not self._answered:  # Of the readout that we broke off.
                self._doubted_is_last |= packet[2:] == bytes(4)
            else:
                self._ending |= packet[2:] == bytes(4)
        elif packet == DAMAGE:
            self._damage += 1
            if self._damage > _MAX_DAMAGE:
                raise self._broken("sent only noise")
        else:
            return header == protocol.READ_LOGGING
        return True

    def _finish_page(self) -> None:
        """Store and confirm a page that has ended.

        A lost frame leaves no trace but a short page. Pages can also just be short, so we ask again.
        """
        page = self._take_page()
        if self._received > self._received_limit:
            raise self._broken("kept repeating itself")
        if self._doubted and page and not overlap(self._doubted, page):  # The board has moved on.
            self._accept(self._doubted)
        if self._doubted:
            page = merged(self._doubted, page) or self._doubted
        expected = min(self._board.log_info.min_readout_entries, self._to_come)
        is_short = len(page) < expected * ENTRY_BYTES
        if is_short and self._copies < _MAX_COPIES and self._false_alarms < _MAX_FALSE_ALARMS:
            if page:
                self._sink.set_aside(page)
            self._doubted, self._doubted_is_last, self._copies = page, self._ending, self._copies + 1
            self._request(self._to_come)
        else:
            self._confirm(page)

    def _take_page(self) -> bytes:
        if self._damage:
            raise self._broken("sent damaged data")
        page, self._page = bytes(self._page), bytearray()
        return page

    def _accept(self, page: bytes) -> None:
        if page:
            self._sink.store(page)
            self._received += len(page) // ENTRY_BYTES
            if merged(self._previous, page) is None:
                self._to_come -= len(page) // ENTRY_BYTES
            self._previous = page
        self._false_alarms += page == self._doubted
        self._doubted, self._copies = None, 1

    def _confirm(self, page: bytes) -> None:
        self._accept(page)
        self._board.send(protocol.CONFIRM_PAGE)
        self._answered = True

    def _broken(self, cause: str) -> ReadoutBroken:
        return ReadoutBroken(f"Sensor {self._board.mac} {cause} during the download.")
