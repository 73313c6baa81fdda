"""tsfresh's sets of features, under its own names, and their values for one series."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

from upright.errors import UsageError
from upright.features.minimal import Minimal, minimal
from upright.features.series import Series, Values

FeatureSet = Literal["minimal", "efficient", "comprehensive"]

QUADRATIC = ("sample_entropy", "approximate_entropy")
TIMEWISE = "linear_trend_timewise"  # tsfresh skips it unless a table is indexed by time.


@dataclass(frozen=True)
class Calculator:
    """One of tsfresh's calculators, and the parameter sets for which it gives a feature each."""

    name: str
    parameters: tuple[Mapping[str, Any], ...] = ({},)

    @property
    def features(self) -> list[str]:
        """The features' names, such as `mean` or `fft_coefficient__attr_"abs"__coeff_3`."""
        return ["__".join([self.name, *map(_spell, sorted(each.items()))]) for each in self.parameters]


def _spell(parameter: tuple[str, object]) -> str:
    key, value = parameter
    return f'{key}_"{value}"' if isinstance(value, str) else f"{key}_{value}"


def feature_names(calculators: Iterable[Calculator]) -> list[str]:
    return [feature for calculator in calculators for feature in calculator.features]


def calculators_of(feature_set: FeatureSet) -> tuple[Calculator, ...]:
    if feature_set == "minimal":
        return tuple(map(Calculator, Minimal._fields))
    left_out = (TIMEWISE, *QUADRATIC) if feature_set == "efficient" else (TIMEWISE,)
    return tuple(each for each in all_calculators() if each.name not in left_out)


@cache
def all_calculators() -> tuple[Calculator, ...]:
    if find_spec("tsfresh") is None:
        raise UsageError(
            "Features beyond the minimal set need tsfresh, which is not installed. "
            "Install the `features` extra: run `pip install '.[features]'` in Upright's folder."
        )
    from tsfresh.feature_extraction import ComprehensiveFCParameters

    table = dict(ComprehensiveFCParameters())
    table.pop("matrix_profile", None)  # Only there with the matrixprofile package, and quadratic.
    # The one default that shows in a feature's name.
    table["augmented_dickey_fuller"] = [
        each | {"autolag": "AIC"} for each in table["augmented_dickey_fuller"]
    ]
    return tuple(Calculator(name, tuple(parameters or [{}])) for name, parameters in table.items())


def calculate(calculators: Sequence[Calculator], values: np.ndarray, epoch_ms: np.ndarray) -> np.ndarray:
    """A value for each feature, from finite samples. With no samples, every one is unknown."""
    if not len(values):
        return np.full(sum(len(each.parameters) for each in calculators), np.nan)
    series = Series(values, epoch_ms)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # NaN is an answer here.
        return np.array([value for each in calculators for value in _values(each, series)], np.float64)


def _values(calculator: Calculator, series: Series) -> Values:
    if calculator.name in Minimal._fields:
        return [getattr(minimal(series), calculator.name)]
    from upright.features.calculators import dispatch

    return dispatch.calculate(calculator.name, series, calculator.parameters)
