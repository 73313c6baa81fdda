"""Can features tell the group of a person whom the model has never seen?"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from upright.study.findings import ALPHA, Finding, Note, Unanswerable

ANALYSIS = "classifier"
FOLDS = 5
SELECTED_FEATURES = 10
MIN_PEOPLE = 3


def classifier(means: pd.DataFrame, groups: pd.Series, permutations: int) -> Iterator[Finding | Note]:
    """Cross-validated balanced accuracy, beside the same with shuffled groups.

    `means` has a row a person, so nobody is on both sides of a split. Only complete columns are used.
    """
    from sklearn import config_context
    from sklearn.feature_selection import SelectKBest
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import StratifiedKFold, permutation_test_score
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from threadpoolctl import threadpool_limits

    sizes = groups.value_counts()
    small, sizes = sizes.index[sizes < MIN_PEOPLE], sizes[sizes >= MIN_PEOPLE]
    if len(sizes) < 2:
        raise Unanswerable(f"The classifier needs two groups of at least {MIN_PEOPLE} people.")
    if len(small):
        yield Note(ANALYSIS, f"The classifier leaves out {', '.join(small)}: too few people.")
    groups = groups[~groups.isin(small)]
    values = means.loc[groups.index].dropna(axis=1).to_numpy()
    if not values.shape[1]:
        raise Unanswerable(
            "The classifier needs features that everyone has and that do not follow day length."
        )
    folds = min(FOLDS, sizes.min())
    model = make_pipeline(
        SelectKBest(k=min(SELECTED_FEATURES, values.shape[1])),
        StandardScaler(),
        LogisticRegression(class_weight="balanced"),
    )
    # A thousand tiny fits: threads and repeated checks of the input would cost more than the fitting.
    with threadpool_limits(1), config_context(assume_finite=True, skip_parameter_validation=True):
        score, shuffled, p = permutation_test_score(
            model,
            values - values[0],  # The F score loses its precision on values far from zero.
            pd.factorize(groups)[0],
            cv=StratifiedKFold(folds, shuffle=True, random_state=0),
            scoring=_balanced_accuracy,
            n_permutations=permutations,
            random_state=0,
        )
    low, high = np.quantile(shuffled, [ALPHA / 2, 1 - ALPHA / 2])
    yield Finding(ANALYSIS, "balanced_accuracy", score, p=p)
    yield Finding(ANALYSIS, "shuffled", shuffled.mean(), low, high)
    yield Finding(ANALYSIS, "folds", folds)
    yield Finding(ANALYSIS, "features", values.shape[1])


def _balanced_accuracy(model: Any, values: np.ndarray, groups: np.ndarray) -> float:
    """Return the mean of the groups' recalls.

    scikit-learn's own scorer spends longer checking its input than the model takes to fit.
    """
    return float(np.mean(np.bincount(groups, model.predict(values) == groups) / np.bincount(groups)))
