"""Least squares and its scores from sums of products, so that each row is read once for all models and folds.

A trial's moments are ZZᵀ, where Z's rows are ones, the inputs and the target. They add up over trials.
"""

import numpy as np

# Below this share of the largest variance, a combination of inputs is rounding noise and gets no weight.
RANK_TOLERANCE = 1e-11

SCORES = ("r2", "r2_sse", "rmse")


def solve(moments: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """The intercept, then the coefficients, for a stack of moments.

    Where inputs are collinear, this is the solution of least norm in standard units.
    """
    means, covariance = centred(moments)
    variances = np.einsum("...ii->...i", covariance)[..., :-1]
    scale = 1 / np.sqrt(np.where(variances > RANK_TOLERANCE * means[..., :-1] ** 2, variances, np.inf))
    correlation = covariance[..., :-1, :-1] * scale[..., :, None] * scale[..., None, :]
    with_target = (covariance[..., :-1, -1] * scale)[..., None]
    if ridge:
        standard = np.linalg.solve(correlation + ridge * np.eye(scale.shape[-1]), with_target)
    else:
        standard = np.linalg.pinv(correlation, RANK_TOLERANCE, hermitian=True) @ with_target
    coefficients = standard[..., 0] * scale
    intercept = means[..., -1] - (coefficients * means[..., :-1]).sum(axis=-1)
    return np.concatenate([intercept[..., None], coefficients], axis=-1)


def score(moments: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`SCORES` of each trial under its own row of weights, as (trials, 3). NaN where a signal is constant."""
    rows = moments[:, 0, 0]
    with_estimate = (moments[:, :, :-1] @ weights[:, :, None])[:, :, 0] / rows[:, None]
    estimate_mean, target_mean = with_estimate[:, 0], moments[:, 0, -1] / rows
    estimate_variance = (with_estimate[:, :-1] * weights).sum(axis=1) - estimate_mean**2
    target_variance = moments[:, -1, -1] / rows - target_mean**2
    covariance = with_estimate[:, -1] - estimate_mean * target_mean
    squared_error = estimate_variance - 2 * covariance + target_variance + (estimate_mean - target_mean) ** 2
    squared_error = np.maximum(squared_error, 0)
    estimate_variance[estimate_variance <= RANK_TOLERANCE * estimate_mean**2] = np.nan
    target_variance[target_variance <= RANK_TOLERANCE * target_mean**2] = np.nan
    r2 = np.minimum(covariance**2 / (estimate_variance * target_variance), 1)
    return np.column_stack([r2, 1 - squared_error / target_variance, np.sqrt(squared_error)])


def centred(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and covariances of the inputs and the target."""
    per_row = moments / moments[..., :1, :1]
    means = per_row[..., 0, 1:]
    return means, per_row[..., 1:, 1:] - means[..., :, None] * means[..., None, :]
