"""The questions of a trial, and of repeated or long wear, besides the primary one."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from upright.study.findings import Finding, Findings, Note, Unanswerable
from upright.study.inputs.roll import answer_key
from upright.study.primary import covariates, parallel_trial
from upright.study.stats import change, over_time, parallel, symptoms, variability
from upright.study.study import Study
from upright.tables import column_key
from upright.tables.numbers import is_number, parse_number


def explore(found: Findings, study: Study, measure: str, differences: Sequence[float]) -> None:
    plan, protocol = study.plan, study.protocol
    has_effects = protocol.design == "parallel" and not plan.blinded and protocol.primary_visit is not None
    has_effects = has_effects and len(protocol.arms) > 1
    if has_effects and plan.responder_change:
        trial, visit = parallel_trial(study, measure), protocol.name(protocol.primary_visit)
        found.attempt("responders", measure, parallel.responders(trial, visit, plan.responder_change))
    if has_effects or (not protocol.is_trial and plan.baseline_correlation is not None):
        found.attempt("sample_size_ancova", measure, _sample_size(study, measure, differences))
    if plan.retest_visits:
        found.attempt("test_retest", measure, _retest(study, measure))
    if plan.anchor:
        found.attempt("important_difference", measure, _important_difference(study, measure))
    if measure in study.daily_measures and measure not in study.recording_measures:
        _daily_questions(found, study, measure)
    unused = [str(name) for name in study.roll.traits if name not in covariates(study)]
    if unused and protocol.design in ("parallel", "groups") and len(study.set_order) > 1:
        text = f"Not allowed for: {', '.join(unused)}. To adjust for any, list it under covariates."
        found.notes.append(Note("covariates", text, measure))
    _warn_of_idle_keys(study)


def _warn_of_idle_keys(study: Study) -> None:
    """Say which of the study file's keys this design has no use for."""
    uses = {
        "covariates": ("parallel", "groups"),
        "responder_change": ("parallel",),
        "primary_analysis": ("parallel",),
        "primary_visit": ("parallel", "single-arm", *(["groups"] if study.plan.anchor else [])),
        "baseline_correlation": ("groups",),
    }
    design = study.protocol.design
    if idle := [
        key
        for key, designs in uses.items()
        if getattr(study.plan, key) not in (None, ()) and design not in designs
    ]:
        study.audit_trail.warnings.append(
            f'The design is "{design}", which makes no use of {", ".join(idle)}.'
        )


def patients_of(study: Study) -> pd.Index:
    return study.roll.people.index[study.roll.people["patient"]]


def _patients_by_visit(study: Study, measure: str) -> pd.DataFrame:
    values = study.visit_values.reindex(columns=[measure])[measure].unstack("visit")
    return values.reindex(index=patients_of(study), columns=list(study.protocol.visits)).astype(float)


def _sample_size(study: Study, measure: str, differences: Sequence[float]) -> Iterator[Finding]:
    protocol, plan = study.protocol, study.plan
    if protocol.is_trial:
        fit = parallel.ancova_fit(parallel_trial(study, measure), protocol.name(protocol.primary_visit))
        sd, df = fit.residual_sd, fit.df
    else:
        people = study.sample(measure).days
        if measure in study.daily_measures:
            people = people[study.days.loc[people.index, "counted"]]
        means = people[people["participant"].isin(patients_of(study))].groupby("participant")["value"].mean()
        variability.require_spread(means)
        sd, df = means.std() * np.sqrt(1 - (plan.baseline_correlation or 0) ** 2), len(means) - 1
    yield from variability.adjusted_sample_size(sd, df, differences, plan.expected_dropout)


def _retest(study: Study, measure: str) -> Iterator[Finding]:
    protocol = study.protocol
    if len(set(protocol.retest)) < 2:
        raise Unanswerable("Test-retest reliability needs two different visits, both in use.")
    values = _patients_by_visit(study, measure)[list(protocol.retest)]
    if protocol.arms and set(protocol.retest) & set(protocol.follow_up):
        if study.plan.blinded:
            raise Unanswerable(
                "Test-retest reliability after the baseline is of the control arm, which is hidden."
            )
        values = values[study.roll.people.loc[values.index, "arm"] == protocol.arms[0]]
    yield from change.retest(values.dropna().to_numpy())


def _important_difference(study: Study, measure: str) -> Iterator[Finding | Note]:
    protocol, values = study.protocol, _patients_by_visit(study, measure)
    if protocol.baseline is None or protocol.primary_visit is None:
        raise Unanswerable("The anchor needs a baseline and a follow-up visit.")
    changes = values[protocol.primary_visit] - values[protocol.baseline]
    people = pd.DataFrame({"change": changes, "answer": study.roll.ratings}).dropna()
    for name, answers in (
        ("improved", study.plan.anchor_improved),
        ("unchanged", study.plan.anchor_unchanged),
    ):
        people[name] = people["answer"].isin(list(map(answer_key, answers)))
    if all(map(is_number, people["answer"])):
        people["rating"] = people["answer"].map(parse_number)
    else:
        people = people[people["improved"] | people["unchanged"]].assign(
            rating=people["improved"].astype(float)
        )
        yield Note(
            "important_difference",
            "The anchor's answers are words, so its correlation is of the two sets alone.",
        )
    yield from change.important_difference(people)


def symptom_names(study: Study) -> list[str]:
    by_key = {column_key(name): name for name in reversed(study.daily_measures)}
    named = (
        name if name in study.daily_measures else by_key[column_key(name)] for name in study.plan.symptoms
    )
    return list(dict.fromkeys(named))


def symptom_days(study: Study, measure: str, symptom: str) -> pd.DataFrame:
    days = study.counted[study.counted["participant"].isin(patients_of(study))]
    return days[["participant", "visit", "day"]].assign(value=days[measure], symptom=days[symptom])


def _daily_questions(found: Findings, study: Study, measure: str) -> None:
    for symptom in symptom_names(study):
        days = symptom_days(study, measure, symptom)
        found.attempt("symptom_between", symptom, symptoms.symptom_between(days))
        found.attempt("symptom_within", symptom, symptoms.symptom_within(days, study.plan.max_lag))
    days = study.counted[["group", "participant", "visit", "day", "date"]].assign(
        value=study.counted[measure]
    )
    days = days.dropna(subset="value")
    if days["date"].notna().any():
        found.attempt("weekend", measure, over_time.weekend(days, study.order))
    if study.is_long_wear:
        found.attempt("time_trend", measure, over_time.time_trend(days, study.order))
