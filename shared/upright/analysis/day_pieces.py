"""A day's samples, measured a few hours at a time. Only what the tables need of them is kept."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from upright.base.arrow import labels_to_arrow, to_arrow
from upright.base.times import MS_PER_HOUR
from upright.measures.activity import UNKNOWN
from upright.measures.day import Measured, Seconds, measure
from upright.measures.first_pass import MARGIN_MS, FirstPass
from upright.measures.gait import ACTIVITIES
from upright.measures.mounting import correct_mounting
from upright.measures.movement import MOVEMENT_EPOCH_S, Movement
from upright.published.steps import above_threshold
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Day, Samples, Timeline
from upright.timeline.spans import intersect

PIECE_MS = 3 * MS_PER_HOUR


@dataclass(frozen=True)
class MeasuredSpan:
    """What a day, or a piece of one, holds."""

    first_ms: float
    last_ms: float
    seconds: Seconds
    movement: Movement
    starts_run: np.ndarray  # By sample, as is the next.
    above_step_threshold: np.ndarray  # (2, n): the published step count's test of x and of y.
    by_sample: Sequence[dict[str, pa.Array]]  # Each piece's columns of the per-sample table, if wanted.


def measure_day(
    timeline: Timeline, first_pass: FirstPass, settings: AnalysisSettings, day: Day, per_sample: bool
) -> MeasuredSpan | None:
    """Return what a day holds, or None if it has no sample."""
    pieces = list(_measure_pieces(timeline, first_pass, settings, day, per_sample))
    if not pieces:
        return None
    return MeasuredSpan(
        pieces[0].first_ms,
        pieces[-1].last_ms,
        Seconds.joined([piece.seconds for piece in pieces]),
        Movement.joined([piece.movement for piece in pieces]),
        np.concatenate([piece.starts_run for piece in pieces]),
        np.hstack([piece.above_step_threshold for piece in pieces]),
        [columns for piece in pieces for columns in piece.by_sample],
    )


def _measure_pieces(
    timeline: Timeline, first_pass: FirstPass, settings: AnalysisSettings, day: Day, per_sample: bool
) -> Iterator[MeasuredSpan]:
    for start_ms, stop_ms in pairwise([-np.inf, *_cuts_ms(timeline, day), np.inf]):
        samples = timeline.read(
            max(start_ms - MARGIN_MS, day.start_ms), min(stop_ms + MARGIN_MS, day.stop_ms)
        )
        rows = slice(*np.searchsorted(samples.epoch_ms, [start_ms, stop_ms]))
        if rows.start == rows.stop:
            continue
        measured = measure(samples, first_pass, timeline.period_ms, settings.critical_angle_deg)
        seconds, movement = measured.seconds, measured.movement
        turned = correct_mounting(samples, first_pass.published_mountings(settings.correct_mounting))
        yield MeasuredSpan(
            samples.epoch_ms[rows.start],
            samples.epoch_ms[rows.stop - 1],
            seconds.take(slice(*np.searchsorted(seconds.start_ms, [start_ms, stop_ms]))),
            movement.take(slice(*np.searchsorted(movement.start_ms, [start_ms, stop_ms]))),
            samples.starts_run[rows],
            np.array([above_threshold(axis_g)[rows] for axis_g in turned.acc_g[:2]]),
            [{name: column[rows] for name, column in _columns(samples, measured)}] if per_sample else [],
        )


def _cuts_ms(timeline: Timeline, day: Day) -> list[float]:
    """Return where to cut a day into pieces of like length. No cut falls within a second or an epoch."""
    recorded_ms = intersect(timeline.runs_ms, np.array([[day.start_ms, day.stop_ms]]))
    first_ms, last_ms, epoch_ms = recorded_ms[0, 0], recorded_ms[-1, 1], 1000 * MOVEMENT_EPOCH_S
    cuts_ms = np.linspace(first_ms, last_ms, math.ceil((last_ms - first_ms) / PIECE_MS) + 1)[1:-1]
    return (cuts_ms // epoch_ms * epoch_ms).tolist()


def _columns(samples: Samples, measured: Measured) -> Iterator[tuple[str, pa.Array]]:
    seconds, sizes = measured.seconds, measured.seconds.samples
    worn = np.repeat(seconds.worn, sizes)
    yield "epoch_ms", to_arrow(samples.epoch_ms.round().astype(np.int64))
    channels = map(to_arrow, (*samples.acc_g, *samples.gyr_dps))
    yield from zip(("ax", "ay", "az", "gx", "gy", "gz"), channels, strict=True)
    yield "tilt_deg", to_arrow(measured.tilt_deg)
    yield "upright_corrected", to_arrow(measured.upright, ~np.isnan(measured.tilt_deg))
    yield "steps", to_arrow(measured.steps, np.repeat(seconds.has_gyroscope, sizes))
    yield "activity", labels_to_arrow(np.where(worn, measured.activity, UNKNOWN), ACTIVITIES)
    yield "worn", to_arrow(worn, np.repeat(seconds.has_accelerometer, sizes))
