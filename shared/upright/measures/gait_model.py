"""The logistic regressions that tell strides apart. `python -m benchmarks.fit_gait` fits them."""

from functools import cache
from pathlib import Path

import msgspec
import numpy as np

MODEL_FILE = Path(__file__).with_name("gait_model.json")


class Regression(msgspec.Struct, frozen=True):
    """A logistic regression. Each class but the usual one has an intercept, then its weights."""

    features: tuple[str, ...]
    weights: dict[str, tuple[float, ...]]

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        """Return a row for each class: its log odds against the usual one. Spare features are ignored."""
        weights = np.array(list(self.weights.values()))
        return weights[:, :1] + np.einsum(
            "nf,cf->cn", features[:, : len(self.features)], weights[:, 1:], order="C"
        )


class GaitModel(msgspec.Struct, frozen=True):
    origin: str
    pedalling: Regression  # Against stepping.
    running: Regression  # Against other stepping.
    running_by_gyroscope: Regression
    climbing: Regression  # Stairs up and stairs down, against level walking.


@cache
def shipped_model() -> GaitModel:
    return msgspec.json.decode(MODEL_FILE.read_bytes(), type=GaitModel)
