"""Measures' names and numbers, as readers see them."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from upright.base.pages import UNKNOWN
from upright.study.findings import Finding
from upright.study.plan import HUA, UPTIME

_SMALLEST_P = 0.00001
_NAMES = {
    UPTIME: ("UpTime", "%"),
    "uptime_corrected_pct": ("Corrected UpTime", "%"),
    "uptime_worn_pct": ("UpTime while worn", "%"),
    HUA: ("HUA", " h"),
}


@dataclass(frozen=True)
class Measure:
    column: str
    name: str
    unit: str
    decimals: int

    @classmethod
    def of(cls, column: str, values: ArrayLike) -> "Measure":
        """Choose a measure's format: three digits of its largest value."""
        name, unit = _NAMES.get(column, (column, "%" if column.endswith("_pct") else ""))
        largest = np.abs(np.asarray(values, dtype=float)).max(initial=0)
        decimals = 1 if unit or not largest else max(0, 2 - math.floor(math.log10(largest)))
        return cls(column, name, unit, decimals)

    @property
    def axis_label(self) -> str:
        return f"{self.name} ({self.unit.strip()})" if self.unit else self.name

    @property
    def difference_unit(self) -> str:
        return " points" if self.unit == "%" else self.unit

    def number(self, value: float) -> str:
        return number(value, self.decimals)

    def amount(self, value: float) -> str:
        return self.number(value) + self.unit

    def interval(self, row: Finding) -> str:
        return interval(row, self.decimals)


def number(value: float, decimals: int = 2) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−") if math.isfinite(value) else UNKNOWN


def interval(row: Finding, decimals: int = 2) -> str:
    """Format an estimate with its interval, as in "12.0 (2.3 to 21.8)"."""
    estimate, low, high = (number(value, decimals) for value in (row.estimate, row.ci_low, row.ci_high))
    return estimate if low == high == UNKNOWN else f"{estimate} ({low} to {high})"


def p_value(p: float) -> str:
    if math.isnan(p):
        return UNKNOWN
    if p < _SMALLEST_P:
        return f"< {_SMALLEST_P:.5f}"
    digits = 3 if 0.0495 <= p < 0.0505 else 2  # So that 0.0496 does not read as 0.05.
    return f"{Decimal(f'{p:#.{digits}g}'):f}"


def p_phrase(p: float) -> str:
    return f"p {p_value(p)}" if p < _SMALLEST_P else f"p = {p_value(p)}"


def degrees(df: float) -> str:
    return number(df, 1).removesuffix(".0")


def f_phrase(row: Finding) -> str:
    return f"F({degrees(row.df1)}, {degrees(row.df2)}) = {number(row.statistic)}"


def count(amount: float, one: str, many: str = "") -> str:
    return f"{amount:,.0f} {one if amount == 1 else many or one + 's'}"


def reversed_difference(row: Finding) -> Finding:
    """Return a difference the other way round.

    The t-tests take the earlier group first, as R does. The report shows every difference one way.
    """
    return replace(
        row, estimate=-row.estimate, ci_low=-row.ci_high, ci_high=-row.ci_low, statistic=-row.statistic
    )


TEMPLATE_HELPERS = {
    each.__name__: each
    for each in (number, interval, p_value, p_phrase, degrees, f_phrase, count, reversed_difference)
}
