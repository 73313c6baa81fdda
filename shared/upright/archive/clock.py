"""From the sensor's ticks to UTC, through the anchors that the station took."""

from itertools import pairwise

import numpy as np

from upright.archive.metadata import Anchor, Metadata
from upright.archive.ticks import MAX_DRIFT
from upright.base.arrays import end_to_end
from upright.base.times import spoken_duration
from upright.flags import Flag, FlagCode, distinct

ANCHOR_SLACK_MS = 2000.0


def date_ticks(metadata: Metadata, boot: int, ticks: np.ndarray) -> np.ndarray | None:
    """UTC in ms for unwrapped ticks of one boot, or None if no anchor dates that boot."""
    anchors = _best_anchors(metadata, boot)
    if not anchors:
        return None
    first = anchors[0]
    last = [anchor for anchor in anchors if _agree(metadata, first, anchor)][-1]
    elapsed_ticks = (ticks - first.tick).astype(float)
    epoch_ms = elapsed_ticks * metadata.ms_per_tick
    epoch_ms += first.epoch_ms
    span_ticks = last.tick - first.tick
    # The drift is spread between the anchors only. Beyond them it would magnify their jitter.
    if span_ticks * metadata.ms_per_tick > 10 * ANCHOR_SLACK_MS:
        drift_ms = np.clip(elapsed_ticks, 0, span_ticks, out=elapsed_ticks)
        drift_ms *= _drift_ms(metadata, first, last) / span_ticks
        epoch_ms += drift_ms
    return epoch_ms


def date_rows(metadata: Metadata, boots: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    """UTC in ms for rows of any boots, NaN where the boot has no anchor."""
    parts_ms = []
    edges = [0, *(np.flatnonzero(boots[1:] != boots[:-1]) + 1), len(boots)] if len(boots) else []
    for start, stop in pairwise(edges):
        dated_ms = date_ticks(metadata, int(boots[start]), ticks[start:stop])
        parts_ms.append(np.full(stop - start, np.nan) if dated_ms is None else dated_ms)
    return end_to_end(parts_ms)


def clock_flags(metadata: Metadata, boots: set[int]) -> tuple[Flag, ...]:
    """What a reader should know about the dates of these boots."""
    flags = []
    for boot in sorted(boots):
        anchors = _best_anchors(metadata, boot)
        if anchors and not anchors[0].trusted:
            message = "The station's clock was not synchronised, so dates and times of day may be wrong."
            flags.append(Flag(FlagCode.CLOCK_UNTRUSTED, message))
        if others := [anchor for anchor in anchors if not _agree(metadata, anchors[0], anchor)]:
            off = spoken_duration(abs(_drift_ms(metadata, anchors[0], others[-1])))
            message = (
                f"The clock readings at the start and end differ by {off}. Times follow the earlier one."
            )
            flags.append(Flag(FlagCode.CLOCK_DISAGREES, message))
    return distinct(flags)


def _best_anchors(metadata: Metadata, boot: int) -> list[Anchor]:
    anchors = sorted((each for each in metadata.anchors if each.boot == boot), key=lambda each: each.tick)
    return [anchor for anchor in anchors if anchor.trusted] or anchors


def _drift_ms(metadata: Metadata, first: Anchor, last: Anchor) -> float:
    return last.epoch_ms - first.epoch_ms - (last.tick - first.tick) * metadata.ms_per_tick


def _agree(metadata: Metadata, first: Anchor, last: Anchor) -> bool:
    allowed_ms = ANCHOR_SLACK_MS + MAX_DRIFT * (last.tick - first.tick) * metadata.ms_per_tick
    return abs(_drift_ms(metadata, first, last)) <= allowed_ms
