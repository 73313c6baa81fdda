"""The emulated board's side of a readout: pages, confirms, and the faults that strike them."""

import struct
import time

import numpy as np

from upright_edge.emulator.behaviour import Behaviour, Fault
from upright_edge.emulator.flash import Flash
from upright_edge.sensor.framing import frame
from upright_edge.sensor.protocol import ENTRIES, ENTRY_BYTES, PAGE_COMPLETE, PROGRESS

_FRAME_BYTES = 23
_CUTTING = (Fault.SILENCE, Fault.HANG_UP, Fault.UNPLUG, Fault.REBOOT)


def entry_frames(page: bytes) -> bytes:
    """Pack entries two to a frame, and one in the last if they are odd."""
    pairs, odd_bytes = divmod(len(page), 2 * ENTRY_BYTES)
    frames = np.empty((pairs, _FRAME_BYTES), np.uint8)
    frames[:] = np.frombuffer(frame(ENTRIES + bytes(2 * ENTRY_BYTES)), np.uint8)
    frames[:, 4:-1] = np.frombuffer(page, np.uint8, len(page) - odd_bytes).reshape(pairs, 2 * ENTRY_BYTES)
    return frames.tobytes() + (frame(ENTRIES + page[-odd_bytes:]) if odd_bytes else b"")


class Sender:
    def __init__(self, flash: Flash, behaviour: Behaviour, out: bytearray) -> None:
        self.notices: set[bytes] = set()  # These outlast a connection.
        self.faults: dict[int, Fault] = {}  # By the count of pages sent.
        self.pages_sent = 0
        self._flash = flash
        self._behaviour = behaviour
        self._out = out
        self._to_send = 0
        self._progress_step = 0
        self._unconfirmed = 0
        self._sent_at_s = 0.0
        self._fault: Fault | None = None

    @property
    def has_page(self) -> bool:
        return self._to_send > 0 and not self._unconfirmed

    def start(self, entries: int, progress_step: int) -> None:
        behaviour = self._behaviour
        if self._unconfirmed and not behaviour.accepts_new_readout:
            return
        if entries < behaviour.page_entries and not behaviour.small_readouts:
            return
        self.abandon()
        self._to_send, self._progress_step = min(entries, self._flash.readable), progress_step
        if entries and not self._to_send:
            self._notify(PROGRESS, bytes(4))

    def abandon(self) -> None:
        if not self._behaviour.resends_unconfirmed:
            self._flash.erase(self._unconfirmed)
        self._to_send = self._unconfirmed = 0

    def confirm(self) -> None:
        fault, self._fault = self._fault, None
        timeout_s = self._behaviour.confirm_patience_s
        if not self._unconfirmed or fault == Fault.LOST_CONFIRM:
            return
        if timeout_s and time.monotonic() - self._sent_at_s > timeout_s:
            self._to_send = self._unconfirmed = 0
        elif fault == Fault.RESENT_PAGE:
            self._unconfirmed = 0
        else:
            self._erase_page()

    def send_page(self) -> Fault | None:
        """Send one page, and return the fault that cut it short, if one did."""
        behaviour = self._behaviour
        entries = self._unconfirmed = min(behaviour.page_entries, self._to_send)
        fault = self._fault = self.faults.pop(self.pages_sent, None)
        self.pages_sent += 1
        self._sent_at_s = time.monotonic()
        if ENTRIES in self.notices:
            self._out += _damaged(entry_frames(self._flash.oldest(entries)), fault)
        if fault in _CUTTING:
            return fault
        is_last = entries == self._to_send
        if is_last and behaviour.progress_comes_first:
            self._notify(PROGRESS, bytes(4))
        if is_last and entries < behaviour.page_entries and not behaviour.completes_last_page:
            self._to_send = self._unconfirmed = 0
            self._notify(PROGRESS, bytes(4))
        elif PAGE_COMPLETE in self.notices or behaviour.always_completes_pages:
            self._out += frame(PAGE_COMPLETE)
        else:
            self._erase_page()
        return None

    def announce_clear(self) -> None:
        self._to_send = self._unconfirmed = 0
        if self._behaviour.clear_is_announced:
            self._notify(PAGE_COMPLETE, b"")

    def _erase_page(self) -> None:
        self._flash.oldest(self._unconfirmed)
        self._flash.erase(self._unconfirmed)
        before, step = self._to_send, self._progress_step or 1
        self._to_send, self._unconfirmed = before - self._unconfirmed, 0
        is_due = (
            before // step != self._to_send // step
            if self._to_send
            else not self._behaviour.progress_comes_first
        )
        if is_due:
            self._notify(PROGRESS, struct.pack("<I", self._to_send))

    def _notify(self, header: bytes, data: bytes) -> None:
        if header in self.notices:
            self._out += frame(header + data)


def _damaged(frames: bytes, fault: Fault | None) -> bytes:
    middle = len(frames) // _FRAME_BYTES // 2 * _FRAME_BYTES
    at = middle + sum(frames[middle : middle + _FRAME_BYTES]) % min(_FRAME_BYTES, len(frames))  # Any byte.
    if fault == Fault.LOST_BYTE:
        return frames[:at] + frames[at + 1 :]
    if fault == Fault.LOST_ENTRIES:
        return frames[:middle] + frames[middle + _FRAME_BYTES :]
    return frames[:at] if fault in _CUTTING else frames
