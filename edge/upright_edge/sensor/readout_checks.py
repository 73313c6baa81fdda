"""The experiments with the readout. They erase pages without storing them: the log must be a trial's."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from upright.archive.metadata import ACCELEROMETER
from upright.archive.sensor_state import ENTRIES_PER_S, Status
from upright.archive.ticks import MS_PER_TICK
from upright_edge.sensor import protocol
from upright_edge.sensor.board import Board
from upright_edge.sensor.chips import RATE_HZ
from upright_edge.sensor.decoder import Decoder
from upright_edge.sensor.entries import ENTRY, SLOT_MASK, is_padding
from upright_edge.sensor.findings import Check, expect, unknown
from upright_edge.sensor.layout import armed_layout
from upright_edge.sensor.protocol import ENTRY_BYTES

_SLOW_CONFIRM_S = 10
_WEEK_ENTRIES = 7 * 86_400 * ENTRIES_PER_S


class _Page(NamedTuple):
    entries: bytes
    complete: bool
    seconds: float


def readout_checks(board: Board) -> Iterator[Check]:
    board.stop_logging()
    status = board.status()
    size = board.log_info.min_readout_entries or 512
    board.send(*protocol.NOTICES_ON)
    first = _page(board, protocol.read_out(2 * size, 0))
    count = len(first.entries) // ENTRY_BYTES
    yield expect("A page holds 512 entries", count == 512, f"It holds {count}.", f"page-entries={count}")
    if not count:
        return
    week_h = first.seconds / count * _WEEK_ENTRIES / 3600
    detail = f"{count / first.seconds:,.0f} entries a second: a week takes {week_h:.1f} h, plus its fsyncs."
    yield expect("A week downloads within four hours", week_h <= 4, detail)
    yield from _sample_checks(status, first.entries)
    yield from _unconfirmed(board, first, size)
    yield from _odd_requests(board, size)


def _unconfirmed(board: Board, first: _Page, size: int) -> Iterator[Check]:
    answers = board.link.open(board.mac).firmware is not None
    yield expect("Identifies itself in mid-readout", answers, switch="identifies-again=false")
    again = _page(board, protocol.read_out(2 * size, 0))
    yield expect("A readout can be started afresh", bool(again.entries), switch="accepts-new-readout=false")
    name = "An unconfirmed page is sent again"
    if again.entries:
        yield expect(name, again.entries == first.entries, switch="resends-unconfirmed=false")
    else:
        yield unknown(name, "There was no second readout.")
    board.timing.pause(_SLOW_CONFIRM_S)
    following = _page(board, protocol.CONFIRM_PAGE)
    yield expect(
        f"Waits {_SLOW_CONFIRM_S} s for a confirm", bool(following.entries), switch="confirm-patience-s=5"
    )
    board.send(protocol.CONFIRM_PAGE)


def _odd_requests(board: Board, size: int) -> Iterator[Check]:
    before = board.entries()
    board.send(protocol.PAGE_COMPLETE + b"\x00")
    unannounced = _page(board, protocol.read_out(size, 0))
    erases = not unannounced.complete and board.entries() < before
    yield expect("Erases at once if page notices are off", erases, switch="always-completes-pages")
    board.send(protocol.CONFIRM_PAGE, *protocol.NOTICES_ON)

    few = _page(board, protocol.read_out(size // 4, 0))
    yield expect("Answers a request for less than a page", bool(few.entries), switch="small-readouts=false")
    board.send(protocol.CONFIRM_PAGE)

    counted = board.entries()
    pages = [_page(board, protocol.read_out(counted, 0))]
    while pages[-1].complete and (page := _page(board, protocol.CONFIRM_PAGE)).entries:
        pages.append(page)
    entries = np.frombuffer(b"".join(page.entries for page in pages), ENTRY)
    yield expect("The last page ends with a notice", pages[-1].complete, switch="completes-last-page=false")
    yield expect("A flushed page has no padding", not is_padding(entries).any(), switch="pads-flushed-page")
    detail = f"It counted {counted:,} and sent {len(entries):,}."
    yield expect("Sends every entry that it counts", counted == len(entries), detail, "unsent-per-page=1")


def _sample_checks(status: Status, page: bytes) -> Iterator[Check]:
    layout = armed_layout(status)
    samples = Decoder(layout.pairs, layout.slots).feed(page, last=True).samples
    for sensor, block in samples.items():
        rate_hz = 1000 / MS_PER_TICK / np.diff(block.tick).mean() if len(block.tick) > 1 else 0
        yield expect(f"The {sensor.lower()} logs at 25 Hz", abs(rate_hz - RATE_HZ) < 1, f"{rate_hz:.2f} Hz.")
    counts = samples[ACCELEROMETER].counts
    if not counts.size:
        return
    gravity_g = np.median(np.linalg.norm(counts / layout.settings[ACCELEROMETER].counts_per_unit, axis=0))
    yield expect("Gravity reads 1 g", abs(gravity_g - 1) < 0.1, f"{gravity_g:.3f} g.")
    entries = np.frombuffer(page, ENTRY)
    xy, z = (entries["tick"][entries["id"] & SLOT_MASK == slot] for slot in layout.pairs[ACCELEROMETER][:2])
    lag = int((z[: len(xy)].astype(int) - xy[: len(z)]).max())
    yield expect(
        "A sample's halves are at most a tick apart", lag <= 1, f"Up to {lag}.", f"z-lag-ticks={lag}"
    )


def _page(board: Board, command: bytes) -> _Page:
    """What the board sends after `command`, up to its notice or its silence."""
    board.send(command)
    entries = b""
    start_s = heard_s = time.monotonic()
    while time.monotonic() - heard_s < max(board.timing.scaled_s(3), 0.5):
        for packet in board.link.receive(0.05):
            if packet == protocol.PAGE_COMPLETE:
                return _Page(entries, True, time.monotonic() - start_s)
            if packet.startswith(protocol.ENTRIES):
                entries, heard_s = entries + packet[2:], time.monotonic()
    return _Page(entries, False, heard_s - start_s)
