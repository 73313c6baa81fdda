"""Cross-validation by subject: no trial is ever scored by a model that has seen its subject."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from upright.acom.families import Sex, mass_weights
from upright.acom.moments import Candidate, Moments
from upright.acom.motion import AXES, Trial
from upright.acom.regression import SCORES, score, solve

FOLDS = 4
OVERALL = "overall"

Scores = dict[str, dict[str, float | None]]  # By axis or `OVERALL`, then by each of `SCORES`.


class Folds:
    """Each group's subjects, sorted by name and dealt out in turn. A group is, as a rule, an activity."""

    def __init__(
        self, trials: Sequence[Trial], groups: Sequence[str], tested: Collection[str], without: str = ""
    ) -> None:
        subjects, labels = np.array([trial.subject for trial in trials]), np.array(groups)
        present = subjects != without
        self.members = {group: present & (labels == group) for group in tested}
        self.fold_of_trial = np.zeros(len(trials), int)
        own: list[np.ndarray] = []
        pooled: list[np.ndarray] = []
        for members in self.members.values():
            names = sorted(set(subjects[members]))
            for fold in range(min(FOLDS, len(names))):
                left_out = np.isin(subjects, names[fold::FOLDS])
                self.fold_of_trial[members & left_out] = len(own)
                own.append(members & ~left_out)
                pooled.append(present & ~left_out)
        self.training = {False: np.array(own, float), True: np.array(pooled, float)}  # By `Family.pooled`.


@dataclass(frozen=True)
class Validated:
    weights: np.ndarray  # (axes, trials, 1 + inputs): the model that left that trial's subject out.
    by_trial: np.ndarray  # (axes, trials, `SCORES`)

    def scores(self, trials: np.ndarray) -> Scores:
        """The plain mean over the chosen trials."""
        values = self.by_trial[:, trials]
        known = np.isfinite(values).sum(axis=1)
        means = np.nansum(values, axis=1) / np.where(known, known, np.nan)
        overall = [*means[:, :2].mean(axis=0), np.sqrt(np.mean(means[:, 2] ** 2))]
        return {
            axis: {name: None if np.isnan(value) else value for name, value in zip(SCORES, row, strict=True)}
            for axis, row in zip((*AXES, OVERALL), np.vstack([means, overall]).tolist(), strict=True)
        }


def weights_for(candidate: Candidate, moments: np.ndarray, sex: Sex) -> np.ndarray:
    """A row of weights for each of a stack of training moments."""
    if candidate.family.fitted:
        return solve(moments, candidate.family.ridge)
    return np.tile(mass_weights(candidate.segments, sex), (len(moments), 1))


def cross_validate(moments: Moments, candidate: Candidate, folds: Folds, sex: Sex) -> Validated:
    weights, by_trial = [], []
    for axis in range(3):
        of_trials = moments.of(candidate, axis)
        of_folds = np.tensordot(folds.training[candidate.family.pooled], of_trials, 1)
        weights.append(weights_for(candidate, of_folds, sex)[folds.fold_of_trial])
        by_trial.append(score(of_trials, weights[-1]))
    return Validated(np.array(weights), np.array(by_trial))


def too_few_subjects(activity: str, trials: Sequence[Trial]) -> str | None:
    subjects = sorted({trial.subject for trial in trials})
    if len(subjects) >= FOLDS:
        return None
    return f"Too few subjects in {activity} ({', '.join(subjects)}): cross-validation needs {FOLDS}."
