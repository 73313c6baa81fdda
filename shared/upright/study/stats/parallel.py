"""A parallel trial: each treated arm against the control, adjusted for baseline and covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from upright.study.findings import ALPHA, Finding, Note, Unanswerable, difference, is_constant
from upright.study.stats.linear import LeastSquares, least_squares, t_test
from upright.study.stats.mmrm import fit_mmrm

_ROUNDING = 1e-9  # So that a change of exactly the threshold reaches it.


@dataclass(frozen=True)
class ParallelTrial:
    """One measure of everyone who was randomised, a row a person. NaN is missing."""

    arms: tuple[str, ...]  # The control first.
    arm: np.ndarray  # Each person's place in `arms`.
    visits: tuple[str, ...]  # The follow-up visits.
    values: np.ndarray  # People by visits.
    baseline: np.ndarray
    covariates: np.ndarray  # People by columns, with nothing missing.

    def at(self, visit: str) -> np.ndarray:
        return self.values[:, self.visits.index(visit)]

    def term(self, arm: int, visit: str) -> str:
        return f"{difference(self.arms[arm], self.arms[0])} at {visit}"

    def compared_at(self, visit: str) -> list[int]:
        """Return the treated arms that have a value at a visit, if the control has one too."""
        present = np.unique(self.arm[~np.isnan(self.at(visit))]).tolist()
        return present[1:] if present[:1] == [0] else []

    @cached_property
    def terms_by_visit(self) -> np.ndarray:
        """The constant, the treated arms, and the baseline with its mean in place of a missing one."""
        known = self.baseline[~np.isnan(self.baseline)]
        varies = len(known) and not is_constant(known)
        centred = np.nan_to_num(self.baseline - known.mean()) if varies else np.zeros(len(self.arm))
        treated = self.arm[:, None] == np.arange(1, len(self.arms))
        return np.column_stack([np.ones(len(self.arm)), treated, centred])

    @cached_property
    def shared_terms(self) -> np.ndarray:
        return np.column_stack([np.isnan(self.baseline), self.covariates]).astype(float)


def ancova_fit(trial: ParallelTrial, visit: str) -> LeastSquares:
    if not trial.compared_at(visit):
        raise Unanswerable("It takes values both in the control arm and in a treated arm.")
    seen = ~np.isnan(trial.at(visit))
    return least_squares(np.hstack([trial.terms_by_visit, trial.shared_terms])[seen], trial.at(visit)[seen])


def ancova(trial: ParallelTrial) -> Iterator[Finding | Note]:
    for visit in trial.visits:
        try:
            fit = ancova_fit(trial, visit)
        except Unanswerable as reason:
            yield Note("ancova", f"There is no ANCOVA at {visit}. {reason}")
        else:
            yield from (fit.t_test("ancova", trial.term(arm, visit), arm) for arm in trial.compared_at(visit))


def mmrm(trial: ParallelTrial) -> Iterator[Finding | Note]:
    seen = ~np.isnan(trial.values)
    people, attended = seen.any(axis=1), seen.any(axis=0)
    if (count := int(attended.sum())) < 2:
        raise Unanswerable("MMRM needs values at two follow-up visits.")
    own = trial.terms_by_visit[people]
    crossed = (np.eye(count)[None, :, :, None] * own[:, None, None, :]).reshape(len(own), count, -1)
    shared = np.repeat(trial.shared_terms[people][:, None, :], count, axis=1)
    fit = fit_mmrm(np.concatenate([crossed, shared], axis=2), trial.values[people][:, attended])
    for place, visit in enumerate(name for name, kept in zip(trial.visits, attended, strict=True) if kept):
        for arm in trial.compared_at(visit):
            at = place * own.shape[1] + arm
            yield t_test("mmrm", trial.term(arm, visit), fit.effects[at], fit.errors[at], fit.dfs[at])
    yield Finding("mmrm", "deviance", fit.deviance)
    yield Finding("mmrm", "covariance_parameters", fit.covariance_parameters)
    if fit.fell_back:
        yield Note("mmrm", f"An unstructured covariance could not be fitted, so MMRM has {fit.structure}.")


def responders(trial: ParallelTrial, visit: str, threshold: float) -> Iterator[Finding]:
    """Compare the shares whose change reaches `threshold`. A missing visit is no response.

    An arm's `statistic` is its number of responders, and `df1` the people who have a baseline.
    """
    reached = (trial.at(visit) - trial.baseline) * np.sign(threshold) >= abs(threshold) - _ROUNDING
    members = {name: (trial.arm == at) & ~np.isnan(trial.baseline) for at, name in enumerate(trial.arms)}
    counts = {name: (int(reached[own].sum()), int(own.sum())) for name, own in members.items() if own.any()}
    if trial.arms[0] not in counts or not trial.compared_at(visit):
        raise Unanswerable(f"Responders need baselines, and values at {visit}, in two arms.")
    for name, (yes, total) in counts.items():
        low, high = proportion_confint(yes, total, ALPHA, "wilson")
        yield Finding("responders", name, yes / total, low, high, yes, total)
    control_yes, controls = counts.pop(trial.arms[0])
    for name, (yes, total) in counts.items():
        low, high = confint_proportions_2indep(yes, total, control_yes, controls, "newcomb", alpha=ALPHA)
        p = stats.fisher_exact([[yes, total - yes], [control_yes, controls - control_yes]]).pvalue
        term = difference(name, trial.arms[0])
        yield Finding("responders", term, yes / total - control_yes / controls, low, high, p=p)


def tipping_points(trial: ParallelTrial, visit: str, primary: Sequence[Finding]) -> Iterator[Finding]:
    """Return how much worse a treated arm's missing people must have done for its interval to reach zero.

    The `statistic` is their share of the arm.
    """
    arms = {trial.term(arm, visit): arm for arm in trial.compared_at(visit)}
    for row in primary:
        missing = np.isnan(trial.at(visit)[trial.arm == arms[row.term]]).mean()
        if row.p < ALPHA and missing:
            limit = row.ci_low if row.estimate > 0 else row.ci_high
            yield Finding("tipping_point", row.term, limit / missing, statistic=missing)
