"""How much the measure varies, how many days make a reliable mean, and how many people a trial needs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.power import TTestIndPower

from upright.study.findings import ALPHA, Finding, Note, Unanswerable, is_negligible
from upright.study.stats.sample import EVERYONE, Sample

RELIABILITIES = (0.8, 0.9)
POWERS = (0.8, 0.9)
WITHIN_GROUPS = "within groups"


def variability(sample: Sample) -> Iterator[Finding | Note]:
    for name in sample.order:
        people = sample.people[sample.people["group"] == name]
        variance, df = _day_to_day(people)
        if df:
            yield _sd("sd_day_to_day", name, variance, df)
        else:
            yield Note("variability", "A day-to-day SD needs someone in the group with two days or more.")
        if len(people) > 1:
            yield _sd("sd_person_to_person", name, people["mean"].var(), len(people) - 1)
        else:
            yield Note("variability", "A person-to-person SD needs two people in the group.")


def _day_to_day(people: pd.DataFrame) -> tuple[float, int]:
    """The pooled variance of days around each person's own mean, and its df."""
    df = people["days"] - 1
    return (people["variance"] * df).sum() / max(df.sum(), 1), int(df.sum())


def _sd(analysis: str, term: str, variance: float, df: int) -> Finding:
    low, high = np.sqrt(variance * df / stats.chi2.ppf([1 - ALPHA / 2, ALPHA / 2], df))
    return Finding(analysis, term, np.sqrt(variance), low, high, df1=df)


def reliability(sample: Sample) -> Iterator[Finding | Note]:
    """One day's ICC(1), and the days that Spearman and Brown's formula asks for."""
    yield from _reliability(EVERYONE, sample.people.assign(group=EVERYONE))
    if 1 < len(sample.order) < len(sample.people) - 1:
        yield from _reliability(WITHIN_GROUPS, sample.people)


def _reliability(term: str, people: pd.DataFrame) -> Iterator[Finding | Note]:
    """Return one day's ICC.

    From a one-way random-effects ANOVA, with Searle's interval. Groups' differences do not count.
    """
    within, within_df = _day_to_day(people)
    days, between_df = people["days"], len(people) - people["group"].nunique()
    if between_df < 1 or not within_df or is_negligible(np.sqrt(within), people["mean"]):
        raise Unanswerable("Reliability needs at least two people, and values that vary over several days.")
    group_days = days.groupby(people["group"]).transform("sum")
    group_mean = (days * people["mean"]).groupby(people["group"]).transform("sum") / group_days
    f = (days * (people["mean"] - group_mean) ** 2).sum() / between_df / within
    typical_days = (days.sum() - (days**2 / group_days).sum()) / between_df
    ratios = f / np.r_[1, stats.f.ppf([1 - ALPHA / 2, ALPHA / 2], between_df, within_df)]
    icc, low, high = (ratios - 1) / (ratios - 1 + typical_days)
    yield Finding("icc", term, icc, low, high, f, between_df, within_df, stats.f.sf(f, between_df, within_df))
    if icc <= 0:
        yield Note("icc", f"People ({term}) differ no more than days do, so no number of days is enough.")
        return
    for target in RELIABILITIES:
        needed, fewest, most = (_days_needed(each, target) for each in (icc, high, low))
        yield Finding("days_needed", f"{term}: {target}", needed, fewest, most)


def _days_needed(icc: float, target: float) -> float:
    return max(1, math.ceil(target * (1 - icc) / (icc * (1 - target)) - 1e-9)) if icc > 0 else math.nan


def sample_size(sample: Sample, differences: Sequence[float]) -> Iterator[Finding]:
    """People in each arm of a two-arm trial that compares people's means with a two-sided t-test.

    The SD is that of all people in `sample`. Without `differences`, they are 0.3, 0.5 and 0.8 of it.
    """
    means = sample.people["mean"]
    require_spread(means)
    yield _sd("sample_size", "sd", means.var(), len(means) - 1)
    yield from _arm_sizes("sample_size", means.std(), differences)


def adjusted_sample_size(
    sd: float, df: int, differences: Sequence[float], dropout: float
) -> Iterator[Finding]:
    """Return the people in each arm of a trial that adjusts for baseline, given the residual SD.

    One more than the t-test's pays for the baseline: Borm and others (2007), J Clin Epidemiol 60:1234.
    """
    yield _sd("sample_size_ancova", "sd", sd**2, df)
    for row in _arm_sizes("sample_size_ancova", sd, differences):
        yield replace(row, estimate=math.ceil((row.estimate + 1) / (1 - dropout) - 1e-9))


def require_spread(means: pd.Series) -> None:
    if len(means) < 4 or is_negligible(means.std(), means):
        raise Unanswerable("A trial's size needs the spread of at least four patients who differ.")


def _arm_sizes(analysis: str, sd: float, differences: Sequence[float]) -> Iterator[Finding]:
    for wanted in differences or [float(f"{share * sd:.2g}") for share in (0.3, 0.5, 0.8)]:
        for power in POWERS:
            size = _arm_size(wanted / sd, power)
            yield Finding(analysis, f"difference {wanted:g}: power {power}", size, statistic=wanted)


def _arm_size(effect: float, power: float) -> int:
    """Return the people needed in each arm.

    Counted up from the normal approximation, since statsmodels' own solver fails on large effects.
    """
    size = max(
        2, math.floor(2 * ((stats.norm.isf(ALPHA / 2) + stats.norm.ppf(power)) / effect) ** 2 * 0.9999)
    )
    while TTestIndPower().power(effect, size, ALPHA) < power:
        size += 1 + size // 1_000_000
    return size
