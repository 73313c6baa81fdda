"""The three logistic regressions that tell strides apart. `python -m benchmarks.fit_gait` fits them."""

from functools import cache
from pathlib import Path

import msgspec
import numpy as np

MODEL_FILE = Path(__file__).with_name("gait_model.json")


class Regression(msgspec.Struct, frozen=True):
    """A logistic regression.

    For each class, an intercept and then a weight for each of the first features.
    """

    features: tuple[str, ...]
    weights: dict[str, tuple[float, ...]]

    def log_probabilities(self, features: np.ndarray) -> np.ndarray:
        weights = np.array(list(self.weights.values()))
        scores = weights[:, 0] + np.einsum("nf,cf->nc", features[:, : len(self.features)], weights[:, 1:])
        scores -= scores.max(axis=1, keepdims=True)
        return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))


class GaitModel(msgspec.Struct, frozen=True):
    origin: str
    pedalling: Regression  # Stepping, or pedalling.
    stepping: Regression  # Walking, stairs up, stairs down or running.
    stepping_by_gyroscope: Regression


@cache
def shipped_model() -> GaitModel:
    return msgspec.json.decode(MODEL_FILE.read_bytes(), type=GaitModel)
