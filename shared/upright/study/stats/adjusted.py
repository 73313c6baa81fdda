"""Groups compared on people's means, allowing for covariates."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from upright.study.findings import Finding, Unanswerable, difference
from upright.study.stats.linear import covariate_columns, least_squares, t_test

ANALYSIS = "adjusted_groups"


def adjusted_groups(
    means: pd.Series, groups: pd.Series, covariates: pd.DataFrame, order: Sequence[str]
) -> Iterator[Finding]:
    """Fit group + covariates, and give each later group minus each earlier one. Nothing may be missing."""
    sizes = groups.value_counts()
    if len(names := [name for name in order if sizes.get(name, 0) > 1]) < 2:
        raise Unanswerable("Groups cannot be compared until two of them have at least two people each.")
    kept = groups.isin(names).to_numpy()
    members = groups.to_numpy()[kept, None] == np.array(names[1:], dtype=object)
    design = np.column_stack([np.ones(kept.sum()), covariate_columns(covariates[kept]), members])
    fit, tested = least_squares(design, means.to_numpy()[kept]), len(names) - 1
    effects, covariance = fit.effects[-tested:], fit.covariance[-tested:, -tested:]
    if np.isnan(effects).any():
        raise Unanswerable("The covariates alone tell who is in which group, so they cannot be allowed for.")
    f = effects @ np.linalg.solve(covariance, effects) / tested
    yield Finding(ANALYSIS, "group", statistic=f, df1=tested, df2=fit.df, p=stats.f.sf(f, tested, fit.df))
    levels = dict(zip(names, np.eye(len(names))[:, 1:], strict=True))
    for earlier, later in combinations(names, 2):
        contrast = levels[later] - levels[earlier]
        error = np.sqrt(contrast @ covariance @ contrast)
        yield t_test(ANALYSIS, difference(later, earlier), contrast @ effects, error, fit.df)
