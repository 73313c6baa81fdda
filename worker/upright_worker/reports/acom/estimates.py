"""Cross-validated estimates beside their reference, row by row, for the plots."""

from dataclasses import dataclass

import numpy as np

from upright.acom.comparison import Comparison
from upright.acom.model import estimate
from upright.acom.moments import Candidate
from upright.acom.motion import Trial
from upright.acom.signals import Signals


@dataclass(frozen=True)
class Estimated:
    trial: Trial
    signals: Signals
    by_model: dict[Candidate, np.ndarray]  # (3, rows), each from the fold that left this subject out.
    r2: dict[Candidate, np.ndarray]  # For each axis.


def estimates_of(comparison: Comparison, activity: str, models: list[Candidate]) -> list[Estimated]:
    """Return each model's estimate of the trials. `models` share their segments."""
    estimates = []
    for index in np.flatnonzero(comparison.folds.members[activity]).tolist():
        trial = comparison.trials[index]
        signals = Signals(trial.motion, models[0].segments, trial.rows)
        validated = {model: comparison.validated[model] for model in models}
        by_model = {
            model: estimate(model.family, each.weights[:, index], signals)
            for model, each in validated.items()
        }
        r2 = {model: each.by_trial[:, index, 0] for model, each in validated.items()}
        estimates.append(Estimated(trial, signals, by_model, r2))
    return estimates
