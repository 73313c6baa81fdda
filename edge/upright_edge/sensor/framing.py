"""Packets on the serial line: `1F`, length, packet, `0A`, with no escaping and no checksum."""

import re

import numpy as np

from upright.archive.sensor_state import Identity
from upright_edge.sensor.protocol import ENTRIES, ENTRY_BYTES, MAX_PACKET_BYTES

IDENTIFY = b"?\n"  # Unframed, and answered by a line of text.
DAMAGE = b""  # Stands among the packets wherever bytes were skipped.

_START, _END = 0x1F, 0x0A
_FULL_FRAME_BYTES = MAX_PACKET_BYTES + 3
_FULL_FRAME_START = bytes([_START, MAX_PACKET_BYTES]) + ENTRIES
_FULL_FRAME_MARKS = [(at, bytes([mark])) for at, mark in (*enumerate(_FULL_FRAME_START), (22, _END))]
_IDENTITY = re.compile(rb"(MbientLab) ([ -~]+?) (\d+) ([!-~]+) (\d+\.\d+\.\d+[!-~]*) ([!-~]+)\r?\n")


def frame(packet: bytes) -> bytes:
    return bytes([_START, len(packet), *packet, _END])


def find_identity(received: bytes) -> Identity | None:
    """The answer to IDENTIFY, which may lie among frames left from an earlier connection."""
    line = _IDENTITY.search(received)
    return Identity(*(word.decode() for word in line.groups())) if line else None


def checked(packet: bytes) -> bytes:
    """Check a packet's size. A packet of entries holds one or two of them. Any other size is damage."""
    if packet.startswith(ENTRIES) and len(packet) - 2 not in (ENTRY_BYTES, 2 * ENTRY_BYTES):
        return DAMAGE
    return packet


class Deframer:
    """Turns bytes into packets, wherever the reads split them.

    A run of full packets of entries comes out as one long packet, so that a page costs a few calls
    and not one for each of its 256 frames.
    """

    def __init__(self) -> None:
        self.skipped_bytes = 0
        self._unfinished = b""

    def feed(self, received: bytes) -> list[bytes]:
        line = self._unfinished + received
        packets = []
        at = 0
        while at < len(line):
            if line.startswith(_FULL_FRAME_START, at) and (frames := _full_frames(line, at)):
                pairs = np.ndarray(frames, f"V{2 * ENTRY_BYTES}", line, at + 4, _FULL_FRAME_BYTES)
                packets.append(ENTRIES + pairs.tobytes())
                at += frames * _FULL_FRAME_BYTES
                continue
            length = line[at + 1] if at + 1 < len(line) else MAX_PACKET_BYTES
            end = at + 2 + length
            plausible = line[at] == _START and 2 <= length <= MAX_PACKET_BYTES
            if plausible and end >= len(line):
                break
            if plausible and line[end] == _END:
                packets.append(checked(line[at + 2 : end]))
                at = end + 1
                continue
            if packets[-1:] != [DAMAGE]:
                packets.append(DAMAGE)
            self.skipped_bytes += 1
            at += 1
        self._unfinished = line[at:]
        return packets


def _full_frames(line: bytes, start: int) -> int:
    """How many frames of two entries follow one another from `start`."""
    frames = len(line)
    for at, mark in _FULL_FRAME_MARKS:
        column = line[start + at :: _FULL_FRAME_BYTES]
        frames = min(frames, len(column) - len(column.lstrip(mark)))
    return frames
