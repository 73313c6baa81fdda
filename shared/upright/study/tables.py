"""A study's results as data frames, which the library returns and the report's files hold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from upright.study.analyse import StudyResults
from upright.study.enrolment import baseline_columns
from upright.study.findings import STATISTICS_COLUMNS
from upright.study.primary import PRIMARY, covariates
from upright.study.study import Study

_CHART_COLUMNS = (
    "baseline_mean",
    "limit_low",
    "limit_high",
    "later_mean",
    "days_above",
    "days_below",
    "change",
)


@dataclass(frozen=True)
class StudyTables:
    """What `analyze_study` returns. docs/study.md and docs/trials.md describe the columns."""

    primary: pd.DataFrame
    statistics: pd.DataFrame
    table1: pd.DataFrame
    visits: pd.DataFrame
    participants: pd.DataFrame
    daily: pd.DataFrame
    left_out: pd.DataFrame
    notes: pd.DataFrame
    warnings: tuple[str, ...]


def tables_of(study: Study, results: StudyResults) -> StudyTables:
    statistics = pd.DataFrame(map(vars, results.findings.rows), columns=STATISTICS_COLUMNS)
    keys = ["participant", "group", "visit", "day", "date", "recording_id", "used", "reason"]
    return StudyTables(
        primary=statistics[statistics["analysis"] == PRIMARY].reset_index(drop=True),
        statistics=statistics,
        table1=_table1(study, results),
        visits=_visits(study),
        participants=_participants(study, results),
        daily=study.days[[*keys, *study.daily_measures]].reset_index(drop=True),
        left_out=study.audit_trail.left_out(),
        notes=pd.DataFrame(map(vars, results.findings.notes), columns=["analysis", "measure", "text"]),
        warnings=tuple(study.audit_trail.warnings),
    )


def _table1(study: Study, results: StudyResults) -> pd.DataFrame:
    """Return a row for each characteristic and statistic or level, and a column for each arm or group."""
    rows = [("people", "n", *((study.sets == name).sum() for name in study.set_order))]
    for column, values in baseline_columns(study).items():
        found = results.findings.terms("table1", str(column))
        for what in ("mean", "sd", "n") if values.dtype.kind == "f" else sorted(values.dropna().unique()):
            rows.append((str(column), what, *(found[f"{name}: {what}"].estimate for name in study.set_order)))
    return pd.DataFrame(rows, columns=["characteristic", "statistic", *study.set_order])


def _visits(study: Study) -> pd.DataFrame:
    """Return a row for each person and visit that has days or a score. One with too few days has no mean."""
    key, roll = ["participant", "visit"], study.roll
    days = study.days[
        study.days["visit"].isin(study.protocol.visits) & study.days["participant"].isin(roll.people.index)
    ]
    counts = days.groupby(key)["usable"].sum()
    index = counts.index.union(study.visit_values.index).set_names(key)
    people, visits = (index.get_level_values(name) for name in key)
    table = pd.DataFrame(
        {"participant": people, "visit": visits.map(study.protocol.visits), "visit_number": visits}
    )
    if not study.plan.blinded:
        is_crossover = study.protocol.design == "crossover"
        arms = roll.period_arms.stack().reindex(index) if is_crossover else roll.people["arm"].reindex(people)
        table["arm"] = arms.to_numpy()
    table["group"] = roll.people["group"].reindex(people).to_numpy()
    parts = [
        covariates(study).reindex(people),
        counts.reindex(index, fill_value=0).astype(int).to_frame("days"),
        study.visit_values.reindex(index),
    ]
    for part in parts:
        for name, column in part.items():
            table[f"{name} (value)" if name in table else name] = column.to_numpy()
    return table


def _participants(study: Study, results: StudyResults) -> pd.DataFrame:
    """Return everyone in the daily table, with their means over the days used and their chart's verdict."""
    everyone, used = study.days.groupby("participant"), study.used.groupby("participant")
    people = study.people[["group"]].assign(included=study.people.index.isin(study.included.index))
    people["reason"] = np.select(
        [people["included"], people["group"] == ""], ["", "Has no group"], "Has no day that can be used"
    )
    people["visits"] = everyone["visit"].nunique()
    people["days_used"] = everyone["used"].sum()
    people["days_left_out"] = everyone.size() - people["days_used"]
    charts = {
        name: (
            *(chart.centre, chart.low, chart.high, chart.later.mean() if len(chart.later) else None),
            *((None, None) if chart.verdict == "unknown" else (chart.above, chart.below)),
            chart.verdict,
        )
        for name, chart in results.charts.items()
    }
    verdicts = pd.DataFrame(charts.values(), index=list(charts), columns=_CHART_COLUMNS, dtype=object)
    means = (
        used[list(study.daily_measures)].mean().join(study.people[list(study.person_measures)], how="outer")
    )
    means = means.rename(columns={name: f"{name} (mean)" for name in _CHART_COLUMNS})
    return people.join(means).join(verdicts).reset_index()
