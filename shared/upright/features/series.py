"""One channel's samples, with the intermediate results that several calculators share."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

Parameters = Sequence[Mapping[str, Any]]
Values = Sequence[Any] | np.ndarray  # Numbers or booleans, Python's or numpy's.
T = TypeVar("T")

# A correlation or weight this small is zero but for rounding, which only tsfresh's own steps reproduce.
ROUNDING_NOISE = 1e-10
# Below this share of a series' size, its spread is mostly the rounding of its mean.
_FLAT = 1e-8


class Series:
    """One channel's samples, with what several calculators need of them.

    At least one sample, all finite. Everything else is worked out on first use, and once.
    """

    def __init__(self, values: np.ndarray, epoch_ms: np.ndarray) -> None:
        self.values = np.require(values, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])
        self.epoch_ms = epoch_ms
        self.size = len(values)
        self.results: dict[tuple[object, ...], Any] = {}

    @cached_property
    def mean(self) -> float:
        return mean_of(self.values)

    @cached_property
    def centred(self) -> np.ndarray:
        return self.values - self.mean

    @cached_property
    def variance(self) -> float:
        return mean_of(self.centred * self.centred)

    @cached_property
    def deviation(self) -> float:
        return np.sqrt(self.variance)

    @cached_property
    def changes(self) -> np.ndarray:
        return np.diff(self.values)

    @cached_property
    def ordered(self) -> np.ndarray:
        return np.sort(self.values)

    @property
    def span(self) -> float:
        return self.ordered[-1] - self.ordered[0]

    @property
    def is_flat(self) -> bool:
        return is_flat(self.ordered[0], self.ordered[-1])


def shared(work: Callable[..., T]) -> Callable[..., T]:
    """Keep the result of `work(series, *arguments)` for as long as the series lives."""

    @wraps(work)
    def once(series: Series, *arguments: object) -> T:
        key = (work, *arguments)
        if key not in series.results:
            series.results[key] = work(series, *arguments)
        return series.results[key]

    return once


def is_flat(minimum: float, maximum: float) -> bool:
    return maximum - minimum <= _FLAT * abs(maximum)


def mean_of(values: np.ndarray) -> float:
    """`np.mean` to the last bit, without the overhead that dominates on a window."""
    return np.add.reduce(values) / len(values)


def variance_of(values: np.ndarray) -> float:
    """`np.var` to the last bit, without the overhead that dominates on a window."""
    centred = values - mean_of(values)
    return mean_of(np.square(centred, out=centred))


def lagged_products(values: np.ndarray, last_lag: int) -> np.ndarray:
    """The sum of values[t] × values[t − lag], for each lag from 0."""
    return np.array([values[lag:].dot(values[: len(values) - lag]) for lag in range(last_lag + 1)])
