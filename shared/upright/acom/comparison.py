"""Every family and segment set, cross-validated on every activity."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from upright.acom.families import FAMILIES, Family, Sex, family_named, segment_sets
from upright.acom.moments import Candidate, Moments
from upright.acom.motion import PELVIS, SEGMENTS, Trial, chosen_segments
from upright.acom.signals import Signals
from upright.acom.validation import Folds, Scores, Validated, cross_validate, too_few_subjects
from upright.errors import InputError

SCORE_COLUMNS = ("activity", "family", "segments", "axis", "r2", "r2_sse", "rmse", "subjects", "trials")


@dataclass(frozen=True)
class Comparison:
    trials: Sequence[Trial]
    segments: tuple[str, ...]
    moments: Moments
    folds: Folds
    validated: dict[Candidate, Validated]
    sex: Sex
    notes: list[str]

    @property
    def activities(self) -> list[str]:
        return list(self.folds.members)

    def scores(self, activity: str, candidate: Candidate) -> Scores:
        return self.validated[candidate].scores(self.folds.members[activity])

    def rows(self) -> list[dict[str, Any]]:
        """The rows of `scores.csv`."""
        rows = []
        for activity in self.activities:
            subjects = [trial.subject for trial in self.trials if trial.activity == activity]
            for candidate in self.validated:
                model = {
                    "activity": activity,
                    "family": candidate.family.name,
                    "segments": "+".join(candidate.segments),
                }
                counts = {"subjects": len(set(subjects)), "trials": len(subjects)}
                by_axis = self.scores(activity, candidate)
                rows += [{**model, "axis": axis, **scores, **counts} for axis, scores in by_axis.items()]
        return rows


def compare(
    trials: Sequence[Trial],
    *,
    families: Iterable[str] | None = None,
    segments: Iterable[str] | None = None,
    sex: Sex = "male",
) -> Comparison:
    """Score each model family and segment set on people who were left out of the fit.

    `trials` come from `read_trials`. `families` and `segments` default to all families and all the segments
    that every trial has. `sex` picks the baseline's segment masses. The result's `rows()` are those of
    `scores.csv`. Raises UprightError if no activity has enough people.
    """
    names = shared_segments(trials) if segments is None else chosen_segments(segments)
    chosen = list(FAMILIES.values()) if families is None else [family_named(name) for name in families]
    notes = list(_unshared(trials, names)) if segments is None else []
    if families is None and (lack := _lack_of_rotation(trials, names)):
        chosen = [family for family in chosen if not family.inputs.needs_rotation]
        notes.append(f"The gyroscope-based families were left out. {lack}")
    return compare_signals(trials, signals_of(trials, names), names, chosen, sex, notes)


def compare_signals(
    trials: Sequence[Trial],
    signals: Iterable[Signals],
    segments: tuple[str, ...],
    families: Sequence[Family],
    sex: Sex = "male",
    notes: Sequence[str] = (),
) -> Comparison:
    activities = sorted({trial.activity for trial in trials})
    refusals = {
        name: too_few_subjects(name, [each for each in trials if each.activity == name])
        for name in activities
    }
    tested = [name for name in activities if refusals[name] is None]
    if not tested:
        raise InputError(f"{' '.join(filter(None, refusals.values()))} Add recordings of more people.")
    notes = [
        *notes,
        *(f"{why} That activity only trains the pooled models." for why in refusals.values() if why),
    ]
    candidates = [
        Candidate(family, chosen) for family in families for chosen in segment_sets(family, segments)
    ]
    if not candidates:
        raise InputError(
            "The multi-segment family needs both sides of a limb. Add them, or choose another family."
        )
    moments = Moments(signals, segments, candidates)
    folds = Folds(trials, [trial.activity for trial in trials], tested)
    validated = {candidate: cross_validate(moments, candidate, folds, sex) for candidate in candidates}
    return Comparison(trials, segments, moments, folds, validated, sex, notes)


def signals_of(trials: Iterable[Trial], segments: Sequence[str]) -> Iterator[Signals]:
    """Yield each trial's model inputs, one at a time since they are many times its own size."""
    return (Signals(trial.motion, segments, trial.rows) for trial in trials)


def shared_segments(trials: Sequence[Trial]) -> tuple[str, ...]:
    return tuple(
        name for name in SEGMENTS if name == PELVIS or all(name in each.motion.segments for each in trials)
    )


def _unshared(trials: Sequence[Trial], shared: Sequence[str]) -> Iterator[str]:
    for name in SEGMENTS:
        lacking = [trial.motion.name for trial in trials if name not in trial.motion.segments]
        if name not in shared and len(lacking) < len(trials):
            yield f"The segment {name} was left out, because {lacking[0]} lacks it."


def _lack_of_rotation(trials: Sequence[Trial], segments: Sequence[str]) -> InputError | None:
    try:
        for trial in trials:
            trial.motion.require(segments, rotation=True)
    except InputError as error:
        return error
    return None
