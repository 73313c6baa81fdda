"""Weekends against weekdays, and the trend over long wear. Each person gives one figure to a t-test."""

from collections.abc import Iterator, Sequence

import pandas as pd

from upright.study.findings import Finding, Unanswerable
from upright.study.stats.linear import mean_test
from upright.study.stats.sample import EVERYONE

DAYS_A_WEEK = 7

_SATURDAY = 5
_VISIT = ["group", "participant", "visit"]


def weekend(days: pd.DataFrame, order: Sequence[str]) -> Iterator[Finding]:
    """Test the weekend's mean less the weekdays'. `days` has group, participant, visit, date and value."""
    days = days.dropna(subset="date")
    is_weekend = days["date"].dt.dayofweek >= _SATURDAY
    on, off = (days[part].groupby(_VISIT)["value"].mean() for part in (is_weekend, ~is_weekend))
    need = "Weekends can be compared once two people have both a weekday and a weekend day."
    yield from _over_people("weekend", on - off, order, need)


def time_trend(days: pd.DataFrame, order: Sequence[str]) -> Iterator[Finding]:
    """Test the slope for a week. `days` has group, participant, visit, day and value."""
    elapsed = days["day"] - days.groupby(_VISIT)["day"].transform("mean")
    sums = days[_VISIT].assign(cross=elapsed * days["value"], square=elapsed**2).groupby(_VISIT).sum()
    slopes = DAYS_A_WEEK * sums["cross"] / sums["square"].where(sums["square"] > 0)
    yield from _over_people("time_trend", slopes, order, "A trend needs two people with two days or more.")


def _over_people(analysis: str, by_visit: pd.Series, order: Sequence[str], need: str) -> Iterator[Finding]:
    people = by_visit.dropna().groupby(level=["group", "participant"]).mean()
    if len(people) < 2:
        raise Unanswerable(need)
    yield mean_test(analysis, EVERYONE, people.to_numpy())
    for name in order:
        if len(own := people[people.index.get_level_values("group") == name]) > 1:
            yield mean_test(analysis, name, own.to_numpy())
