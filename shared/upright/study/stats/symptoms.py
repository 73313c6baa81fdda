"""A daily symptom against the main measure: between people, and from day to day within them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from upright.study.findings import ALPHA, Finding, Unanswerable, is_constant, is_negligible
from upright.study.stats.linear import independent_columns, t_test


def symptom_between(days: pd.DataFrame) -> Iterator[Finding]:
    """Regress people's mean symptom on their mean value. `days` has participant, value and symptom."""
    x, y = days[["participant", "value", "symptom"]].dropna().groupby("participant").mean().to_numpy().T
    if len(x) < 3 or is_constant(x) or is_constant(y):
        raise Unanswerable("The link between people needs three who have both values, and who differ.")
    line, correlation = stats.linregress(x, y), stats.pearsonr(x, y)
    yield t_test("symptom_between", "slope", line.slope, line.stderr, len(x) - 2)
    low, high = correlation.confidence_interval(1 - ALPHA)
    r, p = correlation.statistic, correlation.pvalue
    yield Finding("symptom_between", "pearson_r", r, low, high, df1=len(x) - 2, p=p)


def symptom_within(days: pd.DataFrame, max_lag: int) -> Iterator[Finding]:
    """Regress the symptom on the value of that day and of the days before, all in one model.

    `days` has participant, visit, day, value and symptom. One lag at a time would give false findings: within
    a short visit, a day above its visit's mean makes its neighbours fall below it.
    """
    if not len(days):
        raise Unanswerable("No day counts.")
    person, day = pd.factorize(days["participant"])[0], days["day"].to_numpy()
    visit = pd.factorize(days["visit"])[0]
    spell = person * (visit.max() + 1) + visit
    serial = pd.Index(spell * (np.ptp(day) + max_lag + 1) + day)
    values = np.r_[days["value"].to_numpy(), np.nan]  # The last is for a day that is not there.
    lags = [values[serial.get_indexer(serial - lag)] for lag in range(max_lag + 1)]
    rows = np.column_stack([*lags, days["symptom"]])
    kept = ~np.isnan(rows).any(axis=1)
    kept &= np.bincount(spell, kept)[spell] > 1
    rows, spell, person = rows[kept], pd.factorize(spell[kept])[0], pd.factorize(person[kept])[0]
    if (people := len(set(person))) < 3:
        raise Unanswerable(f"The daily link needs three people with {max_lag + 2} days in a row that count.")

    centred = rows - (_sums(rows, spell) / np.bincount(spell)[:, None])[spell]
    varies = not any(
        is_negligible(np.abs(own).max(), whole) for own, whole in zip(centred.T, rows.T, strict=True)
    )
    if not varies or len(independent_columns(centred)) < max_lag + 2:
        raise Unanswerable("The daily link needs values and symptoms that vary from day to day.")
    design, symptom = centred[:, :-1], centred[:, -1]
    inverse = np.linalg.inv(design.T @ design)
    slopes = inverse @ design.T @ symptom
    pulls = _sums(design * (symptom - design @ slopes)[:, None], person) @ inverse
    errors = np.sqrt(people / (people - 1) * np.sum(pulls**2, axis=0))
    for lag, (slope, error) in enumerate(zip(slopes, errors, strict=True)):
        yield t_test("symptom_within", f"lag {lag}", slope, error, people - 1)


def _sums(rows: np.ndarray, owner: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(owner, column) for column in rows.T])
