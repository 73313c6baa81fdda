"""The spans in which a device slept, and its last sample was repeated."""

from collections.abc import Iterable

import numpy as np

from upright.readers.streams import chunks
from upright.recording import GAP_MS, Stream

# Awake, noise changes a count within this. Source: ours, from two GT9X recordings.
_SHORTEST_SLEEP_MS = 3000.0

Spans = tuple[tuple[float, float], ...]


def held_spans(stream: Stream) -> Spans:
    """Return the spans of identical samples that are too long for a device that is awake."""
    spans: list[tuple[float, float]] = []
    since_ms = None
    for start, stop in chunks(stream.rows - 1):
        stamps, xyz = stream.epoch_ms(start, stop + 1), stream.values(start, stop + 1)
        changes = np.flatnonzero((xyz[:, 1:] != xyz[:, :-1]).any(axis=0) | (np.diff(stamps) > GAP_MS))
        firsts = np.r_[stamps[0] if since_ms is None else since_ms, stamps[changes + 1]]
        lasts = np.r_[stamps[changes], stamps[-1]]
        long = lasts - firsts >= _SHORTEST_SLEEP_MS
        spans += zip(firsts[long].tolist(), lasts[long].tolist(), strict=True)
        since_ms = firsts[-1]
    return merged_spans(spans)


def merged_spans(spans: Iterable[tuple[float, float]]) -> Spans:
    merged: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)
