"""Raw log entries: their layout, and how a page that was sent twice becomes one."""

import numpy as np

from upright.archive.ticks import tick_step
from upright_edge.sensor.protocol import ENTRY_BYTES

ENTRY = np.dtype([("id", "u1"), ("tick", "<u4"), ("data", "<u4")])
SLOT_MASK, UID_SHIFT = 0x1F, 5

_EDGE_ENTRIES = 4
_END_BYTES = 32 * ENTRY_BYTES
_PADDING = {bytes(ENTRY_BYTES), b"\xff" * ENTRY_BYTES}  # Either may fill up a flushed page.


def is_padding(entries: np.ndarray) -> np.ndarray:
    ids, ticks, data = entries["id"], entries["tick"], entries["data"]
    return (ticks == data) & (((ids == 0) & (ticks == 0)) | ((ids == 0xFF) & (ticks == 0xFFFFFFFF)))


def split(page: bytes) -> list[bytes]:
    return [page[at : at + ENTRY_BYTES] for at in range(0, len(page), ENTRY_BYTES)]


def overlap(first: bytes, second: bytes) -> bool:
    """Whether two pages share an entry, in all its bytes. Ticks alone won't do: two halves share one."""
    return bool(set(split(first)) & set(split(second)) - _PADDING)


def merged(earlier: bytes, later: bytes) -> bytes | None:
    """Each entry once, in log order, if `later` is another copy of `earlier`. Either may have holes."""
    if not earlier or _plainly_follows(earlier, later) or not overlap(earlier, later):
        return None
    known = split(earlier)
    place_of = {entry: place for place, entry in enumerate(known)}
    union: list[bytes] = []
    taken = 0
    for entry in split(later):
        if (place := place_of.get(entry)) is None:
            union.append(entry)
        elif place >= taken:
            union += known[taken : place + 1]
            taken = place + 1
    return b"".join(union + known[taken:])


def _plainly_follows(earlier: bytes, later: bytes) -> bool:
    """Return whether a page starts where the last ended. It is a quick test, and nearly always true."""
    if len(earlier) <= _END_BYTES or not later:
        return False
    step = int.from_bytes(later[1:5], "little") - int.from_bytes(earlier[-8:-4], "little")
    return -2 <= step <= 64 and later[:ENTRY_BYTES] not in earlier[-_END_BYTES:]


def ticks_between(earlier: bytes, later: bytes) -> int | None:
    """Return the ticks from the end of one page to the start of another, or None if their boots differ.

    It is 0 if they share an entry, or if either is empty. Each end goes by a few entries, in case of damage.
    """
    before, after = (entries[~is_padding(entries)] for entries in map(_entries, (earlier, later)))
    if not len(before) or not len(after) or overlap(earlier, later):
        return 0
    steps = [
        tick_step(int(last["tick"]), int(first["tick"]))
        for last in before[-_EDGE_ENTRIES:]
        for first in after[:_EDGE_ENTRIES]
        if last["id"] >> UID_SHIFT == first["id"] >> UID_SHIFT
    ]
    return min(steps, key=abs, default=None)


def _entries(page: bytes) -> np.ndarray:
    return np.frombuffer(page, ENTRY, len(page) // ENTRY_BYTES)
