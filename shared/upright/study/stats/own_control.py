"""Designs in which people are compared with themselves: the cross-over, and before and after."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from upright.study.findings import Finding, Note, Unanswerable, difference
from upright.study.stats.linear import least_squares, mean_test


def crossover(values: pd.DataFrame, given: pd.DataFrame, arms: Sequence[str]) -> Iterator[Finding]:
    """Fit person + period + arm. Both tables are people with both periods, by period; the control is first.

    A person's change from one period to the next has no person term, and gives the same fit.
    """
    first, second = values.columns
    switches = [(given[second] == arm).astype(float) - (given[first] == arm) for arm in arms[1:]]
    design = np.column_stack([np.ones(len(values)), *switches])
    if not len(values) or np.linalg.matrix_rank(design) < design.shape[1]:
        raise Unanswerable("A cross-over needs people with both periods, who took the arms in each order.")
    fit = least_squares(design, (values[second] - values[first]).to_numpy())
    for column, arm in enumerate(arms[1:], 1):
        yield fit.t_test("crossover", difference(arm, arms[0]), column)
    yield fit.t_test("crossover", difference(second, first), 0)


def before_after(values: pd.DataFrame, baseline: str, follow_up: Sequence[str]) -> Iterator[Finding | Note]:
    """Run a paired t-test of each follow-up visit against the baseline. `values` is people by visits."""
    for visit in follow_up:
        changes = (values[visit] - values[baseline]).dropna().to_numpy()
        if len(changes) < 2:
            yield Note("before_after", f"Fewer than two people have values at both {baseline} and {visit}.")
        else:
            yield mean_test("before_after", difference(visit, baseline), changes)
