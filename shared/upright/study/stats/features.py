"""Searching thousands of features at once, without being fooled by their number or by the day's length."""

import warnings
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from upright.study.findings import ALPHA, difference

LENGTH_CORRELATION = 0.7


def follows_day_length(days: pd.DataFrame, hours_recorded: pd.Series) -> pd.DataFrame:
    """Each feature's correlation with the hours recorded, and whether it is strong enough to warn of."""
    values, hours = days.to_numpy(), hours_recorded.to_numpy()[:, None]
    known = ~np.isnan(values) & ~np.isnan(hours)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        x, y = (_standardised(np.where(known, each, np.nan)) for each in (values, hours))
        r, df = np.clip(np.nanmean(x * y, axis=0), -1, 1), known.sum(axis=0) - 2
        p = 2 * stats.t.sf(np.abs(r) * np.sqrt(df / (1 - r**2)), df)
    follows = ((np.abs(r) >= LENGTH_CORRELATION) & (p < ALPHA)) | days.columns.str.match(r"..__length($|__)")
    return pd.DataFrame({"day_length_r": r, "follows_day_length": follows}, index=days.columns)


def _standardised(values: np.ndarray) -> np.ndarray:
    """Return each column as z-scores, and NaN where it is constant."""
    scaled = values / np.nanmax(np.abs(values), axis=0)
    spread = np.nanstd(scaled, axis=0)
    return (scaled - np.nanmean(scaled, axis=0)) / np.where(spread > 1e-11, spread, np.nan)


def rank_features(means: pd.DataFrame, groups: pd.Series, order: Sequence[str]) -> pd.DataFrame:
    """A one-way ANOVA of each column of people's `means`, best first, with false-discovery rates.

    A feature that is constant within the groups, or lacks two people in one of them, has no p and comes last.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        by_group = pd.DataFrame(_standardised(means.to_numpy()), means.index, means.columns).groupby(groups)
        n, centre, sd = (
            each.loc[list(order)] for each in (by_group.count(), by_group.mean(), by_group.std())
        )
        between_df, within_df = len(order) - 1, n.sum() - len(order)
        between, within = (n * centre**2).sum(), ((n - 1) * sd**2).sum()
        testable = (n >= 2).all() & (within > 1e-18)
        f = (between / between_df / (within / within_df)).where(testable)
        ranked = pd.DataFrame({"eta_squared": between / (between + within), "f": f, "df1": between_df})
        ranked = ranked.assign(df2=within_df, p=stats.f.sf(f, between_df, within_df)).where(testable, axis=0)
        ranked["p_adjusted"] = false_discovery_rates(ranked["p"].to_numpy())
        for name in order:
            ranked[f"mean {name}"] = means[groups == name].mean()
        for a, b in combinations(order, 2):
            summaries = (each.loc[name].to_numpy() for name in (a, b) for each in (centre, sd, n))
            p = stats.ttest_ind_from_stats(*summaries, equal_var=False).pvalue
            ranked[f"welch p {difference(a, b)}"] = np.where(
                testable & (sd.loc[a] + sd.loc[b] > 1e-9), p, np.nan
            )
    return ranked.sort_values("p", kind="stable")


def false_discovery_rates(p: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's adjustment, over the tests that were possible."""
    adjusted, tested = np.full(len(p), np.nan), ~np.isnan(p)
    if tested.any():
        adjusted[tested] = stats.false_discovery_control(p[tested])
    return adjusted
