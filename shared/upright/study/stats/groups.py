"""Do the groups differ? Tests on people's means, in which each person counts once."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np
from scipy import special, stats
from statsmodels.stats.contingency_tables import Table

from upright.study.findings import ALPHA, Finding, Note, Unanswerable, difference, is_constant
from upright.study.stats.sample import Sample


def group_means(sample: Sample) -> Iterator[Finding | Note]:
    """Return each group's mean and its interval. The statistic is the standard error."""
    for name, means in sample.means.items():
        if len(means) == 1:
            yield Finding("group_mean", name, means[0])
            yield Note(
                "group_mean", f"{name} has one person, so it is shown but left out of the group tests."
            )
            continue
        error, df = stats.sem(means), len(means) - 1
        margin = error * stats.t.isf(ALPHA / 2, df)
        yield Finding(
            "group_mean", name, means.mean(), means.mean() - margin, means.mean() + margin, error, df
        )


def one_way_anova(sample: Sample) -> Iterator[Finding]:
    """Test whether the groups' means differ.

    The estimate is eta squared, the share of the variance between people that groups explain.
    """
    yield one_way("anova_means", "group", list(sample.comparable().means.values()))


def one_way(analysis: str, term: str, levels: list[np.ndarray]) -> Finding:
    between_df, (_, within_df) = len(levels) - 1, _pooled_variance(levels)
    f, p = stats.f_oneway(*[level - levels[0][0] for level in levels])
    explained = f * between_df / (f * between_df + within_df)
    return Finding(analysis, term, explained, statistic=f, df1=between_df, df2=within_df, p=p)


def t_tests(sample: Sample) -> Iterator[Finding | Note]:
    """Welch's and Student's tests, and Hedges' g, of each earlier group minus each later one."""
    for (first, a), (second, b) in combinations(sample.comparable().means.items(), 2):
        if is_constant(a) and is_constant(b):
            yield Note("welch", f"{first} and {second} cannot be compared: nobody differs within either.")
            continue
        term = difference(first, second)
        for analysis in ("welch", "student"):
            test = stats.ttest_ind(a, b, equal_var=analysis == "student")
            low, high = test.confidence_interval(1 - ALPHA)
            yield Finding(
                analysis, term, a.mean() - b.mean(), low, high, test.statistic, test.df, p=test.pvalue
            )
        yield _hedges_g(term, a, b)


def _hedges_g(term: str, a: np.ndarray, b: np.ndarray) -> Finding:
    """Return Hedges' g and its interval.

    The interval inverts the noncentral t distribution, which is exact for normal data.
    """
    variance, df = _pooled_variance([a, b])
    d, root_n = (a.mean() - b.mean()) / np.sqrt(variance), np.sqrt(1 / (1 / len(a) + 1 / len(b)))
    low, high = special.nctdtrinc(df, [1 - ALPHA / 2, ALPHA / 2], d * root_n) / root_n
    unbiasing = np.exp(special.gammaln(df / 2) - special.gammaln((df - 1) / 2)) / np.sqrt(df / 2)
    return Finding("hedges_g", term, d * unbiasing, low, high, df1=df)


def pooled_pairs(sample: Sample) -> Iterator[Finding]:
    """Tukey's HSD and Bonferroni's t-tests, which both pool the variance of all groups."""
    means = sample.comparable().means
    variance, df = _pooled_variance(list(means.values()))
    yield from tukey("tukey_means", means, variance, df)
    pairs = list(combinations(means.items(), 2))
    for (first, a), (second, b) in pairs:
        estimate, error = a.mean() - b.mean(), np.sqrt(variance * (1 / len(a) + 1 / len(b)))
        margin, t = error * stats.t.isf(ALPHA / 2 / len(pairs), df), estimate / error
        p, interval = 2 * stats.t.sf(abs(t), df), (estimate - margin, estimate + margin)
        adjusted = min(1.0, p * len(pairs))
        yield Finding(
            "bonferroni", difference(first, second), estimate, *interval, t, df, p=p, p_adjusted=adjusted
        )


def tukey(analysis: str, groups: dict[str, np.ndarray], variance: float, df: int) -> Iterator[Finding]:
    """Each later group minus each earlier one, given a model's residual variance, which scipy cannot take."""
    for (earlier, a), (later, b) in combinations(groups.items(), 2):
        estimate, error = b.mean() - a.mean(), np.sqrt(variance / 2 * (1 / len(a) + 1 / len(b)))
        margin, q = error * _critical_range(len(groups), df), abs(estimate) / error
        p, interval = _range_p(q, len(groups), df), (estimate - margin, estimate + margin)
        yield Finding(analysis, difference(later, earlier), estimate, *interval, q, len(groups), df, p, p)


@cache
def _critical_range(groups: int, df: int) -> float:
    if groups == 2:  # The range of two is a t-test, which needs no slow integral.
        return np.sqrt(2) * stats.t.isf(ALPHA / 2, df)
    return stats.studentized_range.isf(ALPHA, groups, df)


def _range_p(q: float, groups: int, df: int) -> float:
    """Return the p-value of a studentised range.

    Far in the tail scipy's integral is only noise, and Bonferroni's bound is the closer value.
    """
    bound = groups * (groups - 1) * stats.t.sf(q / np.sqrt(2), df)
    return bound if groups == 2 or bound < 1e-9 else min(bound, stats.studentized_range.sf(q, groups, df))


def _pooled_variance(levels: list[np.ndarray]) -> tuple[float, int]:
    if all(map(is_constant, levels)):
        raise Unanswerable("Nobody differs from the others in their group, so there is no spread to test by.")
    df = sum(len(level) - 1 for level in levels)
    return sum(level.var() * len(level) for level in levels) / df, df


def trend(sample: Sample, threshold: float | None) -> Iterator[Finding]:
    """Cochran and Armitage's test: does the share of people under `threshold` follow the group order?

    The statistic is z, and the estimate is the threshold: by default the median person.
    """
    groups = list(sample.comparable().means.values())
    if threshold is None:
        threshold = float(np.median(np.concatenate(groups)))
    counts = np.array([[np.sum(means >= threshold), np.sum(means < threshold)] for means in groups])
    if not counts.sum(axis=0).all():
        raise Unanswerable(f"There is no trend to test: everyone is on one side of {threshold:.4g}.")
    # statsmodels divides the variance by n - 1, where Cochran and Armitage divide by n.
    z = Table(counts, shift_zeros=False).test_ordinal_association().zscore
    z *= np.sqrt(counts.sum() / (counts.sum() - 1))
    yield Finding("cochran_armitage", "group", threshold, statistic=z, p=2 * stats.norm.sf(abs(z)))


def normality(sample: Sample) -> Iterator[Finding | Note]:
    for name, means in sample.means.items():
        if not 3 <= len(means) <= 5000 or is_constant(means):
            yield Note("shapiro_wilk", "Normality is tested only in groups of 3 to 5,000 people who differ.")
            continue
        w, p = stats.shapiro(means)
        yield Finding("shapiro_wilk", name, statistic=w, p=p)
