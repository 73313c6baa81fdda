"""The linear mixed model: group and day fixed, person random, by REML, with Satterthwaite's df.

The df follow Kuznetsova, Brockhoff and Christensen (2017), "lmerTest package", J. Stat. Softw. 82(13).
They need the REML deviance as a function of the variances, so scipy minimises that same function.
statsmodels' MixedLM, which often fails to converge on a dozen people, is the cross-check in the tests.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from upright.study.findings import ALPHA, Finding, Note, Unanswerable, difference, is_constant
from upright.study.stats.linear import independent_columns
from upright.study.stats.sample import Sample

ANALYSIS = "mixed_model"

_RATIOS = np.r_[0, np.geomspace(1e-2, 1e5, 22)]  # Person SD over residual SD: where the search starts.


@dataclass(frozen=True)
class _Sums:
    """All that the likelihood needs. The last column is the response; the others are the design."""

    within: np.ndarray  # Cross-products of departures from each person's mean.
    means: np.ndarray  # A row a person.
    days: np.ndarray  # How many each person has.

    @property
    def residual_df(self) -> int:
        return int(self.days.sum()) - (len(self.within) - 1)

    def products(self, ratio: float) -> np.ndarray:
        weights = self.days / (1 + self.days * ratio**2)
        return self.within + (self.means.T * weights) @ self.means

    def deviance(self, ratio: float, residual_sd: float | None = None) -> float:
        """-2 × the REML log-likelihood, less a constant. Without `residual_sd`, at its best value."""
        pivots = np.diag(np.linalg.cholesky(self.products(ratio))) ** 2
        variance = pivots[-1] / self.residual_df if residual_sd is None else residual_sd**2
        determinants = np.log1p(self.days * ratio**2).sum() + np.log(pivots[:-1]).sum()
        return determinants + self.residual_df * np.log(variance) + pivots[-1] / variance

    def covariance(self, ratio: float, residual_sd: float) -> np.ndarray:
        return residual_sd**2 * np.linalg.inv(self.products(ratio)[:-1, :-1])


@dataclass(frozen=True)
class _Fit:
    effects: np.ndarray
    covariance: np.ndarray
    person_sd: float
    residual_sd: float
    slopes: np.ndarray  # Of `covariance`, along each of the two variance parameters.
    parameter_covariance: np.ndarray

    def df(self, contrast: np.ndarray) -> float:
        slope = self.slopes @ contrast @ contrast
        return 2 * (contrast @ self.covariance @ contrast) ** 2 / (slope @ self.parameter_covariance @ slope)

    def t_test(self, term: str, contrast: np.ndarray) -> Finding:
        estimate, df = contrast @ self.effects, self.df(contrast)
        error = np.sqrt(contrast @ self.covariance @ contrast)
        margin, t = error * stats.t.isf(ALPHA / 2, df), estimate / error
        p = 2 * stats.t.sf(abs(t), df)
        return Finding(ANALYSIS, term, estimate, estimate - margin, estimate + margin, t, df, p=p)

    def f_test(self, term: str, contrasts: np.ndarray) -> Finding:
        variances, directions = np.linalg.eigh(contrasts @ self.covariance @ contrasts.T)
        independent = directions.T @ contrasts
        f = np.mean((independent @ self.effects) ** 2 / variances)
        df = _pooled_df(np.array([self.df(contrast) for contrast in independent]))
        return Finding(
            ANALYSIS, term, statistic=f, df1=len(contrasts), df2=df, p=stats.f.sf(f, len(contrasts), df)
        )


def mixed_model(sample: Sample) -> Iterator[Finding | Note]:
    """F tests of group and day, each pair's difference (later group minus earlier), and the two SDs."""
    sample = sample.comparable()
    groups, days = sample.indicators("group"), sample.indicators("day")
    fit = _fit(sample, np.column_stack([np.ones(len(groups)), groups, days]))
    unit = np.eye(len(fit.effects))
    yield fit.f_test("group", unit[1 : len(sample.order)])
    if days.shape[1]:
        yield fit.f_test("day", unit[len(sample.order) :])
    levels = dict(zip(sample.order, [0 * unit[0], *unit[1:]], strict=False))
    for earlier, later in combinations(sample.order, 2):
        yield fit.t_test(difference(later, earlier), levels[later] - levels[earlier])
    yield Finding(ANALYSIS, "sd_person", fit.person_sd)
    yield Finding(ANALYSIS, "sd_residual", fit.residual_sd)
    if not fit.person_sd:
        yield Note(
            ANALYSIS,
            "The person SD is estimated as zero, so the model counts days as independent. "
            "Check it against the tests on people's means.",
        )


def group_by_day(sample: Sample) -> Iterator[Finding]:
    """Test whether the groups follow different courses over the days, in a model that adds that term."""
    sample = sample.comparable()
    groups, days = sample.indicators("group"), sample.indicators("day")
    crossed = (groups[:, :, None] * days[:, None, :]).reshape(len(groups), -1)
    design = np.column_stack([np.ones(len(groups)), groups, days, crossed])
    kept = independent_columns(design)
    if not (tested := sum(at >= design.shape[1] - crossed.shape[1] for at in kept)):
        raise Unanswerable("The group by day term needs two groups that share two day numbers.")
    test = _fit(sample, design[:, kept]).f_test("group:day", np.eye(len(kept))[-tested:])
    yield replace(test, analysis="group_by_day")


def residuals(sample: Sample) -> pd.DataFrame:
    """Return each day's group, and its `fitted` value and `residual` given its person's predicted level."""
    sample = sample.comparable()
    design = np.column_stack(
        [np.ones(len(sample.days)), sample.indicators("group"), sample.indicators("day")]
    )
    fit, values = _fit(sample, design), sample.days["value"]
    departures = values - values.mean() - design @ fit.effects
    by_person = departures.groupby(sample.days["participant"])
    shrinkage = fit.person_sd**2 / (fit.person_sd**2 + fit.residual_sd**2 / by_person.transform("size"))
    residual = departures - shrinkage * by_person.transform("mean")
    return sample.days[["group"]].assign(fitted=values - residual, residual=residual)


def _fit(sample: Sample, design: np.ndarray) -> _Fit:
    values = sample.days["value"].to_numpy()
    if is_constant(values):
        raise Unanswerable("Every value is the same, so there is nothing to compare.")
    scale = values.std()
    departures, means = sample.less_own_mean(np.column_stack([design, (values - values.mean()) / scale]))
    sums = _Sums(departures.T @ departures, means, sample.people["days"].to_numpy())
    _check_estimable(sums)
    ratio = _best_ratio(sums)
    products = sums.products(ratio)
    effects = np.linalg.solve(products[:-1, :-1], products[:-1, -1])
    residual_sd = np.sqrt((products[-1, -1] - products[-1, :-1] @ effects) / sums.residual_df)

    best, steps = np.array([ratio, residual_sd]), 1e-3 * np.array([max(ratio, 0.1), residual_sd])
    curvature = approx_hess3(best, lambda at: sums.deviance(*at), steps)
    slopes = approx_fprime(best, lambda at: sums.covariance(*at).ravel(), steps, centered=True)
    if not ratio:  # At the boundary the ratio counts as known.
        curvature = np.diag([1, curvature[1, 1]])
    if curvature[1, 1] <= 0 or np.linalg.det(curvature) <= 0:
        raise Unanswerable("The mixed model did not converge.")
    return _Fit(
        effects * scale,
        sums.covariance(*best) * scale**2,
        ratio * residual_sd * scale,
        residual_sd * scale,
        slopes.T.reshape(2, len(effects), -1) * scale**2,
        2 * np.linalg.inv(curvature),
    )


def _check_estimable(sums: _Sums) -> None:
    def rank(products: np.ndarray) -> int:
        return int(np.linalg.matrix_rank(products, tol=1e-11 * sums.days.sum(), hermitian=True))

    effects, within_effects = len(sums.within) - 1, rank(sums.within[:-1, :-1])
    if sums.days.sum() - len(sums.days) <= within_effects:
        raise Unanswerable("The mixed model needs more people with more than one day.")
    if rank(sums.products(0)[:-1, :-1]) < effects:
        raise Unanswerable("The groups share too few day numbers for the model to tell group from day.")
    if len(sums.days) <= effects - within_effects:
        raise Unanswerable("The mixed model needs more people who share day numbers.")
    if rank(sums.within) == within_effects:
        raise Unanswerable("The values do not vary from day to day, so the mixed model cannot be fitted.")


def _best_ratio(sums: _Sums) -> float:
    """Find the ratio of the two variances that fits best.

    A coarse search first, since unbalanced data can have two minima.
    """
    nearest = int(np.argmin([sums.deviance(ratio) for ratio in _RATIOS]))
    if nearest == len(_RATIOS) - 1:
        raise Unanswerable("The mixed model did not converge.")
    bounds = _RATIOS[max(nearest - 1, 0)], _RATIOS[nearest + 1]
    best = optimize.minimize_scalar(sums.deviance, bounds=bounds, options={"xatol": 1e-9})
    return best.x if best.fun < sums.deviance(0) - 1e-7 else 0.0


def _pooled_df(dfs: np.ndarray) -> float:
    """The df of the F distribution that has the mean of these squared t statistics."""
    if np.allclose(dfs, dfs[0]):
        return dfs.mean()
    if dfs.min() <= 2:
        return 2.0
    expected = np.sum(dfs / (dfs - 2))
    return 2 * expected / (expected - len(dfs))
