"""Ground-truth recordings taken through the analysis, and their scores."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from sklearn.metrics import f1_score
from vqf import VQF, offlineVQF

from benchmarks.fit_gait import collect_examples, fit_model
from benchmarks.ground_truth import SETTINGS, Trial, vqf_inputs, vqf_up
from upright.analysis.run import analyze_legs
from upright.measures.day import measure
from upright.measures.first_pass import make_first_pass
from upright.measures.gait import ACTIVITIES
from upright.measures.gait_model import GaitModel, shipped_model
from upright.timeline import Timeline
from upright.timeline.spans import total_length

ON_FOOT = ("walking", "stairs_up", "stairs_down", "running")
_STILL = ("sitting", "standing", "standing_elevator")
_NOT_SCORED = ("sit_down", "stand_up")


@dataclass(frozen=True)
class Scored:
    """A recording's per-sample results."""

    trial: Trial
    epoch_ms: np.ndarray
    tilt_deg: np.ndarray
    upright: np.ndarray
    steps: np.ndarray
    activity: np.ndarray

    def truth(self, column: str) -> np.ndarray:
        return self.trial.truth_at(column, self.epoch_ms)


def score(trial: Trial, model: GaitModel | None = None) -> Scored:
    """The two steps that `analyze` takes, with a choice of model."""
    timeline = Timeline(trial.recording, SETTINGS)
    first_pass = make_first_pass(timeline, model or shipped_model())
    samples = timeline.read(-np.inf, np.inf)
    measured = measure(samples, first_pass, timeline.period_ms, SETTINGS.critical_angle_deg)
    activity = np.array([*ACTIVITIES, "unknown"])[measured.activity]
    return Scored(trial, samples.epoch_ms, measured.tilt_deg, measured.upright, measured.steps, activity)


def published(trial: Trial) -> tuple[dict, pa.Table]:
    """The day's row and the per-sample table that `analyze` writes."""
    tables: list[pa.Table] = []
    (row,) = analyze_legs([trial.recording], SETTINGS, tables.append).daily
    return row, tables[0]


def score_left_out(trials: Sequence[Trial]) -> list[Scored]:
    """Each person by a model fitted without them. Cycling has one person, so there it is each recording."""
    examples = collect_examples(trials)
    folds = {trial.name: trial.name if "cycling" in trial.name else trial.person for trial in trials}
    fold_of = np.array([folds[name] for name in examples.trial])
    models = {fold: fit_model(examples.take(fold_of != fold)) for fold in set(folds.values())}
    return [score(trial, models[folds[trial.name]]) for trial in trials]


def vqf_tilt_deg(trial: Trial, *, offline: bool) -> np.ndarray:
    gyr, acc = vqf_inputs(trial.acc_g, trial.gyr_dps)
    if offline:  # VQF takes each rate as the mean over the interval before it.
        gyr = (gyr + np.vstack([gyr[:1], gyr[:-1]])) / 2
    output = offlineVQF(gyr, acc, None, 0.04) if offline else VQF(0.04).updateBatch(gyr, acc)
    return np.degrees(np.arccos(vqf_up(output["quat6D"])[1].clip(-1, 1)))


def mean_rmse_deg(trials: Iterable[Trial], tilt_deg: Callable[[Trial], np.ndarray]) -> float:
    return float(np.mean([np.sqrt(np.nanmean((tilt_deg(t) - t.truth["tilt_deg"]) ** 2)) for t in trials]))


def step_errors_pct(counts: Iterable[tuple[Trial, float, float]]) -> np.ndarray:
    """From counts and their references: the absolute error of each person, or `clemson` recording."""
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for trial, count, reference in counts:
        if "cycling" not in trial.name:
            totals[trial.person if "activity" in trial.truth else trial.name] += count, reference
    return np.array([100 * abs(count / reference - 1) for count, reference in totals.values()])


def step_errors_against_truth_pct(results: Iterable[Scored]) -> np.ndarray:
    return step_errors_pct((each.trial, each.steps.sum(), each.trial.truth["step"].sum()) for each in results)


def found_or_doubtful_pct(trial: Trial) -> float:
    """The share of a recording that is called non-wear, or is flagged as doubtful."""
    wear = make_first_pass(Timeline(trial.recording, SETTINGS), shipped_model()).wear
    return 100 * (total_length(wear.off_ms) + total_length(wear.doubtful_ms)) / np.ptp(trial.epoch_ms)


def during(results: Iterable[Scored], column: str, *activities: str) -> np.ndarray:
    return np.concatenate(
        [getattr(each, column)[np.isin(each.truth("activity"), activities)] for each in results]
    )


def f1_by_activity(results: Sequence[Scored]) -> dict[str, float]:
    truth = np.concatenate([each.truth("activity").astype(object) for each in results]).astype(str)
    found = np.concatenate([each.activity for each in results])
    scored = ~np.isin(truth, _NOT_SCORED)
    truth = np.where(np.isin(truth, _STILL), "still", truth)[scored]
    names = [name for name in ACTIVITIES if name in truth]
    return dict(zip(names, f1_score(truth, found[scored], labels=names, average=None), strict=True))
