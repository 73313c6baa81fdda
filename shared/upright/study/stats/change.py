"""What a change means: the smallest that can be detected, and the smallest that patients notice."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from upright.study.findings import ALPHA, Finding, Note, Unanswerable, is_constant
from upright.study.stats.linear import mean_test

_Z = 1.96  # As de Vet and others (2006) define the smallest detectable change.
_LEAST_ANCHOR_R = 0.3
_LEAST_ANCHOR_PEOPLE = 5


def retest(pairs: np.ndarray) -> Iterator[Finding]:
    """Return the agreement of two visits. `pairs` is people by the two."""
    change = pairs[:, 1] - pairs[:, 0]
    if len(pairs) < 3 or is_constant(pairs.mean(axis=1)) or is_constant(change):
        raise Unanswerable(
            "Test-retest reliability needs three people with both visits, and values that vary."
        )
    error = np.sqrt(np.mean(change**2) / 2)
    yield _absolute_agreement(pairs, change)
    yield Finding("test_retest", "sem", error)
    yield Finding("test_retest", "sdc", _Z * np.sqrt(2) * error)
    yield mean_test("test_retest", "bias", change)
    yield Finding("test_retest", "n", len(pairs))


def _absolute_agreement(pairs: np.ndarray, change: np.ndarray) -> Finding:
    """Return ICC(2,1) for two visits, with the interval of Shrout and Fleiss (1979), Psychol Bull 86:420."""
    n = len(pairs)
    people, visits, error = (
        2 * pairs.mean(axis=1).var(ddof=1),
        n * change.mean() ** 2 / 2,
        change.var(ddof=1) / 2,
    )
    icc = (people - error) / (people + error + 2 * (visits - error) / n)
    of_visits, of_error = 2 * icc * visits / error, n * (1 + icc) - 2 * icc
    df = (n - 1) * (of_visits + of_error) ** 2 / ((n - 1) * of_visits**2 + of_error**2)
    upper, lower = stats.f.isf(ALPHA / 2, n - 1, df), stats.f.isf(ALPHA / 2, df, n - 1)
    noise = 2 * visits + (n - 2) * error
    low = n * (people - upper * error) / (upper * noise + n * people)
    high = n * (lower * people - error) / (noise + n * lower * people)
    return Finding("test_retest", "icc", icc, low, high)


def important_difference(people: pd.DataFrame) -> Iterator[Finding | Note]:
    """Compare those who felt a little better with those who felt the same.

    `people` has `change`, `rating`, and whether each is `improved` or `unchanged`.
    """
    if len(people) < 3 or is_constant(people["change"]) or is_constant(people["rating"]):
        raise Unanswerable("The anchor needs three people with a rating and a change, both of which vary.")
    r = stats.spearmanr(people["change"], people["rating"]).statistic
    yield Finding("important_difference", "anchor_r", r)
    better, same = (people.loc[people[name], "change"].to_numpy() for name in ("improved", "unchanged"))
    if abs(r) < _LEAST_ANCHOR_R:
        reason = f"The anchor's correlation with the change is under {_LEAST_ANCHOR_R}"
    elif min(len(better), len(same)) < _LEAST_ANCHOR_PEOPLE:
        reason = (
            f"{len(better)} felt a little better and {len(same)} the same; each takes {_LEAST_ANCHOR_PEOPLE}"
        )
    else:
        test = stats.ttest_ind(better, same, equal_var=False)
        low, high = test.confidence_interval(1 - ALPHA)
        estimate, term = better.mean() - same.mean(), "improved - unchanged"
        yield Finding(
            "important_difference", term, estimate, low, high, test.statistic, test.df, p=test.pvalue
        )
        return
    yield Note("important_difference", f"{reason}, so no important difference is given.")
