"""The sequential ANOVA on group, day and person of the pilot study's conference paper, with Tukey's HSD."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, stats

from upright.study.findings import Finding, Unanswerable, is_negligible
from upright.study.stats.groups import tukey
from upright.study.stats.sample import Sample

ANALYSIS = "sequential_anova"


def sequential_anova(sample: Sample) -> Iterator[Finding]:
    """Run an ANOVA that adds its terms in order. The estimate is the sum of squares."""
    sample = sample.comparable()
    values = sample.days["value"].to_numpy()
    centred = values - values.mean()
    groups = np.column_stack([np.ones(len(values)), sample.indicators("group")])
    days = sample.indicators("day")
    # Taking out people's means fits a column a person without building one, so time grows only with the rows.
    departures, means = sample.less_own_mean(np.column_stack([days, centred]))
    residual, within_df = _residual(departures[:, :-1], departures[:, -1])
    df = within_df - len(means)
    if df < 1 or is_negligible(np.sqrt(residual / df), values):
        raise Unanswerable("The sequential ANOVA needs people whose values vary over several days.")

    before = centred @ centred, len(values) - 1
    for term, after in (
        ("group", _residual(groups, centred)),
        ("day", _residual(np.column_stack([groups, days]), centred)),
        ("person", (residual, df)),
    ):
        squares, term_df = max(before[0] - after[0], 0.0), before[1] - after[1]
        if term_df:
            f = squares / term_df / (residual / df)
            yield Finding(
                ANALYSIS, term, squares, statistic=f, df1=term_df, df2=df, p=stats.f.sf(f, term_df, df)
            )
        before = after
    yield Finding(ANALYSIS, "residual", residual, df1=df)
    by_group = {name: values[(sample.days["group"] == name).to_numpy()] for name in sample.order}
    yield from tukey("tukey_days", by_group, residual / df, df)


def _residual(design: np.ndarray, values: np.ndarray) -> tuple[float, int]:
    """The residual sum of squares, and its df."""
    if not design.shape[1]:
        return values @ values, len(values)
    effects, _, rank, _ = linalg.lstsq(design.T @ design, design.T @ values, cond=1e-11)
    return np.sum((values - design @ effects) ** 2), len(values) - rank
