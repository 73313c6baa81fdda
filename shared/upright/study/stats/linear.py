"""Least squares, and the rows that t-tests give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from upright.study.findings import ALPHA, Finding, Unanswerable, is_constant, is_negligible

_REDUNDANT = 1e-10  # A column is dropped if earlier ones leave less than this share of its sum of squares.


@dataclass(frozen=True)
class LeastSquares:
    """A fit, by the columns of its design. One that was dropped has NaN."""

    effects: np.ndarray
    covariance: np.ndarray
    residuals: np.ndarray
    df: int

    @property
    def residual_sd(self) -> float:
        return float(np.sqrt(self.residuals @ self.residuals / self.df))

    def t_test(self, analysis: str, term: str, column: int) -> Finding:
        return t_test(analysis, term, self.effects[column], np.sqrt(self.covariance[column, column]), self.df)


def least_squares(design: np.ndarray, values: np.ndarray) -> LeastSquares:
    kept = independent_columns(design)
    if (df := len(values) - len(kept)) < 1:
        raise Unanswerable("Too few people have values for the model's terms.")
    scales = np.linalg.norm(design[:, kept], axis=0)
    inverse = np.linalg.pinv(design[:, kept] / scales) / scales[:, None]
    residuals = values - design[:, kept] @ (inverse @ values)
    if is_negligible(np.abs(residuals).max(), values):
        raise Unanswerable("Nobody differs from what the model predicts, so there is no spread to test by.")
    effects, covariance = np.full(design.shape[1], np.nan), np.full((design.shape[1],) * 2, np.nan)
    effects[kept] = inverse @ values
    covariance[np.ix_(kept, kept)] = inverse @ inverse.T * (residuals @ residuals / df)
    return LeastSquares(effects, covariance, residuals, df)


def independent_columns(design: np.ndarray) -> list[int]:
    """Return the columns that are no combination of those before them."""
    products = design.T @ design
    whole, kept = products.diagonal().copy(), []
    for at in range(len(products)):
        if products[at, at] > _REDUNDANT * whole[at]:
            kept.append(at)
            products = products - np.outer(products[at], products[at] / products[at, at])
    return kept


def covariate_columns(covariates: pd.DataFrame) -> np.ndarray:
    """Return each number less its mean, and a 0/1 column for each level of a category but the first."""
    parts = [np.empty((len(covariates), 0))]
    for _, column in covariates.items():
        if column.dtype.kind == "f":
            parts.append((column - column.mean()).to_numpy()[:, None] * (column.nunique() > 1))
        else:
            parts.append(pd.get_dummies(column, drop_first=True).to_numpy(dtype=float))
    return np.hstack(parts)


def t_test(analysis: str, term: str, estimate: float, error: float, df: float) -> Finding:
    margin, t = error * special.stdtrit(df, 1 - ALPHA / 2), estimate / error
    p = 2 * special.stdtr(df, -abs(t))
    return Finding(analysis, term, estimate, estimate - margin, estimate + margin, t, df, p=p)


def mean_test(analysis: str, term: str, values: np.ndarray) -> Finding:
    """Test a mean against zero. Values that do not vary give an estimate and no test."""
    if is_constant(values):
        return Finding(analysis, term, values.mean())
    return t_test(analysis, term, values.mean(), values.std(ddof=1) / np.sqrt(len(values)), len(values) - 1)


def with_holm(rows: Sequence[Finding]) -> list[Finding]:
    """Return the rows with Holm's correction for their number in `p_adjusted`."""
    p = np.array([row.p for row in rows])
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)))
    return [replace(row, p_adjusted=each) for row, each in zip(rows, adjusted.tolist(), strict=True)]
