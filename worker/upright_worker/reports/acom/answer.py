"""The report's answer: which sensors to wear for which activity."""

from dataclasses import dataclass

from upright.acom.comparison import Comparison
from upright.acom.families import FAMILIES
from upright.acom.moments import Candidate
from upright.acom.motion import AXES
from upright.acom.validation import OVERALL, Scores


@dataclass(frozen=True)
class ModelChoice:
    candidate: Candidate
    scores: Scores


@dataclass(frozen=True)
class Advice:
    activity: str
    subjects: int
    trials: int
    alone: ModelChoice | None  # The best model on the pelvis alone,
    pair: ModelChoice | None  # with one more sensor,
    more: ModelChoice | None  # and with several more.

    @property
    def choice(self) -> ModelChoice:
        return next(choice for choice in (self.pair, self.more, self.alone) if choice)


def ranked(
    comparison: Comparison, activity: str, candidates: list[Candidate], axis: str = OVERALL
) -> list[ModelChoice]:
    choices = [ModelChoice(candidate, comparison.scores(activity, candidate)) for candidate in candidates]
    return sorted(choices, key=lambda choice: -(choice.scores[axis]["r2"] or 0))


def advise(comparison: Comparison, activity: str) -> Advice:
    def best(fewest: int, most: int) -> ModelChoice | None:
        candidates = [each for each in comparison.validated if fewest <= len(each.segments) <= most]
        return next(iter(ranked(comparison, activity, candidates)), None)

    subjects = [trial.subject for trial in comparison.trials if trial.activity == activity]
    return Advice(
        activity, len(set(subjects)), len(subjects), best(1, 1), best(2, 2), best(3, len(comparison.segments))
    )


def best_three(comparison: Comparison, activity: str, family: str) -> list[list[tuple[ModelChoice, bool]]]:
    """For each axis, the three best sets, and whether the simpler family had another set in that place."""

    def top(name: str | None, axis: str) -> list[ModelChoice]:
        candidates = [
            each for each in comparison.validated if each.family.name == name and len(each.segments) > 1
        ]
        return ranked(comparison, activity, candidates, axis)[:3]

    rankings = []
    for axis in AXES:
        before = [choice.candidate.segments for choice in top(FAMILIES[family].simpler, axis)]
        places = enumerate(top(family, axis))
        rankings.append(
            [(each, bool(before) and each.candidate.segments != before[at]) for at, each in places]
        )
    return rankings


def spoken(segments: tuple[str, ...]) -> str:
    return " + ".join(segments).replace("_", " ")
