"""Fits the weights in upright/measures/gait_model.json, on the strides of `hugadb` alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
from scipy.spatial.transform import Rotation
from sklearn.linear_model import LogisticRegression

from benchmarks.ground_truth import Trial, load_set, remounted, saturated, slowed
from benchmarks.harness import TEST_DATA
from upright.base.arrays import Rows
from upright.measures.blocks import cut_blocks
from upright.measures.gait import ACTIVITIES, Activity
from upright.measures.gait_model import MODEL_FILE, GaitModel, Regression
from upright.measures.stride_shape import FEATURES, GYROSCOPE_FEATURES, PEDALLING_FEATURES
from upright.measures.strides import find_strides

ORIGIN = (
    "Fitted on 7 people of HuGaDB, recorded and labelled by Roman Chereshnev and Attila Kertész-Farkas "
    "(AIST 2017). It holds none of their data."
)


@dataclass(frozen=True)
class Examples(Rows):
    trial: np.ndarray  # The name of the recording that each stride comes from.
    activity: np.ndarray
    features: np.ndarray


def collect_examples(trials: Sequence[Trial]) -> Examples:
    """Each recording as it is, with its gyroscope saturated, and (but for running) slanted and slowed."""
    random = np.random.default_rng(0)
    parts = []
    for trial in trials:
        slanted = remounted(trial, Rotation.from_rotvec(random.normal(0, 10, 3), degrees=True))
        slow = _labelled_strides(slowed(slanted, random.uniform(1.2, 2.2)))
        parts += [_labelled_strides(trial), _labelled_strides(saturated(trial))]
        parts.append(slow.take(slow.activity != Activity.RUNNING))
        parts.append(_shortened(slow.take(slow.activity == Activity.WALKING), random))
    return Examples.joined(parts)


def fit_model(examples: Examples) -> GaitModel:
    pedalling = examples.activity == Activity.CYCLING
    steps, kinds = examples.take(~pedalling), ACTIVITIES[: Activity.CYCLING]
    return GaitModel(
        ORIGIN,
        pedalling=_fit(
            examples.features, pedalling.astype(int), PEDALLING_FEATURES, ("stepping", "pedalling")
        ),
        stepping=_fit(steps.features, steps.activity, FEATURES, kinds),
        stepping_by_gyroscope=_fit(steps.features, steps.activity, GYROSCOPE_FEATURES, kinds),
    )


def _shortened(walking: Examples, random: np.random.Generator) -> Examples:
    """Level walking with smaller steps, so that a shuffle is not taken for stairs."""
    log_scale = np.log(random.uniform(0.3, 1, len(walking)))
    sized = np.isin(FEATURES, ("log_sweep", "log_travel", "log_shake"))
    return Examples(walking.trial, walking.activity, walking.features + log_scale[:, None] * sized)


def _labelled_strides(trial: Trial) -> Examples:
    samples = trial.samples()
    strides = find_strides(samples, cut_blocks(samples), 25.0)
    codes = {name: code for code, name in enumerate(ACTIVITIES[: Activity.LYING])}
    activity = np.array([codes.get(name, -1) for name in trial.truth_at("activity", strides.swing_ms)], int)
    return Examples(np.full(len(strides), trial.name), activity, strides.features).take(activity >= 0)


def _fit(
    features: np.ndarray, labels: np.ndarray, names: tuple[str, ...], classes: Sequence[str]
) -> Regression:
    features = features[:, : len(names)]
    mean, spread = features.mean(axis=0), features.std(axis=0)
    # Rare classes are weighted up half way: real days hold even less of them than these recordings do.
    rarity = dict(enumerate(np.sqrt(np.bincount(labels).max() / np.bincount(labels))))
    fitted = LogisticRegression(C=0.005, class_weight=rarity, tol=1e-8, solver="newton-cholesky")
    fitted.fit((features - mean) / spread, labels)
    weights = np.column_stack([fitted.intercept_ - fitted.coef_ @ (mean / spread), fitted.coef_ / spread])
    weights = np.vstack([0 * weights, weights]) if len(classes) == 2 else weights - weights[0]
    return Regression(
        names, {name: tuple(row) for name, row in zip(classes, weights.round(2).tolist(), strict=True)}
    )


if __name__ == "__main__":
    model = fit_model(collect_examples(load_set(TEST_DATA, "hugadb")))
    MODEL_FILE.write_bytes(msgspec.json.format(msgspec.json.encode(model)) + b"\n")
    print(f"Wrote {MODEL_FILE}.")
