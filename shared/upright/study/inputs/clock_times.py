"""Times of day, laid on a line so that means and tests hold across midnight."""

import numpy as np
import pandas as pd

from upright.base.clock_times import clock_hours
from upright.tables import Table
from upright.tables.numbers import is_missing

HOURS_A_DAY = 24


def clock_times(table: Table, at: int) -> pd.Series:
    """Return a column's hours since midnight."""
    if table.is_numeric(at):
        return pd.Series(table.numbers(at), dtype=float)
    hours = []
    for row, cell in enumerate(table.texts(at)):
        try:
            hours.append(np.nan if is_missing(cell) else clock_hours(cell))
        except ValueError as error:
            raise table.fault(row, at, "is not a time of day on the 24-hour clock") from error
    return pd.Series(hours, dtype=float)


def unwrapped(hours: pd.Series, people: pd.Series) -> pd.Series:
    """Return the times give or take whole days: each near its person's mean, and that near the study's."""
    turns = np.exp(2j * np.pi * hours.to_numpy(dtype=float) / HOURS_A_DAY)
    if np.isnan(turns).all():
        return hours
    parts = pd.DataFrame({"cos": turns.real, "sin": turns.imag}, index=hours.index).where(
        hours.notna(), axis=0
    )
    own = parts.groupby(people).transform("mean")
    centre = _hours(parts["sin"].mean(), parts["cos"].mean()) % HOURS_A_DAY
    return _near(hours, _near(_hours(own["sin"], own["cos"]), centre))


def _hours(sin: pd.Series | float, cos: pd.Series | float) -> pd.Series:
    return np.arctan2(sin, cos) / (2 * np.pi) * HOURS_A_DAY


def _near(hours: pd.Series, centre: pd.Series | float) -> pd.Series:
    return hours - HOURS_A_DAY * ((hours - centre) / HOURS_A_DAY).round()
