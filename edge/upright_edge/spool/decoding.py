"""Decoding a part of a download: once to learn what it holds, then once for each stream."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from upright.archive.ticks import Boot
from upright.archive.writer import RawBlock
from upright_edge.sensor.decoder import Decoded, Decoder
from upright_edge.sensor.layout import SlotLayout
from upright_edge.spool.pages import Record, read_blocks

Place = tuple[int, int]  # Boot and unwrapped tick.


@dataclass
class TickSpan:
    """One sensor's samples in one boot."""

    samples: int
    first_tick: int
    last_tick: int


@dataclass
class LogContents:
    spans: dict[str, dict[int, TickSpan]] = field(default_factory=dict)  # By sensor, then by boot.
    boots: list[Boot] = field(default_factory=list)
    left_over: dict[str, int] = field(default_factory=dict)  # Entries that made no sample, by reason.
    oddities: list[Record] = field(default_factory=list)

    def samples(self, sensor: str) -> int:
        return sum(span.samples for span in self.spans.get(sensor, {}).values())

    def last_samples(self) -> dict[str, Place]:
        return {sensor: (max(spans), spans[max(spans)].last_tick) for sensor, spans in self.spans.items()}


@dataclass(frozen=True)
class Log:
    """The pages up to `stop`, less the samples up to `after`, which an earlier archive holds."""

    pages: Path
    stop: int
    layout: SlotLayout
    after: Mapping[str, Place]

    def contents(self, leftovers: BinaryIO) -> LogContents:
        decoder = Decoder(self.layout.pairs, self.layout.slots)
        found = LogContents(boots=decoder.boots)
        for decoded in self._decoded(decoder, found.oddities):
            leftovers.write(decoded.leftovers)
            for sensor, block in decoded.samples.items():
                if len((block := self._unarchived(sensor, block)).tick):
                    _extend(found.spans.setdefault(sensor, {}), block)
        found.left_over = dict(sorted(decoder.left_over.items()))
        return found

    def blocks(self, sensor: str) -> Iterator[RawBlock]:
        if sensor in self.layout.pairs:
            for decoded in self._decoded(Decoder({sensor: self.layout.pairs[sensor]}, self.layout.slots)):
                if len((block := self._unarchived(sensor, decoded.samples[sensor])).tick):
                    yield block

    def _decoded(self, decoder: Decoder, oddities: list[Record] | None = None) -> Iterator[Decoded]:
        yield from map(decoder.feed, read_blocks(self.pages, self.stop, oddities))
        yield decoder.feed(b"", last=True)

    def _unarchived(self, sensor: str, block: RawBlock) -> RawBlock:
        if sensor not in self.after:
            return block
        boot, tick = self.after[sensor]
        new = (block.boot > boot) | ((block.boot == boot) & (block.tick > tick))
        return RawBlock(block.boot[new], block.reset_uid[new], block.tick[new], block.counts[:, new])


def _extend(spans: dict[int, TickSpan], block: RawBlock) -> None:
    starts = [0, *(np.flatnonzero(np.diff(block.boot)) + 1).tolist()]
    for start, stop in zip(starts, [*starts[1:], len(block.boot)], strict=True):
        span = spans.setdefault(int(block.boot[start]), TickSpan(0, int(block.tick[start]), 0))
        span.samples += stop - start
        span.last_tick = int(block.tick[stop - 1])
