"""Has this person changed by more than their own day-to-day variation? An individuals control chart."""

from dataclasses import dataclass
from math import nan

import numpy as np
import pandas as pd

from upright.study.findings import is_constant

MOVING_RANGES = 2.66  # Three SDs, when the SD is estimated from the ranges of successive pairs.
MIN_BASELINE_DAYS = 3
FIRM_BASELINE_DAYS = 10


@dataclass(frozen=True)
class ControlChart:
    days: pd.DataFrame  # visit, day, date, value and baseline (true or false), in time order.
    baseline_rule: str
    centre: float = nan
    low: float = nan
    high: float = nan

    @property
    def baseline(self) -> np.ndarray:
        return self.days["value"].to_numpy()[self.days["baseline"].to_numpy()]

    @property
    def later(self) -> np.ndarray:
        return self.days["value"].to_numpy()[~self.days["baseline"].to_numpy()]

    @property
    def has_limits(self) -> bool:
        return not np.isnan(self.centre)

    @property
    def above(self) -> int:
        return int(np.sum(self.later > self.high))

    @property
    def below(self) -> int:
        return int(np.sum(self.later < self.low))

    @property
    def outside(self) -> int:
        return self.above + self.below

    @property
    def is_clear(self) -> bool:
        """Whether the chart shows a change beyond chance.

        A single day falls outside by chance now and then, as do a few in a long run.
        """
        return self.outside > max(1, len(self.later) / 10)

    @property
    def verdict(self) -> str:
        if not self.has_limits or not len(self.later):
            return "unknown"
        if not self.outside:
            return "within limits"
        direction = "more variable" if self.above and self.below else "higher" if self.above else "lower"
        return direction if self.is_clear else f"possibly {direction}"


def control_chart(days: pd.DataFrame, event_day: int | None, baseline_days: int | None) -> ControlChart:
    """Compare a person's later days with their baseline.

    `days` holds one person's visit, day, date and value, in time order.
    """
    if baseline_days:
        baseline, rule = np.arange(len(days)) < baseline_days, f"the first {baseline_days} days used"
    elif event_day is not None and days["visit"].nunique() == 1:
        baseline, rule = (days["day"] < event_day).to_numpy(), f"the days before day {event_day}"
    else:
        baseline, rule = (days["visit"] == days["visit"].min()).to_numpy(), "the first visit"
    days = days.assign(baseline=baseline)
    values = days["value"].to_numpy()[baseline]
    if len(values) < MIN_BASELINE_DAYS or is_constant(values):
        return ControlChart(days, rule)
    centre, margin = values.mean(), MOVING_RANGES * np.abs(np.diff(values)).mean()
    return ControlChart(days, rule, centre, centre - margin, centre + margin)
