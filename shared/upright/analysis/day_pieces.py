"""A day cut into pieces of a few hours, each of which is read and measured with a margin around it."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from upright.base.times import MS_PER_HOUR
from upright.measures.day import Measured, measure
from upright.measures.first_pass import MARGIN_MS, FirstPass
from upright.measures.movement import MOVEMENT_EPOCH_S
from upright.timeline import Day, Samples, Timeline
from upright.timeline.spans import intersect

PIECE_MS = 2 * MS_PER_HOUR


class DayPiece(NamedTuple):
    day: Day
    start_ms: float  # A day's first and last piece are open-ended.
    stop_ms: float

    def among(self, moments_ms: np.ndarray) -> slice:
        """Return which of these moments, in order, lie in the piece."""
        return slice(*np.searchsorted(moments_ms, [self.start_ms, self.stop_ms]).tolist())


@dataclass(frozen=True)
class MeasuredPiece:
    """A piece's samples and their measures, margins included."""

    samples: Samples
    measured: Measured
    rows: slice  # The piece's own.


def cut_day(timeline: Timeline, day: Day) -> list[DayPiece]:
    """Return a day's pieces, of like length. No cut falls within a second or an epoch."""
    recorded_ms = intersect(timeline.runs_ms, np.array([[day.start_ms, day.stop_ms]]))
    first_ms, last_ms, epoch_ms = recorded_ms[0, 0], recorded_ms[-1, 1], 1000 * MOVEMENT_EPOCH_S
    cuts_ms = np.linspace(first_ms, last_ms, math.ceil((last_ms - first_ms) / PIECE_MS) + 1)[1:-1]
    edges_ms = [-np.inf, *(cuts_ms // epoch_ms * epoch_ms).tolist(), np.inf]
    return [DayPiece(day, *bounds_ms) for bounds_ms in pairwise(edges_ms)]


def measure_piece(
    timeline: Timeline, first_pass: FirstPass, critical_angle_deg: float, piece: DayPiece
) -> MeasuredPiece | None:
    """Read and measure a piece. Return None if it has no sample."""
    samples = timeline.read(
        max(piece.start_ms - MARGIN_MS, piece.day.start_ms), min(piece.stop_ms + MARGIN_MS, piece.day.stop_ms)
    )
    rows = piece.among(samples.epoch_ms)
    if rows.start == rows.stop:
        return None
    return MeasuredPiece(samples, measure(samples, first_pass, timeline.period_ms, critical_angle_deg), rows)
