"""Straight lines through the samples or their chunks, and the drift of a Langevin model."""

import numpy as np
import pandas as pd
from scipy.special import stdtr
from scipy.stats import linregress

from upright.base.compiling import cached_kernel
from upright.base.times import MS_PER_HOUR
from upright.features.series import ROUNDING_NOISE, Parameters, Series, Values, mean_of, shared

_NEARLY_TIED = 1e-9


def linear_trend(series: Series, parameters: Parameters) -> Values:
    line = _fit_line(np.arange(series.size, dtype=float), series.values)
    return [line[each["attr"]] for each in parameters]


def linear_trend_timewise(series: Series, parameters: Parameters) -> Values:
    line = _fit_line((series.epoch_ms - series.epoch_ms[0]) / MS_PER_HOUR, series.values)
    return [line[each["attr"]] for each in parameters]


def agg_linear_trend(series: Series, parameters: Parameters) -> Values:
    return [
        _chunk_line(series, each["chunk_len"], each["f_agg"])[each["attr"]]
        if each["chunk_len"] < series.size
        else np.nan
        for each in parameters
    ]


@shared
def _chunk_line(series: Series, length: int, statistic: str) -> dict[str, float]:
    if statistic in ("max", "min"):
        extreme = np.maximum if statistic == "max" else np.minimum
        heights = extreme.reduceat(series.values, np.arange(0, series.size, length))
    else:
        whole, rest = np.split(series.values, [series.size - series.size % length])
        heights = getattr(whole.reshape(-1, length), statistic)(axis=1)
        if len(rest):
            heights = np.append(heights, getattr(rest, statistic)())
    return _fit_line(np.arange(len(heights), dtype=float), heights)


def _fit_line(x: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """What `linregress` gives, in a fraction of its time. It keeps the cases that need a convention."""
    x_mean, y_mean, spare = mean_of(x), mean_of(y), len(x) - 2
    centred = np.empty((2, len(x)))
    np.subtract(x, x_mean, out=centred[0])
    np.subtract(y, y_mean, out=centred[1])
    (x_variance, covariance), (_, y_variance) = centred.dot(centred.T) * (1 / len(x))
    r = covariance / np.sqrt(x_variance * y_variance)
    if spare < 1 or not abs(r) < 1 - ROUNDING_NOISE:
        return linregress(x, y)._asdict()
    slope = covariance / x_variance
    return {
        "slope": slope,
        "intercept": y_mean - slope * x_mean,
        "rvalue": r,
        "pvalue": 2 * stdtr(spare, -abs(r) * np.sqrt(spare / ((1 - r) * (1 + r)))),
        "stderr": np.sqrt((1 - r**2) * y_variance / x_variance / spare),
    }


def friedrich_coefficients(series: Series, parameters: Parameters) -> Values:
    return [_drift(series, each["m"], each["r"])[each["coeff"]] for each in parameters]


def max_langevin_fixed_point(series: Series, parameters: Parameters) -> Values:
    drifts = [_drift(series, each["m"], each["r"]) for each in parameters]
    roots = [np.roots(drift).real if np.isfinite(drift).all() else () for drift in drifts]
    return [max(each, default=np.nan) for each in roots]


@shared
def _drift(series: Series, degree: int, groups: int) -> np.ndarray:
    """A polynomial from the level to the next change, through the means of equally full groups of levels."""
    levels = series.values[:-1]
    try:
        group_of, edges = pd.qcut(levels, groups, labels=False, retbins=True)
        if not np.diff(edges).min() > _NEARLY_TIED * max(1, *np.abs(edges)):
            group_of = pd.qcut(levels, groups).codes  # Naming the groups is slow, but decides these cases.
        group_of = np.array(group_of, np.int64)
        counts = np.bincount(group_of, minlength=groups)
        x, y = (_group_sums(each, group_of, groups) / counts for each in (levels, series.changes))
        return np.polyfit(x[counts > 0], y[counts > 0], degree)
    except (ValueError, IndexError):  # Too few distinct levels for so many groups.
        return np.full(degree + 1, np.nan)


@cached_kernel()
def _group_sums(values: np.ndarray, group_of: np.ndarray, groups: int) -> np.ndarray:
    """Sum each group by Kahan's method, like pandas: on a still sensor the fit magnifies the last bit."""
    sums, lost = np.zeros(groups), np.zeros(groups)
    for index in range(len(values)):
        group = group_of[index]
        term = values[index] - lost[group]
        total = sums[group] + term
        lost[group] = total - sums[group] - term
        sums[group] = total
    return sums
