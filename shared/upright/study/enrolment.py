"""Who took part: the flow of participants, and Table 1. Neither has a p-value."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from upright.study.findings import Finding
from upright.study.stats.linear import mean_test
from upright.study.study import Study

RANDOMISED, EXCLUDED, ANALYSED, TOO_FEW = "randomised", "excluded", "analysed", "too few days at"
GROUP = "group"


def flow(study: Study, analysed: pd.Index) -> Iterator[Finding]:
    values, people = study.by_visit(study.measure or ""), study.sets.index
    counts = {RANDOMISED: people, EXCLUDED: people[study.roll.people.loc[people, "excluded"]]}
    for number, name in study.protocol.visits.items():
        counts[name] = people[values[name].notna()]
        if study.measure in study.daily_measures:
            wore = study.days.loc[study.days["visit"] == number, "participant"]
            counts[f"{TOO_FEW} {name}"] = people[people.isin(wore) & values[name].isna()]
    counts[ANALYSED] = people[people.isin(analysed)]
    for name in study.set_order:
        for what, who in counts.items():
            yield Finding("flow", f"{name}: {what}", int((study.sets[who] == name).sum()))


def baseline_columns(study: Study) -> pd.DataFrame:
    """Return what Table 1 describes, a row a person."""
    protocol, people = study.protocol, study.sets.index
    table = study.roll.traits.reindex(people)
    groups = study.roll.people.loc[people, "group"]
    if not groups.equals(study.sets) and not study.roll.groups_are_arms and study.has_groups:
        table.insert(0, GROUP, groups.where(groups != ""), allow_duplicates=True)
    if study.measure and protocol.baseline is not None:
        table.insert(0, study.measure, study.by_visit(study.measure)[protocol.name(protocol.baseline)], True)
    return table.loc[:, ~table.columns.duplicated()].dropna(axis=1, how="all")


def table1(study: Study) -> Iterator[Finding]:
    for column, values in baseline_columns(study).items():
        levels = None if values.dtype.kind == "f" else sorted(values.dropna().unique())
        for name in study.set_order:
            own = values[study.sets == name].dropna()
            if levels is None:
                figures = {"mean": own.mean(), "sd": own.std(), "n": len(own)}
            else:
                figures = {level: int((own == level).sum()) for level in levels}
            for what, figure in figures.items():
                yield Finding("table1", f"{name}: {what}", figure, measure=str(column))


def visit_means(study: Study) -> Iterator[Finding]:
    """Return the observed mean of each arm at each visit. The `statistic` is the number of people."""
    values = study.by_visit(study.measure or "")
    is_crossover = study.protocol.design == "crossover" and not study.plan.blinded
    for name in study.protocol.arms if is_crossover else study.set_order:
        for number, visit in study.protocol.visits.items():
            sets = study.roll.period_arms.reindex(columns=[number])[number] if is_crossover else study.sets
            if len(own := values.loc[sets.reindex(values.index) == name, visit].dropna().to_numpy()):
                row = mean_test("visit_mean", f"{name} at {visit}", own)
                yield replace(row, statistic=len(own), p=float("nan"))
