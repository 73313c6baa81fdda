"""The one result that a study's design makes primary, and the models that it comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd

from upright.study.findings import Findings, Note, difference, reversed_difference
from upright.study.stats import own_control, parallel
from upright.study.stats.adjusted import adjusted_groups
from upright.study.stats.linear import covariate_columns, with_holm
from upright.study.study import Study

PRIMARY = "primary"


@dataclass(frozen=True)
class Primary:
    analysis: str = ""  # Whose rows it repeats. Empty where there is no result.
    people: pd.Index = field(default_factory=lambda: pd.Index([]))  # Those in the model.
    pairs: dict[str, tuple[str, str]] = field(default_factory=dict)  # Each term's two sides.


def primary_result(found: Findings, study: Study, measure: str) -> Primary:
    """Fit the design's models, and add the `primary` rows. A blinded study has none."""
    if study.plan.blinded:
        return Primary()
    designs = {"parallel": _parallel, "crossover": _crossover, "single-arm": _single_arm, "groups": _groups}
    primary = designs[study.protocol.design](found, study, measure)
    source, rows = found.terms(primary.analysis, measure), []
    for term, (first, second) in primary.pairs.items():
        if term in source:
            rows.append(source[term])
        elif (backwards := difference(second, first)) in source:
            rows.append(replace(reversed_difference(source[backwards]), term=term))
    if not (rows := [replace(row, analysis=PRIMARY) for row in rows if not np.isnan(row.p)]):
        reasons = found.reasons(measure, primary.analysis) if primary.analysis else []
        found.notes += [Note(PRIMARY, reason, measure) for reason in reasons]
        return Primary()
    found.rows += with_holm(rows)
    if study.protocol.design == "parallel":
        visit = study.protocol.name(study.protocol.primary_visit)
        found.attempt(
            "tipping_point", measure, parallel.tipping_points(parallel_trial(study, measure), visit, rows)
        )
    return replace(primary, pairs={row.term: primary.pairs[row.term] for row in rows})


def parallel_trial(study: Study, measure: str) -> parallel.ParallelTrial:
    values, protocol = study.by_visit(measure), study.protocol
    baseline = values.reindex(columns=[protocol.name(protocol.baseline)]).iloc[:, 0]
    follow_up = tuple(protocol.follow_up.values())
    return parallel.ParallelTrial(
        arms=protocol.arms,
        arm=pd.Index(protocol.arms).get_indexer(study.sets),
        visits=follow_up,
        values=values[list(follow_up)].to_numpy(dtype=float),
        baseline=baseline.to_numpy(dtype=float),
        covariates=covariate_columns(_filled(covariates(study).loc[values.index])),
    )


def covariates(study: Study) -> pd.DataFrame:
    traits = study.roll.traits
    return traits[[name for name in dict.fromkeys(study.plan.covariates) if name in traits]]


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """Return the covariates with the mean, or the commonest level, for what is missing."""
    table = table.dropna(axis=1, how="all")
    usual = {
        name: own.mean() if own.dtype.kind == "f" else min(own.mode(), key=str.casefold)
        for name, own in table.items()
    }
    return table.assign(
        **{str(name): table[name].where(table[name].notna(), value) for name, value in usual.items()}
    )


def treatment_effects(found: Findings, trial: parallel.ParallelTrial, measure: str) -> None:
    found.attempt("ancova", measure, parallel.ancova(trial))
    if len(trial.visits) > 1:
        found.attempt("mmrm", measure, parallel.mmrm(trial))


def _waiting(found: Findings, measure: str, reason: str) -> Primary:
    found.notes.append(Note(PRIMARY, reason, measure))
    return Primary()


def _parallel(found: Findings, study: Study, measure: str) -> Primary:
    protocol = study.protocol
    if len(protocol.arms) < 2:
        return _waiting(found, measure, "Fewer than two arms have people yet.")
    trial = parallel_trial(study, measure)
    treatment_effects(found, trial, measure)
    if protocol.primary_visit is None:
        return _waiting(found, measure, "Nobody has a value at a follow-up visit yet.")
    visit, analysis = protocol.name(protocol.primary_visit), protocol.primary_analysis
    if not trial.compared_at(visit):
        return _waiting(
            found, measure, f"The control arm and a treated arm do not both have values at {visit} yet."
        )
    if analysis == "mmrm" and not found.terms("mmrm", measure):
        reasons = found.reasons(measure, "mmrm") or ["MMRM needs two follow-up visits."]
        found.notes.append(
            Note(PRIMARY, f"{reasons[0]} The primary analysis is ANCOVA in its place.", measure)
        )
        analysis = "ancova"
    seen = ~np.isnan(trial.values).all(axis=1) if analysis == "mmrm" else ~np.isnan(trial.at(visit))
    pairs = {trial.term(arm, visit): (trial.arms[arm], trial.arms[0]) for arm in trial.compared_at(visit)}
    return Primary(analysis, study.sets.index[seen], pairs)


def _crossover(found: Findings, study: Study, measure: str) -> Primary:
    protocol = study.protocol
    if len(periods := list(protocol.visits)[-2:]) < 2 or len(protocol.arms) < 2:
        return _waiting(found, measure, "A cross-over needs two visits and two arms.")
    given = study.roll.period_arms.reindex(index=study.sets.index, columns=periods).rename(
        columns=protocol.visits
    )
    values = study.by_visit(measure)[list(given)]
    both = (values.notna() & given.notna()).all(axis=1)
    present = set(given[both].to_numpy().ravel())
    arms = [protocol.arms[0], *(arm for arm in protocol.arms[1:] if arm in present)]
    found.attempt("crossover", measure, own_control.crossover(values[both], given[both], arms))
    return Primary(
        "crossover", values.index[both], {difference(arm, arms[0]): (arm, arms[0]) for arm in arms[1:]}
    )


def _single_arm(found: Findings, study: Study, measure: str) -> Primary:
    protocol, values = study.protocol, study.by_visit(measure)
    if protocol.primary_visit is None or protocol.baseline is None:
        return _waiting(found, measure, "Nobody has a value at a follow-up visit yet.")
    before, after = protocol.name(protocol.baseline), protocol.name(protocol.primary_visit)
    found.attempt(
        "before_after", measure, own_control.before_after(values, before, list(protocol.follow_up.values()))
    )
    return Primary(
        "before_after", values[[before, after]].dropna().index, {difference(after, before): (after, before)}
    )


def _groups(found: Findings, study: Study, measure: str) -> Primary:
    pairs = _pairs_of_groups(study)
    adjusted = covariates(study)
    if not len(adjusted.columns) and not study.is_long_wear and found.terms("mixed_model", measure):
        return Primary("mixed_model", study.sample(measure).comparable().people.index, pairs)
    if len(study.order) < 2:
        return Primary()
    days = study.sample(measure).days
    if measure in study.daily_measures:
        days = days[study.days.loc[days.index, "counted"]]
    means = days.groupby("participant")["value"].mean()
    adjusted = adjusted.reindex(means.index)
    for name, column in adjusted.items():
        study.audit_trail.enter_people(
            "Covariates", means.index[column.isna()], f"Has no {name}, and is not in the adjusted model"
        )
    complete = adjusted.notna().all(axis=1)
    groups = study.people.loc[means.index[complete], "group"]
    found.attempt(
        "adjusted_groups", measure, adjusted_groups(means[complete], groups, adjusted[complete], study.order)
    )
    return Primary("adjusted_groups", groups.index[groups.duplicated(keep=False)], pairs)


def _pairs_of_groups(study: Study) -> dict[str, tuple[str, str]]:
    """Return each later group against each earlier one. Where the groups are arms, the control is first."""
    order: Sequence[str] = study.order
    if study.roll.groups_are_arms:
        order = sorted(order, key=lambda name: name not in study.protocol.arms[:1])
    return {difference(later, earlier): (later, earlier) for earlier, later in combinations(order, 2)}
