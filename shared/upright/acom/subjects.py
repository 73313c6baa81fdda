"""Finding a subject whose recordings are faulty, from the model fitted on each subject alone."""

from dataclasses import dataclass

import numpy as np

from upright.acom.comparison import Comparison
from upright.acom.families import Family
from upright.acom.moments import Candidate
from upright.acom.regression import centred, solve

# To stand apart, a subject must be this many times as far from the typical model as the others are ...
APART_RATIO = 3.0
# ... and their model's estimate must differ from the typical one's by this share of aCOM's own SD.
APART_DISTANCE = 0.25


@dataclass(frozen=True)
class SubjectFits:
    subjects: list[str]
    coefficients: np.ndarray  # (axes, subjects, inputs)
    sideways_variance: np.ndarray  # Of aCOM along y, in (m/s²)².
    distance: np.ndarray  # From the median model, in SDs of aCOM.

    @property
    def furthest(self) -> str:
        return self.subjects[int(self.distance.argmax())]

    @property
    def apart(self) -> list[str]:
        far = [
            subject
            for index, (subject, distance) in enumerate(zip(self.subjects, self.distance, strict=True))
            if distance > max(APART_DISTANCE, APART_RATIO * float(np.median(np.delete(self.distance, index))))
        ]
        # Of four, the middle two make the median, and so always seem close to it.
        return far if 2 * len(far) < len(self.subjects) else []


def fit_each_subject(comparison: Comparison, activity: str, candidate: Candidate) -> SubjectFits:
    owners = np.array([trial.subject if trial.activity == activity else "" for trial in comparison.trials])
    subjects = sorted(set(owners.tolist()) - {""})
    membership = np.array([owners == subject for subject in subjects], float)
    coefficients, variances, squared_distances = [], [], []
    for axis in range(3):
        of_subjects = np.tensordot(membership, comparison.moments.of(candidate, axis), 1)
        coefficients.append(solve(of_subjects, candidate.family.ridge)[:, 1:])
        covariances = centred(of_subjects)[1]
        variances.append(covariances[:, -1, -1])
        # Coefficients are compared by their effect, since correlated inputs can trade weight freely.
        difference, typical = (
            coefficients[-1] - np.median(coefficients[-1], axis=0),
            np.median(covariances, axis=0),
        )
        effect = np.einsum("si,ij,sj->s", difference, typical[:-1, :-1], difference)
        squared_distances.append(np.maximum(effect, 0) / max(typical[-1, -1], np.finfo(float).tiny))
    return SubjectFits(
        subjects, np.array(coefficients), variances[1], np.sqrt(np.mean(squared_distances, axis=0))
    )


def subjects_apart(comparison: Comparison, activity: str, family: Family) -> dict[str, tuple[str, ...]]:
    """Each subject who stands apart in any of the family's segment sets, with the first such set."""
    apart: dict[str, tuple[str, ...]] = {}
    for candidate in comparison.validated:
        if candidate.family == family:
            for subject in fit_each_subject(comparison, activity, candidate).apart:
                apart.setdefault(subject, candidate.segments)
    return apart
