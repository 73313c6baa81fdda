"""From raw entries to samples, block by block: boots, tick wraps, and the joining of each sample's halves."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from upright.archive.ticks import JUMP_TICKS, TICK_SPAN, Boot, tick_step
from upright.archive.writer import RawBlock
from upright_edge.sensor.entries import ENTRY, SLOT_MASK, UID_SHIFT, is_padding

_LAST_BOOT = np.iinfo(np.int16).max


class Pair(NamedTuple):
    """The slots of one sensor's two halves."""

    xy_slot: int
    z_slot: int
    max_lag_ticks: int = 13  # Under half a sample period at 25 Hz.


class Decoded(NamedTuple):
    samples: dict[str, RawBlock]
    leftovers: bytes  # The entries that made no sample.


class Decoder:
    """Turns log entries into samples. The result does not depend on where the blocks are cut.

    `pairs` are the sensors to decode. `slots` are all that were logging: their entries tell the time.
    """

    def __init__(self, pairs: Mapping[str, Pair], slots: Collection[int]) -> None:
        self.boots: list[Boot] = []
        self.left_over: Counter[str] = Counter()
        self._pairs = pairs
        self._is_known = np.isin(np.arange(256) & SLOT_MASK, list(slots))
        self._undecided = b""  # An entry after a jump: only the next one shows whether to believe it.
        self._waiting: dict[str, tuple[np.ndarray, ...]] = {}  # Each sensor's XY that has no Z yet.
        self._leftovers: list[bytes] = []

    def feed(self, raw: bytes, last: bool = False) -> Decoded:
        entries = np.frombuffer(self._undecided + raw, ENTRY)
        if not entries["tick"].all() or (entries["id"] == 0xFF).any():
            entries = self._without(entries, is_padding(entries), "padding")
        entries = self._without(entries, ~self._is_known[entries["id"]], "unknown_slot")
        entries = self._believable(entries, last)
        boots, ticks = self._place(entries)
        columns = (entries["id"].copy(), boots, ticks, entries["data"].copy())
        slots = columns[0] & SLOT_MASK
        unused = np.ones(len(entries), bool)
        samples = {}
        for sensor, pair in self._pairs.items():
            rows = np.flatnonzero((slots == pair.xy_slot) | (slots == pair.z_slot))
            unused[rows] = False
            samples[sensor] = self._join(sensor, tuple(column.take(rows) for column in columns), last)
        if unused.any():
            self._leave(np.compress(unused, entries), "other_source")
        leftovers, self._leftovers = b"".join(self._leftovers), []
        return Decoded(samples, leftovers)

    def _believable(self, entries: np.ndarray, last: bool) -> np.ndarray:
        """Leave out any lone entry that is far from two neighbours which agree. It would split a boot."""
        self._undecided = b""
        uids, ticks = self._with_previous(entries)
        jumps = _jumps(uids, ticks)
        if not len(jumps):
            return entries
        lone = jumps[:-1][np.diff(jumps) == 1]
        bridged = (uids[lone] == uids[lone + 2]) & _is_near(ticks[lone], ticks[lone + 2])
        stray = np.zeros(len(entries), bool)
        stray[lone[bridged]] = True
        if not last and jumps[-1] == len(entries) - 1 and not stray[-2:].any():
            self._undecided = entries[-1:].tobytes()
            entries, stray = entries[:-1], stray[:-1]
        return self._without(entries, stray, "stray")

    def _place(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each entry's boot and unwrapped tick."""
        boots, unwrapped = np.empty(len(entries), np.int16), np.empty(len(entries), np.int64)
        if not len(entries):
            return boots, unwrapped
        uids, ticks = self._with_previous(entries)
        starts = sorted({0, *_jumps(uids, ticks).tolist()})
        steps = np.diff(ticks).view(np.int32)
        for start, stop in zip(starts, [*starts[1:], len(entries)], strict=True):
            uid, tick = int(uids[start + 1]), int(ticks[start + 1])
            step = tick_step(int(ticks[start]), tick)
            if not self.boots or uid != self.boots[-1].reset_uid or step < -JUMP_TICKS:
                self.boots.append(Boot(uid, tick, tick))
                step = 0
            boot = self.boots[-1]
            steps[start] = 0
            np.cumsum(steps[start:stop], dtype=np.int64, out=unwrapped[start:stop])
            unwrapped[start:stop] += boot.last_tick + step
            boots[start:stop] = min(len(self.boots) - 1, _LAST_BOOT)
            boot.last_tick = int(unwrapped[stop - 1])
        return boots, unwrapped

    def _with_previous(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Reset UIDs and raw ticks, after those of the entry before this block."""
        uids, ticks = np.zeros(len(entries) + 1, np.uint8), np.zeros(len(entries) + 1, np.uint32)
        uids[1:], ticks[1:] = entries["id"] >> UID_SHIFT, entries["tick"]
        if self.boots:
            uids[0], ticks[0] = self.boots[-1].reset_uid, self.boots[-1].last_tick % TICK_SPAN
        elif len(entries):
            uids[0], ticks[0] = uids[1], ticks[1]
        return uids, ticks

    def _join(self, sensor: str, halves: tuple[np.ndarray, ...], last: bool) -> RawBlock:
        """Join each sample's two halves by tick. Counting would shift every sample after a lost half."""
        pair = self._pairs[sensor]
        if waiting := self._waiting.pop(sensor, None):
            halves = tuple(map(np.concatenate, zip(waiting, halves, strict=True)))
        ids, boots, ticks, data = halves
        is_z = ids & SLOT_MASK == pair.z_slot
        lag = np.diff(ticks).view(np.uint64)  # Unsigned, so that a Z before its XY is far too late.
        xy = np.flatnonzero(~is_z[:-1] & is_z[1:] & (boots[:-1] == boots[1:]) & (lag <= pair.max_lag_ticks))

        orphan = np.ones(len(ids), bool)
        orphan[xy] = orphan[xy + 1] = False
        if len(ids) and not is_z[-1] and not last:
            self._waiting[sensor] = tuple(column[-1:].copy() for column in halves)
            orphan[-1] = False
        if orphan.any():
            self._leave(np.rec.fromarrays([ids[orphan], ticks[orphan], data[orphan]], dtype=ENTRY), "orphan")

        counts = np.empty((3, len(xy)), np.int16)
        counts[:2] = data.take(xy).view("<i2").reshape(-1, 2).T
        counts[2] = data.take(xy + 1).view("<i2")[::2]
        return RawBlock(boots.take(xy), ids.take(xy) >> UID_SHIFT, ticks.take(xy), counts)

    def _without(self, entries: np.ndarray, unwanted: np.ndarray, reason: str) -> np.ndarray:
        if not unwanted.any():
            return entries
        self._leave(np.compress(unwanted, entries), reason)
        return np.compress(~unwanted, entries)

    def _leave(self, entries: np.ndarray, reason: str) -> None:
        self.left_over[reason] += len(entries)
        self._leftovers.append(entries.tobytes())


def _is_near(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    return later - earlier + np.uint32(JUMP_TICKS) <= 2 * JUMP_TICKS


def _jumps(uids: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    """The entries that do not simply follow the one before, counted without the leading one."""
    return np.flatnonzero((uids[:-1] != uids[1:]) | ~_is_near(ticks[:-1], ticks[1:]))
