"""The critical-angle curve over a recording's days."""

from dataclasses import dataclass

import numpy as np

from upright.analysis.curve import CRITICAL_ANGLES_DEG
from upright.analysis.result import Result


@dataclass(frozen=True)
class Line:
    mean: list[float]  # At each critical angle.
    low: list[float]  # One SD over days each way.
    high: list[float]


@dataclass(frozen=True)
class Curve:
    days: int
    valid: bool  # False where no day is valid, and all are shown instead.
    angles_deg: range
    uptime_pct: Line
    slope_pct_per_deg: Line


def curve_summary(result: Result) -> Curve | None:
    valid_days = {row["day"] for row in result.daily if row["valid"]}
    rows = [row for row in result.critical_angle if row["day"] in valid_days or not valid_days]
    if not rows:
        return None

    def line(column: str) -> Line:
        by_day = np.reshape([row[column] for row in rows], (-1, len(CRITICAL_ANGLES_DEG)))
        mean = by_day.mean(axis=0)
        spread = by_day.std(axis=0, ddof=1) if len(by_day) > 1 else 0
        return Line(
            mean.tolist(), np.maximum(mean - spread, 0).tolist(), np.minimum(mean + spread, 100).tolist()
        )

    days = len(rows) // len(CRITICAL_ANGLES_DEG)
    return Curve(days, bool(valid_days), CRITICAL_ANGLES_DEG, line("uptime_pct"), line("slope_pct_per_deg"))
