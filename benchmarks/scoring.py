"""Ground-truth recordings taken through the analysis, and their scores."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from sklearn.metrics import f1_score
from vqf import VQF, offlineVQF

from benchmarks.fit_gait import Examples, fit_model
from benchmarks.ground_truth import LEVEL, SETTINGS, Trial, vqf_inputs, vqf_up
from upright.analysis.run import analyze_legs
from upright.base.arrays import stretches
from upright.measures.day import measure, strides_among
from upright.measures.first_pass import make_first_pass
from upright.measures.gait import ACTIVITIES
from upright.measures.gait_model import GaitModel, shipped_model
from upright.timeline import Timeline
from upright.timeline.spans import total_length

STAIRS = ("stairs_up", "stairs_down")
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
    land_ms: np.ndarray  # Of each stride that is a step.

    def truth(self, column: str) -> np.ndarray:
        return self.trial.truth_at(column, self.epoch_ms)


def score(trial: Trial, model: GaitModel | None = None) -> Scored:
    """The two steps that `analyze` takes, with a choice of model."""
    timeline = Timeline(trial.recording, SETTINGS)
    first_pass = make_first_pass(timeline, model or shipped_model())
    samples = timeline.read(-np.inf, np.inf)
    measured = measure(samples, first_pass, timeline.period_ms, SETTINGS.critical_angle_deg)
    activity = np.array([*ACTIVITIES, "unknown"])[measured.activity]
    gait = strides_among(first_pass, samples.epoch_ms[0], samples.epoch_ms[-1], timeline.period_ms)
    land_ms = gait.land_ms[gait.steps > 0]
    return Scored(
        trial, samples.epoch_ms, measured.tilt_deg, measured.upright, measured.steps, activity, land_ms
    )


def published(trial: Trial) -> tuple[dict, pa.Table]:
    """The day's row and the per-sample table that `analyze` writes."""
    tables: list[pa.Table] = []
    (row,) = analyze_legs([trial.recording], SETTINGS, tables.append).daily
    return row, tables[0]


def score_left_out(study: str, trials: Sequence[Trial], examples: Examples) -> list[Scored]:
    """Stairs by weights that were fitted without this study, and the other kinds without this person.

    Cycling has one person, so there it is without this recording.
    """
    other_studies = examples.take(examples.study != study)
    folds = {trial.name: trial.name if "cycling" in trial.name else trial.person for trial in trials}
    folds = folds if study == "hugadb" else dict.fromkeys(folds, "all")
    fold_of = np.array([folds.get(name, "") if study == "hugadb" else "" for name in examples.trial])
    models = {fold: fit_model(examples.take(fold_of != fold), other_studies) for fold in set(folds.values())}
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
    """From counts and references: the absolute error of each person, patient's leg or `clemson` walk."""
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for trial, count, reference in counts:
        if "cycling" not in trial.name:
            who = trial.person if "activity" in trial.truth else trial.name
            totals[trial.leg if "this_foot_m" in trial.truth else who] += count, reference
    return np.array([100 * abs(count / reference - 1) for count, reference in totals.values()])


def step_errors_against_truth_pct(results: Iterable[Scored]) -> np.ndarray:
    return step_errors_pct((each.trial, each.steps.sum(), each.trial.truth["step"].sum()) for each in results)


def false_stairs_pct(results: Iterable[Scored]) -> np.ndarray:
    """For each leg, the share of its level walking that is called stairs."""
    legs = defaultdict(list)
    for each in results:
        legs[each.trial.leg if "this_foot_m" in each.trial.truth else each.trial.person].append(each)
    return np.array([100 * np.isin(during(leg, "activity", *LEVEL), STAIRS).mean() for leg in legs.values()])


def stairs_found_pct(results: Sequence[Scored], kinds: Sequence[str] = STAIRS) -> float:
    """The share of the time on stairs that is called so, and in the right direction."""
    return 100 * np.concatenate([during(results, "activity", kind) == kind for kind in kinds]).mean()


def flight_steps_pct(results: Iterable[Scored]) -> np.ndarray:
    """Each flight's steps a minute, as a share of that person's median in the same direction."""
    rates = defaultdict(list)
    for each in results:
        for kind in STAIRS:
            flights = zip(*stretches(each.truth("activity") == kind), strict=True)
            rates[each.trial.person, kind] += [each.steps[start:stop].mean() for start, stop in flights]
    return np.concatenate([100 * np.array(each) / np.median(each) for each in rates.values()])


def strides_found_pct(results: Iterable[Scored], shortest_m: float, longest_m: float) -> float:
    """The share of this foot's moves of such a length that have a landing just before the foot is flat."""
    found = []
    for each in results:
        moved_m = each.trial.truth["this_foot_m"]
        flat_ms = each.trial.epoch_ms[(moved_m >= shortest_m) & (moved_m < longest_m)]
        first, last = np.searchsorted(each.land_ms, flat_ms + np.array([[-600], [200]]))
        found.append(last > first)
    return 100 * np.concatenate(found).mean()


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
