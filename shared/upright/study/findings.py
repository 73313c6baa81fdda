"""What an analysis gives: rows of `statistics.csv`, and plain notes where a result cannot be had."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import nan

import numpy as np
from numpy.typing import ArrayLike

ALPHA = 0.05  # Every interval is a 95% one.

STATISTICS_COLUMNS = (
    "analysis",
    "measure",
    "term",
    "estimate",
    "ci_low",
    "ci_high",
    "statistic",
    "df1",
    "df2",
    "p",
    "p_adjusted",
)


@dataclass(frozen=True)
class Finding:
    analysis: str
    term: str
    estimate: float = nan
    ci_low: float = nan
    ci_high: float = nan
    statistic: float = nan
    df1: float = nan
    df2: float = nan
    p: float = nan
    p_adjusted: float = nan
    measure: str = ""


@dataclass(frozen=True)
class Note:
    analysis: str
    text: str
    measure: str = ""


class Unanswerable(Exception):
    """The data cannot answer this question. The message says why, in a researcher's words."""


@dataclass
class Findings:
    rows: list[Finding] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def attempt(self, analysis: str, measure: str, results: Iterable[Finding | Note]) -> None:
        """Run an analysis. One that cannot be done leaves a note and none of its numbers."""
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                found = list(results)
        except Unanswerable as reason:
            found = [Note(analysis, str(reason))]
        except (np.linalg.LinAlgError, ArithmeticError) as error:
            found = [Note(analysis, f"The calculation failed ({error}).")]
        self.rows += [
            replace(each, measure=each.measure or measure) for each in found if isinstance(each, Finding)
        ]
        self.notes += [replace(each, measure=measure) for each in found if isinstance(each, Note)]

    def terms(self, analysis: str, measure: str) -> dict[str, Finding]:
        return {row.term: row for row in self.rows if (row.analysis, row.measure) == (analysis, measure)}

    def reasons(self, measure: str, *analyses: str) -> list[str]:
        """The distinct notes on any of `analyses`."""
        texts = (note.text for note in self.notes if note.measure == measure and note.analysis in analyses)
        return list(dict.fromkeys(texts))


def difference(first: str, second: str) -> str:
    """The term for `first` minus `second`."""
    return f"{first} - {second}"


def reversed_difference(row: Finding) -> Finding:
    """Return a difference the other way round, under the same term."""
    return replace(
        row, estimate=-row.estimate, ci_low=-row.ci_high, ci_high=-row.ci_low, statistic=-row.statistic
    )


def is_constant(values: ArrayLike) -> bool:
    """Whether the values differ by rounding at most."""
    return is_negligible(np.ptp(values), values)


def is_negligible(spread: float, values: ArrayLike) -> bool:
    """Whether a spread computed from `values` is only rounding error."""
    return bool(spread <= 1e-11 * np.max(np.abs(values)))
