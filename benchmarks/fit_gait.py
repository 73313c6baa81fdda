"""Fits the weights in upright/measures/gait_model.json."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np
from scipy.spatial.transform import Rotation
from sklearn.linear_model import LogisticRegression

from benchmarks.ground_truth import LEVEL, Trial, load_set, remounted, saturated, slowed
from benchmarks.harness import TEST_DATA
from upright.base.arrays import Rows
from upright.measures.blocks import cut_blocks
from upright.measures.gait import ACTIVITIES, Activity, after_pause
from upright.measures.gait_model import MODEL_FILE, GaitModel, Regression
from upright.measures.stairs import CLIMBING_FEATURES, climbing_features
from upright.measures.stride_shape import FEATURES, GYROSCOPE_FEATURES, PEDALLING_FEATURES, RUNNING_FEATURES
from upright.measures.strides import find_strides

STUDIES = ("hugadb", "terrain", "stroke", "parkinson", "short-walks")
ORIGIN = (
    "Pedalling and running were fitted on 7 people of HuGaDB, recorded and labelled by Roman Chereshnev and "
    "Attila Kertész-Farkas (AIST 2017). Climbing was fitted on those and on the sets terrain, stroke, "
    "parkinson and short-walks, which docs/accuracy.md credits. It holds none of their data."
)


@dataclass(frozen=True)
class Examples(Rows):
    study: np.ndarray
    trial: np.ndarray  # The name of the recording that each stride comes from.
    activity: np.ndarray
    features: np.ndarray
    climbing: np.ndarray


def collect_examples(studies: Mapping[str, Sequence[Trial]]) -> Examples:
    """Each recording as it is. Those with stairs also with a saturated gyroscope, and slanted and slowed."""
    random = np.random.default_rng(0)
    parts = []
    for study, trials in studies.items():
        for trial in trials:
            parts.append(_labelled_strides(study, trial))
            if study in ("hugadb", "terrain"):
                slanted = remounted(trial, Rotation.from_rotvec(random.normal(0, 10, 3), degrees=True))
                slow = _labelled_strides(study, slowed(slanted, random.uniform(1.2, 2.2)))
                parts += [
                    _labelled_strides(study, saturated(trial)),
                    slow.take(slow.activity != Activity.RUNNING),
                ]
                parts.append(_shortened(slow.take(slow.activity == Activity.WALKING), random))
    return Examples.joined(parts)


def fit_model(for_kinds: Examples, for_climbing: Examples) -> GaitModel:
    """Fit pedalling and running on the strides of `hugadb` in `for_kinds`: no other study has them."""
    strides = for_kinds.take(for_kinds.study == "hugadb")
    steps = strides.take(strides.activity != Activity.CYCLING)
    running = steps.activity == Activity.RUNNING
    walks = for_climbing.take(
        (for_climbing.activity <= Activity.STAIRS_DOWN) & ~np.isnan(for_climbing.climbing[:, 0])
    )
    return GaitModel(
        ORIGIN,
        pedalling=_fit(
            strides.features, strides.activity == Activity.CYCLING, PEDALLING_FEATURES, ["pedalling"]
        ),
        running=_fit(steps.features, running, RUNNING_FEATURES, ["running"]),
        running_by_gyroscope=_fit(steps.features, running, GYROSCOPE_FEATURES, ["running"]),
        climbing=_fit(walks.climbing, walks.activity, CLIMBING_FEATURES, ["stairs_up", "stairs_down"]),
    )


def _shortened(walking: Examples, random: np.random.Generator) -> Examples:
    """Level walking with smaller swings, so that a shuffle is not taken for pedalling."""
    log_scale = np.log(random.uniform(0.3, 1, (len(walking), 1)))
    features = walking.features + log_scale * np.isin(FEATURES, ("log_sweep", "log_shake"))
    return replace(walking, features=features, climbing=np.nan * walking.climbing)


def _labelled_strides(study: str, trial: Trial) -> Examples:
    samples = trial.samples()
    strides = find_strides(samples, cut_blocks(samples), 25.0)
    codes = {name: code for code, name in enumerate(ACTIVITIES[: Activity.LYING])} | dict.fromkeys(LEVEL, 0)
    activity = np.array([codes.get(name, -1) for name in trial.truth_at("activity", strides.swing_ms)], int)
    names = (np.full(len(strides), name) for name in (study, trial.name))
    climbing = climbing_features(strides, after_pause(strides))
    return Examples(*names, activity, strides.features, climbing).take(activity >= 0)


def _fit(
    features: np.ndarray, labels: np.ndarray, names: tuple[str, ...], classes: Sequence[str]
) -> Regression:
    features, labels = features[:, : len(names)], labels.astype(int)
    mean, spread = features.mean(axis=0), features.std(axis=0)
    # Rare classes are weighted up half way: real days hold even less of them than these recordings do.
    rarity = dict(enumerate(np.sqrt(np.bincount(labels).max() / np.bincount(labels))))
    fitted = LogisticRegression(C=0.005, class_weight=rarity, tol=1e-8, solver="newton-cholesky")
    fitted.fit((features - mean) / spread, labels)
    weights = np.column_stack([fitted.intercept_ - fitted.coef_ @ (mean / spread), fitted.coef_ / spread])
    weights = weights if len(classes) == 1 else weights[1:] - weights[0]
    return Regression(
        names, {name: tuple(row) for name, row in zip(classes, weights.round(2).tolist(), strict=True)}
    )


if __name__ == "__main__":
    examples = collect_examples({study: load_set(TEST_DATA, study) for study in STUDIES})
    model = fit_model(examples, examples)
    MODEL_FILE.write_bytes(msgspec.json.format(msgspec.json.encode(model)) + b"\n")
    print(f"Wrote {MODEL_FILE}.")
