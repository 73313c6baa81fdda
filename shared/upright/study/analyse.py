"""Asking every question of a study."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from upright.study import enrolment
from upright.study.exploratory import explore
from upright.study.findings import Finding, Findings, Note
from upright.study.inputs.daily import LEG_COLUMNS
from upright.study.inputs.days import POSSIBLE_VALUES
from upright.study.inputs.features import HOURS
from upright.study.plan import HUA, UPTIME
from upright.study.primary import Primary, parallel_trial, primary_result, treatment_effects
from upright.study.stats import groups, paired, variability
from upright.study.stats.classifier import classifier
from upright.study.stats.control_chart import ControlChart, control_chart, variation_of
from upright.study.stats.event import event
from upright.study.stats.features import false_discovery_rates, follows_day_length, rank_features
from upright.study.stats.mixed import group_by_day, mixed_model
from upright.study.stats.sample import Sample
from upright.study.stats.separation import separation
from upright.study.stats.sequential import sequential_anova
from upright.study.study import Study

FEATURES = "features"

_UPTIME_TRIAL_DIFFERENCES = (2.5, 5.0, 10.0)
_OWN_CORRECTION = ("tukey_means", "tukey_days", "bonferroni")
_ROUNDING_PCT = 0.1


@dataclass(frozen=True)
class StudyResults:
    findings: Findings
    primary: Primary
    other_measures: tuple[str, ...]
    charts: dict[str, ControlChart]  # By participant.
    hua_days: pd.DataFrame  # group, reported and measured, both as percentages of the day.
    hua_people: pd.DataFrame
    leg_days: pd.DataFrame  # left and right.
    ranked_features: pd.DataFrame


def analyse(study: Study) -> StudyResults:
    with threadpool_limits(1):  # The matrices are small, and threads only slow them down.
        return _analyse(study)


def _analyse(study: Study) -> StudyResults:
    found, primary = Findings(), Primary()
    if measure := study.measure:
        differences = study.plan.trial_differences or (_UPTIME_TRIAL_DIFFERENCES if measure == UPTIME else ())
        _pooled_tests(found, study, measure, differences)
        primary = primary_result(found, study, measure)
        found.attempt("flow", measure, enrolment.flow(study, primary.people))
        if study.protocol.is_trial:
            found.attempt("visit_mean", measure, enrolment.visit_means(study))
        explore(found, study, measure, differences)
    found.attempt("table1", "", enrolment.table1(study))
    others = _other_measures(found, study)
    hua_days, hua_people = _hua_pairs(study)
    for analysis, pairs in (("agreement_means", hua_people), ("agreement_days", hua_days)):
        if len(pairs):
            found.attempt(analysis, UPTIME, paired.agreement(analysis, pairs, study.order))
    leg_days = _leg_pairs(study)
    if len(leg_days):
        found.attempt("legs_means", UPTIME, paired.legs("legs_means", leg_days.groupby("participant").mean()))
        found.attempt("legs_days", UPTIME, paired.legs("legs_days", leg_days))
    ranked = _features(found, study)
    return StudyResults(found, primary, others, _charts(study), hua_days, hua_people, leg_days, ranked)


def _is_by_day(study: Study, measure: str | None) -> bool:
    return measure in study.daily_measures and measure not in study.recording_measures


def _pooled_tests(found: Findings, study: Study, measure: str, differences: tuple[float, ...]) -> None:
    sample, plan = study.sample(measure), study.plan
    if not sample.order:
        found.notes.append(Note("group_mean", "No day can be used, so there are no results yet.", measure))
        return
    _group_tests(found, study, measure, sample, plan.trend_threshold)
    if _is_by_day(study, measure):
        if "day" in found.terms("mixed_model", measure) and not (
            study.is_long_wear or study.protocol.is_trial
        ):
            found.attempt("group_by_day", measure, group_by_day(sample))
        if plan.event_day is not None:
            found.attempt("event", measure, event(sample, plan.event_day))
        found.attempt("variability", measure, variability.variability(sample))
        found.attempt("icc", measure, variability.reliability(sample))
    patients = sample.only([name for name in sample.order if name != study.control])
    found.attempt("sample_size", measure, variability.sample_size(patients, differences))


def _group_tests(
    found: Findings, study: Study, measure: str, sample: Sample, threshold: float | None
) -> None:
    tests: dict[str, Iterable[Finding | Note]] = {"group_mean": groups.group_means(sample)}
    if _is_by_day(study, measure):
        tests |= {"mixed_model": mixed_model(sample), "sequential_anova": sequential_anova(sample)}
    tests |= {
        "anova_means": groups.one_way_anova(sample),
        "welch": groups.t_tests(sample),
        "tukey_means": groups.pooled_pairs(sample),
        "cochran_armitage": groups.trend(sample, threshold),
        "shapiro_wilk": groups.normality(sample),
        "roc_area": separation(sample, study.control or ""),
    }
    for analysis, results in tests.items():
        found.attempt(analysis, measure, results)


def _other_measures(found: Findings, study: Study) -> tuple[str, ...]:
    """Test every measure but the main one. Each test's p is adjusted across all the other measures."""
    skipped = {study.measure, *LEG_COLUMNS.values()}
    others, first = [], len(found.rows)
    has_effects = study.protocol.design == "parallel" and len(study.protocol.arms) > 1
    for measure in (*study.daily_measures, *study.person_measures):
        if measure not in skipped:
            others.append(measure)
            _group_tests(found, study, measure, study.sample(measure), None)
            if has_effects and measure in study.visit_values:
                treatment_effects(found, parallel_trial(study, measure), measure)
    families: dict[tuple[str, str], list[int]] = {}
    for at, row in enumerate(found.rows[first:], first):
        if row.analysis not in _OWN_CORRECTION:
            families.setdefault((row.analysis, row.term.replace(" > ", " < ")), []).append(at)
    for places in families.values():
        rates = false_discovery_rates(np.array([found.rows[at].p for at in places]))
        for at, rate in zip(places, rates, strict=True):
            found.rows[at] = replace(found.rows[at], p_adjusted=rate)
    return tuple(others)


def _hua_pairs(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Pair HUA with UpTime, by day and by person. A person's two means are of the same days."""
    if UPTIME not in study.daily_measures or HUA not in (*study.daily_measures, *study.person_measures):
        return pd.DataFrame(), pd.DataFrame()
    used, is_daily = study.used, HUA in study.daily_measures
    hours = used[HUA] if is_daily else used["participant"].map(study.people[HUA])
    days = used[["participant", "group"]].assign(reported=hours / 24 * 100, measured=used[UPTIME]).dropna()
    people = days.groupby(["participant", "group"], as_index=False).mean()
    return days if is_daily else pd.DataFrame(), people


def _leg_pairs(study: Study) -> pd.DataFrame:
    """The days on which both legs count: those whose UpTime is the mean of the two."""
    if not {UPTIME, *LEG_COLUMNS.values()} <= set(study.daily_measures):
        return pd.DataFrame()
    used = study.used
    pairs = used[["participant"]].assign(**{side: used[name] for side, name in LEG_COLUMNS.items()})
    return pairs[((pairs["left"] + pairs["right"]) / 2 - used[UPTIME]).abs() <= _ROUNDING_PCT]


def _charts(study: Study) -> dict[str, ControlChart]:
    if not _is_by_day(study, study.measure):
        return {}
    plan, people, protocol = study.plan, study.roll.people, study.protocol
    days = study.days[["participant", "visit", "day", "date"]].assign(value=study.days[study.measure])
    days = days[study.days["usable"]].dropna(subset="value")
    sets = (people["arm"] + "\n" + people["group"]).reindex(days["participant"], fill_value="").to_numpy()
    variation = variation_of(days.assign(set=sets), plan.visit_sd)
    name = study.measure or ""
    usual = (
        0 if days["value"].min() >= 0 else -inf,
        100 if name.endswith("_pct") and days["value"].max() <= 100 else inf,
    )
    possible, baseline = POSSIBLE_VALUES.get(name, usual), protocol.baseline if protocol.is_trial else None
    return {
        str(person): control_chart(own, plan.event_day, plan.baseline_days, variation, possible, baseline)
        for person, own in days.groupby("participant")
    }


def _features(found: Findings, study: Study) -> pd.DataFrame:
    if study.features is None:
        return pd.DataFrame()
    days = study.features.drop(columns=HOURS)
    means = days.groupby(study.days["participant"]).mean().dropna(how="all")
    membership = study.people["group"].reindex(means.index)
    sizes = membership.value_counts()
    order = [name for name in study.order if sizes.get(name, 0) > 1]
    if len(order) < 2:
        reason = "Features cannot be compared until two groups have at least two people each."
        found.notes.append(Note(FEATURES, reason, FEATURES))
        return pd.DataFrame()
    kept = membership.isin(order)
    ranked = rank_features(means[kept], membership[kept], order).join(
        follows_day_length(days, study.features[HOURS])
    )
    found.rows += [
        Finding(
            FEATURES,
            "group",
            row.eta_squared,
            np.nan,
            np.nan,
            row.f,
            row.df1,
            row.df2,
            row.p,
            row.p_adjusted,
            row.Index,
        )
        for row in ranked.loc[ranked["p"].notna(), :"p_adjusted"].itertuples()
    ]
    candidates = means.loc[
        :, ~ranked["follows_day_length"].reindex(means.columns) & (means.max() > means.min())
    ]
    found.attempt("classifier", FEATURES, classifier(candidates, membership, study.plan.permutations))
    if left_out := [name for name in study.order if name not in order]:
        found.notes.append(
            Note(FEATURES, f"Too few people have features to test {', '.join(left_out)}.", FEATURES)
        )
    return ranked
