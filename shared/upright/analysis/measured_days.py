"""The second pass: each piece of each day is read once, for the validated and the published measures.

The published filter needs eight days side by side. So they go in rounds: the first piece of each day, then
the second. Only what the tables need of a piece is kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, zip_longest
from typing import Self

import numpy as np

from upright.analysis.day_pieces import DayPiece, cut_day, measure_piece
from upright.base.threads import threaded_map
from upright.measures.day import Seconds
from upright.measures.first_pass import FirstPass
from upright.measures.mounting import correct_mounting
from upright.measures.movement import Movement
from upright.published.angle import FilterInput, SideBySide
from upright.published.lanes import LANES
from upright.published.steps import above_threshold
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Day, Timeline

_SPARE_PIECES = 6  # Work for the other core, while a round is filtered.


@dataclass(frozen=True)
class MeasuredSpan:
    """What a day, or a piece of one, holds."""

    day: Day
    first_ms: float
    last_ms: float
    seconds: Seconds
    movement: Movement
    starts_run: np.ndarray  # By sample, as are the rest.
    above_step_threshold: np.ndarray  # (2, n): the published step count's test of x and of y.
    angle_deg: np.ndarray | None = None  # The published one. It needs an accelerometer.

    @classmethod
    def joined(cls, spans: Sequence[Self]) -> Self:
        angles_deg = [span.angle_deg for span in spans if span.angle_deg is not None]
        return cls(
            spans[0].day,
            spans[0].first_ms,
            spans[-1].last_ms,
            Seconds.joined([span.seconds for span in spans]),
            Movement.joined([span.movement for span in spans]),
            np.concatenate([span.starts_run for span in spans]),
            np.hstack([span.above_step_threshold for span in spans]),
            np.concatenate(angles_deg) if angles_deg else None,
        )


def measure_days(
    timeline: Timeline, first_pass: FirstPass, settings: AnalysisSettings
) -> Iterator[Iterator[list[MeasuredSpan]]]:
    """Yield batches of days, each day as its pieces. Finish one batch before asking for the next."""
    for first in range(0, len(timeline.days), LANES):
        by_day = _measure_together(timeline, first_pass, settings, timeline.days[first : first + LANES])
        yield (by_day.pop(0) for _ in range(len(by_day)))  # So that a day is not kept past its use.


def _measure_together(
    timeline: Timeline, first_pass: FirstPass, settings: AnalysisSettings, days: Sequence[Day]
) -> list[list[MeasuredSpan]]:
    rounds = [list(filter(None, each)) for each in zip_longest(*(cut_day(timeline, day) for day in days))]
    outcomes = threaded_map(partial(_measure, timeline, first_pass, settings), chain(*rounds), _SPARE_PIECES)
    filters = SideBySide(timeline.rate_hz, timeline.recording.gain or settings.gain, np.float32)
    by_day: dict[Day, list[MeasuredSpan]] = {day: [] for day in days}
    for pieces in rounds:
        measured = list(filter(None, islice(outcomes, len(pieces))))
        blocks = {span.day.number: block for span, block in measured}
        angles_deg = filters.advance(blocks) if timeline.accelerometer else {}
        for span, _ in measured:
            by_day[span.day].append(replace(span, angle_deg=angles_deg.get(span.day.number)))
        del measured, blocks  # Before the next round's samples are read.
    return list(filter(None, by_day.values()))


def _measure(
    timeline: Timeline, first_pass: FirstPass, settings: AnalysisSettings, piece: DayPiece
) -> tuple[MeasuredSpan, FilterInput] | None:
    """Return all of a piece but its angle, and the samples for that."""
    if not (found := measure_piece(timeline, first_pass, settings.critical_angle_deg, piece)):
        return None
    seconds, movement, rows = found.measured.seconds, found.measured.movement, found.rows
    samples = correct_mounting(found.samples, first_pass.published_mountings(settings.correct_mounting))
    span = MeasuredSpan(
        piece.day,
        samples.epoch_ms[rows.start],
        samples.epoch_ms[rows.stop - 1],
        seconds.take(piece.among(seconds.start_ms)),
        movement.take(piece.among(movement.start_ms)),
        samples.starts_run[rows],
        np.array([above_threshold(axis_g)[rows] for axis_g in samples.acc_g[:2]]),
    )
    return span, FilterInput(samples.acc_g, samples.gyr_dps, samples.starts_run, rows)
