"""The augmented Dickey-Fuller test and the autoregressive model, without their design matrices.

Both regress each change on a constant, the level before it and some earlier changes. The normal equations
of that regression follow from the changes' lagged products, and one Cholesky factor of them holds the fit
for every smaller number of lags. tsfresh takes a singular value decomposition for each number.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular, toeplitz
from statsmodels.tsa.adfvalues import mackinnonp
from tsfresh.feature_extraction import feature_calculators as tsfresh

from upright.features.series import ROUNDING_NOISE, Parameters, Series, Values, lagged_products, shared

_LEADING = 2  # The constant and the level come before the lags; the change to be explained comes last.
_LEVEL = 1
_SHORTEST = 50  # Below this the regression has too few rows to spare.
_WELL_POSED = 1e-6  # The least eigenvalue of the scaled normal equations at which they keep nine digits.
_LONGEST_FOR_TSFRESH = 50_000  # Its Dickey-Fuller test needs about 0.7 GB here, and 190 GB for a day.
_QR_ROWS = 8192


def ar_coefficient(series: Series, parameters: Parameters) -> Values:
    models = [_autoregression(series, each["k"]) for each in parameters]
    return [model[each["coeff"]] for model, each in zip(models, parameters, strict=True)]


@shared
def _autoregression(series: Series, order: int) -> Values:
    """The constant, then the weight of each earlier sample."""
    factor = _cholesky_factor(series, order - 1)
    if factor is not None:
        constant, level, *lags = solve_triangular(factor[:-1, :-1], factor[:-1, -1], check_finite=False)
        weights = np.diff([-1 - level, *lags, 0])
        if abs(weights).min() > ROUNDING_NOISE:
            return [constant - level * series.mean, *weights]
    wanted = [{"coeff": index, "k": order} for index in range(order + 1)]
    return [value for _, value in tsfresh.ar_coefficient(series.values, wanted)]


def augmented_dickey_fuller(series: Series, parameters: Parameters) -> Values:
    if not series.span:
        return [np.nan] * len(parameters)
    most_lags = math.ceil(12 * (series.size / 100) ** 0.25)  # Schwert's rule.
    outcome = _test_by_cholesky(series, most_lags)
    if outcome is None and series.size <= _LONGEST_FOR_TSFRESH:
        return [value for _, value in tsfresh.augmented_dickey_fuller(series.values, parameters)]
    statistic, lags = outcome or _test_by_qr(series, most_lags)
    results = {"teststat": statistic, "pvalue": mackinnonp(statistic), "usedlag": lags}
    return [results[each["attr"]] for each in parameters]


def _test_by_cholesky(series: Series, most_lags: int) -> tuple[float, int] | None:
    """The level's t statistic at the number of lags that Akaike's criterion picks, and that number."""
    widest = _cholesky_factor(series, most_lags)
    if widest is None:
        return None
    unexplained = np.cumsum(widest[::-1, -1] ** 2)[::-1][_LEADING:]
    lags = _best_by_akaike(series.size - 1 - most_lags, unexplained, np.arange(most_lags + 1))
    factor = _cholesky_factor(series, lags)  # Fewer lags leave more rows to fit.
    if factor is None:
        return None
    inverse = np.linalg.inv(factor[:-1, :-1])
    spare_rows = series.size - 1 - lags - len(inverse)
    return _t_statistic(inverse[_LEVEL], factor[:-1, -1], factor[-1, -1] ** 2 / spare_rows), lags


def _best_by_akaike(rows: int, unexplained: np.ndarray, terms: np.ndarray) -> int:
    return int(np.argmin(rows * np.log(unexplained) + 2 * terms))


def _t_statistic(weights: np.ndarray, target: np.ndarray, error_variance: float) -> float:
    return weights @ target / np.sqrt(error_variance * (weights @ weights))


@shared
def _cholesky_factor(series: Series, lags: int) -> np.ndarray | None:
    """The upper factor of the normal equations, or None where they are too near singular to trust."""
    if series.size < _SHORTEST or series.is_flat:
        return None
    products = _change_products(series, lags)
    equations = _normal_equations(series, products)
    # Scaled by the whole series' sums, so that cancellation at its ends counts as ill-posed too.
    scale = np.sqrt([series.size, series.size * series.variance, *[products[0]] * (lags + 1)])
    try:
        np.linalg.cholesky(equations / np.outer(scale, scale) - _WELL_POSED * np.eye(len(scale)))
    except np.linalg.LinAlgError:
        return None
    return np.linalg.cholesky(equations, upper=True)


def _change_products(series: Series, lags: int) -> np.ndarray:
    """Return the products of lagged changes. Taken from the longest run of lags worked out so far."""
    known = series.results.get((_change_products,), ())
    if len(known) <= lags:
        known = series.results[_change_products,] = lagged_products(series.changes, lags)
    return known[: lags + 1]


def _normal_equations(series: Series, products: np.ndarray) -> np.ndarray:
    lags = len(products) - 1
    levels, changes, zeros = series.centred, series.changes, np.zeros(lags + 1)
    # The lagged products include rows that hang over either end of the series. Take those out.
    head = toeplitz(changes[:lags], zeros)
    tail = toeplitz(zeros[:lags], np.append(0, changes[::-1][:lags]))
    by_lag = toeplitz(products) - head.T @ head - tail.T @ tail
    # Sums of changes telescope, and so do sums of level × change: 2 x Δx = Δ(x²) − (Δx)².
    first, last = levels[lags::-1], levels[::-1][: lags + 1]
    with_own_level = (last**2 - first**2 - by_lag.diagonal()) / 2
    with_level = with_own_level + np.triu(by_lag)[1:].sum(axis=0)
    level = levels[lags:-1]

    equations = np.empty((lags + 1 + _LEADING,) * 2)
    order = np.roll(np.arange(lags + 1), -1)
    equations[:_LEADING, :_LEADING] = [[len(level), level.sum()], [level.sum(), level @ level]]
    equations[:_LEADING, _LEADING:] = [(last - first)[order], with_level[order]]
    equations[_LEADING:, :_LEADING] = equations[:_LEADING, _LEADING:].T
    equations[_LEADING:, _LEADING:] = by_lag[np.ix_(order, order)]
    return equations


def _test_by_qr(series: Series, most_lags: int) -> tuple[float, int]:
    """Run the test by QR, which is slower, for a long series that is almost wholly predictable."""
    widest = _qr_factor(series, most_lags)
    fits = [_least_squares(widest, _LEADING + lags) for lags in range(most_lags + 1)]
    _, unexplained, ranks = zip(*fits, strict=True)
    lags = _best_by_akaike(series.size - 1 - most_lags, np.array(unexplained), np.array(ranks))
    factor = _qr_factor(series, lags)
    inverse, left_over, rank = _least_squares(factor, _LEADING + lags)
    return _t_statistic(inverse[_LEVEL], factor[:, -1], left_over / (series.size - 1 - lags - rank)), lags


def _qr_factor(series: Series, lags: int) -> np.ndarray:
    newest_first = sliding_window_view(series.changes, lags + 1)[:, ::-1]
    levels = series.values[lags:-1]
    factor: Any = np.empty((0, _LEADING + lags + 1))
    for start in range(0, len(levels), _QR_ROWS):
        changes, level = newest_first[start : start + _QR_ROWS], levels[start : start + _QR_ROWS]
        rows = np.column_stack([np.ones_like(level), level, changes[:, 1:], changes[:, 0]])
        factor = np.linalg.qr(np.vstack([factor, rows]), mode="r")
    return factor


def _least_squares(factor: np.ndarray, terms: int) -> tuple[np.ndarray, float, int]:
    """The first `terms` columns' pseudo-inverse, the squares that they leave unexplained, and their rank."""
    design, target = factor[:, :terms], factor[:, -1]
    inverse = np.linalg.pinv(design, rcond=1e-15)
    residuals = target - design @ (inverse @ target)
    return inverse, residuals @ residuals, int(np.linalg.matrix_rank(design))
