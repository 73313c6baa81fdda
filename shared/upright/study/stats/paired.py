"""Two readings of the same thing: self-report against the sensor, and one leg against the other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from upright.study.findings import ALPHA, Finding, Note, Unanswerable, difference, is_constant, is_negligible
from upright.study.stats.sample import EVERYONE

_Z = stats.norm.isf(ALPHA / 2)


def paired_t(analysis: str, term: str, first: np.ndarray, second: np.ndarray) -> Finding:
    """Run a paired t-test.

    `first` minus `second`. Where every difference is the same there is an estimate, and no test.
    """
    differences = first - second
    if is_negligible(np.ptp(differences), first):
        return Finding(analysis, term, differences.mean())
    test = stats.ttest_rel(first, second)
    low, high = test.confidence_interval(1 - ALPHA)
    return Finding(analysis, term, differences.mean(), low, high, test.statistic, test.df, p=test.pvalue)


def agreement(analysis: str, pairs: pd.DataFrame, order: Sequence[str]) -> Iterator[Finding | Note]:
    """Compare reported with measured values.

    `pairs` has `group`, `reported` and `measured`. Terms are `<group>: <statistic>`.
    """
    parts = {name: pairs[pairs["group"] == name] for name in order} if len(order) > 1 else {}
    for name, part in [(EVERYONE, pairs), *parts.items()]:
        x, y = part["reported"].to_numpy(), part["measured"].to_numpy()
        if len(x) < 3 or is_constant(x) or is_constant(y):
            yield Note(analysis, f"Agreement ({name}) needs at least three pairs, with values that vary.")
            continue
        for row in _agreement(analysis, x, y):
            yield replace(row, term=f"{name}: {row.term}")


def _agreement(analysis: str, x: np.ndarray, y: np.ndarray) -> Iterator[Finding]:
    line, correlation, df = stats.linregress(x, y), stats.pearsonr(x, y), len(x) - 2
    yield Finding(analysis, "n", len(x))
    for term, estimate, error in (
        ("slope", line.slope, line.stderr),
        ("intercept", line.intercept, line.intercept_stderr),
    ):
        margin, t = error * stats.t.isf(ALPHA / 2, df), estimate / error if error else np.nan
        p = 2 * stats.t.sf(abs(t), df)
        yield Finding(analysis, term, estimate, estimate - margin, estimate + margin, t, df, p=p)
    low, high = correlation.confidence_interval(1 - ALPHA)
    yield Finding(analysis, "pearson_r", correlation.statistic, low, high, df1=df, p=correlation.pvalue)
    yield Finding(analysis, "r_squared", correlation.statistic**2)
    yield paired_t(analysis, "paired_t", y, x)
    yield _limits_of_agreement(analysis, y - x)
    yield from _concordance(analysis, x, y, correlation.statistic)


def _limits_of_agreement(analysis: str, differences: np.ndarray) -> Finding:
    bias, margin = differences.mean(), _Z * differences.std(ddof=1)
    return Finding(analysis, "limits_of_agreement", bias, bias - margin, bias + margin)


def _concordance(analysis: str, x: np.ndarray, y: np.ndarray, r: float) -> Iterator[Finding]:
    """Return the concordance correlation and its interval.

    Lin (1989), Biometrics 45:255, with the variance as he corrected it in 2000.
    """
    scale = y.std() / x.std()
    location = (y.mean() - x.mean()) / np.sqrt(x.std() * y.std())
    correction = 2 / (scale + 1 / scale + location**2)
    ccc = r * correction
    rest = 1 - ccc**2
    z_variance = (
        (1 - r**2) * correction**2 / rest
        + 2 * ccc**2 * correction * (1 - ccc) * location**2 / rest**2
        - ccc**2 * correction**2 * location**4 / (2 * rest**2)
    ) / (len(x) - 2)
    low, high = np.tanh(np.arctanh(ccc) + np.array([-_Z, _Z]) * np.sqrt(z_variance))
    yield Finding(analysis, "concordance", ccc, low, high)
    yield Finding(analysis, "scale_shift", scale)
    yield Finding(analysis, "location_shift", location)
    yield Finding(analysis, "bias_correction", correction)


def legs(analysis: str, pairs: pd.DataFrame) -> Iterator[Finding]:
    """Compare the two legs. `pairs` has `left` and `right`."""
    if len(pairs) < 2:
        raise Unanswerable("Comparing legs needs at least two people who wore a sensor on each.")
    sides = {side: pairs[side].to_numpy() for side in ("left", "right")}
    sides["both"] = (sides["left"] + sides["right"]) / 2
    yield Finding(analysis, "n", len(pairs))
    for first, second in (("left", "right"), ("left", "both"), ("right", "both")):
        yield paired_t(analysis, difference(first, second), sides[first], sides[second])
    yield _limits_of_agreement(analysis, sides["left"] - sides["right"])
