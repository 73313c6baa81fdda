"""Has this person changed by more than they vary anyway? An individuals control chart."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, nan

import numpy as np
import pandas as pd
from scipy import stats

from upright.study.findings import ALPHA, is_constant

MOVING_RANGES = 2.66  # Three SDs, when the SD is estimated from the ranges of successive pairs.
MIN_BASELINE_DAYS = 3
FIRM_BASELINE_DAYS = 10
LONG_BASELINE_DAYS = 14  # Of a single long visit, or half of it if that is fewer.
FEWEST_REPEAT_VISITS = 5  # That tell how much visits differ.

_SIMULATED_PEOPLE = 4000
_OUTLIER_SDS = 3.5


@dataclass(frozen=True)
class Variation:
    """How much an unchanged person's days differ within a visit, and their true level between visits."""

    day_sd: float
    visit_sd: float


@dataclass(frozen=True)
class ControlChart:
    days: pd.DataFrame  # visit, day, date, value and baseline (true or false), in time order.
    baseline_rule: str
    centre: float = nan
    low: float = nan
    high: float = nan
    variation: Variation | None = None  # What the limits were widened for.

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
        """Whether the chart shows a change beyond chance."""
        return self.outside >= _days_for_a_change(len(self.later))

    @property
    def verdict(self) -> str:
        if not self.has_limits or not len(self.later):
            return "unknown"
        if not self.outside:
            return "within limits"
        direction = "more variable" if self.above and self.below else "higher" if self.above else "lower"
        return direction if self.is_clear else f"possibly {direction}"


def _days_for_a_change(later_days: int) -> int:
    """Return how many days must lie outside. One does by chance now and then, as do a few in a long run."""
    return max(1, later_days // 10) + 1


def control_chart(
    days: pd.DataFrame,
    event_day: int | None,
    baseline_days: int | None,
    variation: Variation | None = None,
    possible: tuple[float, float] = (-inf, inf),
    baseline_visit: int | None = None,
) -> ControlChart:
    """Compare a person's later days with their baseline.

    `days` holds one person's visit, day, date and value, in time order. The limits stay within `possible`.
    """
    visits = days["visit"].to_numpy()
    is_one_visit = visits[0] == visits[-1]
    if is_one_visit and not baseline_days and event_day is None and len(days) > LONG_BASELINE_DAYS:
        baseline_days = min(LONG_BASELINE_DAYS, len(days) // 2)
    if baseline_days:
        baseline, rule = np.arange(len(days)) < baseline_days, f"the first {baseline_days} days used"
    elif event_day is not None and is_one_visit:
        baseline, rule = (days["day"] < event_day).to_numpy(), f"the days before day {event_day}"
    elif baseline_visit is None:
        baseline, rule = visits == visits[0], "the first visit"
    else:
        baseline, rule = visits <= baseline_visit, "the days up to the baseline visit"
    days = days.assign(baseline=baseline)
    values = days["value"].to_numpy()[baseline]
    if len(values) < MIN_BASELINE_DAYS or is_constant(values):
        return ControlChart(days, rule)
    centre, margin = values.mean(), MOVING_RANGES * np.abs(np.diff(values)).mean()
    if variation := None if is_one_visit or baseline.all() else variation:
        sizes = tuple(np.unique(visits, return_counts=True)[1].tolist())
        margin = np.hypot(margin, _allowance(sizes, len(values), variation))
    low, high = np.clip([centre - margin, centre + margin], *possible)
    return ControlChart(days, rule, centre, low, high, variation)


@lru_cache(maxsize=4096)
def _allowance(visit_days: tuple[int, ...], baseline_days: int, variation: Variation) -> float:
    """Return what must be added in quadrature to the margin, for 5% of unchanged people to show a change.

    That share has no closed form, so it is read from seeded people who have the same days and visits.
    """
    random, later_days = np.random.default_rng(0), sum(visit_days) - baseline_days
    levels = random.normal(0, variation.visit_sd, (_SIMULATED_PEOPLE, len(visit_days)))
    values = random.normal(np.repeat(levels, visit_days, axis=1), variation.day_sd)
    baseline, later = values[:, :baseline_days], values[:, baseline_days:]
    margins = MOVING_RANGES * np.abs(np.diff(baseline)).mean(axis=1)
    distances = np.sort(np.abs(later - baseline.mean(axis=1, keepdims=True)))
    deciding = distances[:, -min(_days_for_a_change(later_days), later_days)]
    return float(np.sqrt(max(0, np.quantile(deciding**2 - margins**2, 1 - ALPHA))))


def variation_of(days: pd.DataFrame, visit_sd: float | None) -> Variation | None:
    """Estimate the variation from a study's days: participant, visit, value, and `set`, their arm or group.

    What a whole set gains from one visit to another is a real change, as is an outlier, and neither counts.
    """
    visits = days.groupby(["set", "participant", "visit"])["value"].agg(["mean", "var", "size"]).reset_index()
    if not (df := (visits["size"] - 1).sum()):
        return None
    day_variance = (visits["var"] * (visits["size"] - 1)).sum() / df
    if visit_sd is None:
        first = visits.groupby("participant").transform("first")
        pairs = visits.assign(
            change=visits["mean"] - first["mean"],
            noise=1 / visits["size"] + 1 / first["size"],
            since=first["visit"],
        )[visits["visit"] != first["visit"]]
        cell = ["set", "since", "visit"]
        pairs = pairs[pairs.groupby(cell)["change"].transform("size") > 1]
        if len(pairs) < FEWEST_REPEAT_VISITS:
            return None
        apart = (pairs["change"] - pairs.groupby(cell)["change"].transform("median")).abs()
        usual = max(apart.median() / stats.norm.ppf(0.75), np.sqrt(day_variance * pairs["noise"].mean()))
        cells = (pairs := pairs[apart <= _OUTLIER_SDS * usual]).groupby(cell)["change"]
        spread = ((pairs["change"] - cells.transform("mean")) ** 2).sum() / max(1, len(pairs) - cells.ngroups)
        visit_sd = np.sqrt(max(0, spread - day_variance * pairs["noise"].mean()) / 2)
    return Variation(float(np.sqrt(day_variance)), float(visit_sd))
