"""The published measures of one day, as columns of the three tables."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from upright.analysis.measured_days import MeasuredSpan
from upright.analysis.minutes import Minutes
from upright.analysis.result import Row
from upright.published.steps import credit_crossings
from upright.timeline import Day


@dataclass(frozen=True)
class Figures:
    """One day's figures, by table and column. A column that is left out is unknown, and comes out empty."""

    daily: Row = field(default_factory=dict)
    minutes: dict[str, np.ndarray | pa.Array] = field(default_factory=dict)
    samples: dict[str, np.ndarray] = field(default_factory=dict)
    upright_bouts_ms: list[list[float]] = field(default_factory=list)  # The start and stop of each.


def published_figures(
    day: Day, measured: MeasuredSpan, minutes: Minutes, angle_deg: np.ndarray, critical_angle_deg: float
) -> Figures:
    upright = angle_deg < critical_angle_deg
    share = np.count_nonzero(upright) / len(upright)
    figures = Figures(
        daily={"uptime_pct": 100 * share, "upright_hours": share * day.hours_recorded},
        minutes={
            "uptime_pct": 100 * (minutes.sum_samples(upright) / minutes.samples),
            "angle_deg": minutes.sum_samples(angle_deg) / minutes.samples,
        },
        samples={"angle_deg": angle_deg, "upright": upright},
    )
    for column, above in zip(
        ("steps_legacy_x", "steps_legacy_y"), measured.above_step_threshold, strict=True
    ):
        figures.minutes[column] = minutes.sum_samples(credit_crossings(above, measured.starts_run))
        figures.daily[column] = int(figures.minutes[column].sum())
    return figures
