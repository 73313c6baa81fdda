"""Measures' names and numbers, as readers see them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from upright.analysis.columns import CLOCK_TIMES
from upright.base.clock_times import clock_text
from upright.base.pages import UNKNOWN
from upright.study.findings import Finding, difference, reversed_difference
from upright.study.plan import HUA, UPTIME

_SMALLEST_P = 0.00001
_UNITS = {"pct": "%", "hours": " h", "h": " h", "minutes": " min", "ms": " ms", "mg": " mg", "bpm": " bpm"}
_UNITS |= {"spm": " steps/min", "deg": "°", "kg": " kg", "lb": " lb", "cm": " cm"}
_NAMES = {
    UPTIME: ("UpTime", "%"),
    "uptime_corrected_pct": ("Corrected UpTime", "%"),
    "uptime_worn_pct": ("UpTime while worn", "%"),
    "uptime_corrected_worn_pct": ("Corrected UpTime while worn", "%"),
    "nonwear_hours": ("Time not worn", " h"),
    "rest_indistinct": ("Share of nights with no distinct rest", ""),
    HUA: ("HUA", " h"),
    "sf36_pf": ("SF-36 physical function", ""),
    "rand36_pf": ("RAND-36 physical function", ""),
    "pgic": ("Patient's impression of change", ""),
}
_WORDS = {
    "uptime": "UpTime",
    "sf36": "SF-36",
    "rand36": "RAND-36",
    "oura": "Oura",
    "r2": "r²",
    "gini": "Gini",
}
_WORDS |= {
    word: word.upper() for word in ("bmi", "bdi", "bp", "hrv", "mad", "enmo", "fev1", "pef", "l5", "m10")
}
_RHYTHM_WORDS = {"is": "interdaily stability", "iv": "intradaily variability", "ra": "relative amplitude"}


def words_for(column: str, labels: Mapping[str, str]) -> tuple[str, str]:
    """Return a column's name in words, and its unit. `labels` holds the study file's own."""
    name, unit = _NAMES.get(column, (column, "%" if column.endswith("_pct") else ""))
    if column not in _NAMES and re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", column):
        *first, last = column.split("_")
        words, unit = (first, _UNITS[last]) if first and last in _UNITS else ([*first, last], "")
        known = _WORDS | (_RHYTHM_WORDS if words[0] == "rhythm" else {})
        name = " ".join(known.get(word, word) for word in words)
        name = name[0].upper() + name[1:]
    return labels.get(column, name), " h" if column in CLOCK_TIMES else unit


@dataclass(frozen=True)
class Measure:
    column: str
    name: str
    unit: str
    decimals: int

    @classmethod
    def of(cls, column: str, values: ArrayLike, labels: Mapping[str, str]) -> "Measure":
        """Choose a measure's format: three digits of its largest value."""
        name, unit = words_for(column, labels)
        largest = np.nanmax(np.abs(np.asarray(values, dtype=float)), initial=0)
        decimals = 1 if unit == "%" or not largest else max(0, 2 - math.floor(math.log10(largest)))
        return cls(column, name, unit, decimals)

    @property
    def is_clock_time(self) -> bool:
        return self.column in CLOCK_TIMES

    @property
    def axis_label(self) -> str:
        if self.is_clock_time:
            return f"{self.name} (time of day)"
        return f"{self.name} ({self.unit.strip()})" if self.unit else self.name

    @property
    def difference_unit(self) -> str:
        return " points" if self.unit == "%" else self.unit

    def number(self, value: float) -> str:
        return number(value, self.decimals)

    def amount(self, value: float) -> str:
        return self.level(value) + ("" if self.is_clock_time else self.unit)

    def level(self, value: float) -> str:
        """Format a value or a mean, as against a difference or an SD."""
        return clock_text(value) if self.is_clock_time and math.isfinite(value) else self.number(value)

    def mean(self, row: Finding) -> str:
        ends = (
            f" ({self.level(row.ci_low)} to {self.level(row.ci_high)})" if math.isfinite(row.ci_low) else ""
        )
        return self.level(row.estimate) + ends

    @property
    def difference_label(self) -> str:
        return f"Difference ({self.difference_unit.strip()})" if self.unit else "Difference"

    def interval(self, row: Finding) -> str:
        return interval(row, self.decimals_for(row))

    def decimals_for(self, row: Finding) -> int:
        """Return the measure's decimals, or more if the interval's width would have under two digits."""
        width = row.ci_high - row.ci_low
        needed = 1 - math.floor(math.log10(width)) if 0 < width < math.inf else 0
        return max(self.decimals, min(needed, self.decimals + 2))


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


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def visit_words(name: str) -> str:
    """Return a visit's name for a sentence or an axis, where a bare number would not do."""
    return f"Visit {name}" if name.isdecimal() else name.replace("_", " ")


def minus(term: str) -> str:
    return term.replace(" - ", " − ")


TEMPLATE_HELPERS = {
    each.__name__: each
    for each in (number, interval, p_value, p_phrase, degrees, f_phrase, count, reversed_difference)
} | {each.__name__: each for each in (listed, visit_words, minus, difference)}
