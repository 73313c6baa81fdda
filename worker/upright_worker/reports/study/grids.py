"""The report's tables that are laid out here and not in a template: Table 1, and people by days."""

import pandas as pd

from upright.base.pages import UNKNOWN
from upright.study.enrolment import baseline_columns
from upright.study.inputs.daily import INDISTINCT_REST
from upright.study.stats.over_time import DAYS_A_WEEK
from upright.study.study import Study
from upright_worker.reports.study.wording import Measure, visit_words

MOST_CELLS = 4000  # A larger table of people by days is left to the workbook.


def table1_rows(study: Study, table1: pd.DataFrame) -> list[list[str]]:
    """Return Table 1 as journals print it: mean (SD), and n (%) of those known."""
    totals = table1.iloc[0, 2:].to_numpy(dtype=float)
    rows = [["People", *(f"{total:,.0f}" for total in totals)]]
    for column, values in baseline_columns(study).items():
        own = table1.iloc[1:][table1.iloc[1:, 0] == column]
        figures, is_number = own.iloc[:, 2:].to_numpy(dtype=float), values.dtype.kind == "f"
        measure = Measure.of(str(column), values if is_number else [], study.plan.labels)
        name = measure.axis_label + " at baseline" * (
            column == study.measure and len(study.protocol.visits) > 1
        )
        known = figures[2] if is_number else figures.sum(axis=0)
        if is_number:
            rows.append(
                [
                    f"{name}, mean (SD)",
                    *(f"{measure.level(mean)} ({measure.number(sd)})" for mean, sd, _ in figures.T),
                ]
            )
        for level, counts in () if is_number else zip(own.iloc[:, 1], figures, strict=True):
            shares = (
                f"{n:,.0f} ({n / total:.0%})" if total else UNKNOWN
                for n, total in zip(counts, known, strict=True)
            )
            rows.append([f"{name}: {level}", *shares])
        if (known < totals).any():
            rows.append([f"{name}: unknown", *(f"{n:,.0f}" for n in totals - known)])
    return rows


def people_by_days(study: Study, measure: Measure | None) -> tuple[list[str], list[list[str]]] | None:
    """Return the headers and rows of each person's values: by visit in a trial, and else by day or week."""
    if measure is None or measure.column not in study.daily_measures or not len(study.days_in_use):
        return None
    if study.protocol.is_trial:
        values = study.by_visit(measure.column).rename(columns=visit_words)
        keys = pd.DataFrame({"Participant": values.index, "Arm": study.sets.to_numpy()})
        keys = keys.drop(columns="Arm") if len(study.set_order) < 2 else keys
    else:
        days, step = study.used, "Week" if study.is_long_wear else "Day"
        steps = (days["day"] - 1) // DAYS_A_WEEK + 1 if study.is_long_wear else days["day"]
        order = pd.Categorical(days["group"], study.order)
        by = [order, days["participant"], days["visit"], steps]
        values = (
            days[measure.column]
            .groupby(by, observed=True)
            .mean()
            .unstack()
            .sort_index(axis=1)
            .add_prefix(f"{step} ")
        )
        group, person, visit = (values.index.get_level_values(level) for level in range(3))
        keys = pd.DataFrame({"Participant": person, "Group": group})
        if visit.nunique() > 1:
            keys["Visit"] = [study.schedule.names.get(number, UNKNOWN) for number in visit]
    if values.size > MOST_CELLS:
        return None
    rows = [
        [*key, *map(measure.level, own)] for key, own in zip(keys.to_numpy(), values.to_numpy(), strict=True)
    ]
    return [*keys, *values], rows


def indistinct_nights(study: Study) -> list[str]:
    """Return, for each arm or group, how many nights had no distinct rest, and so are in no mean of rest."""
    if INDISTINCT_REST not in study.daily_measures or not study.days_in_use[INDISTINCT_REST].sum():
        return []
    days = study.days_in_use
    counts = days[INDISTINCT_REST].groupby(days["participant"].map(study.sets)).agg(["sum", "count"])
    return [f"{nights:.0f} of {total:.0f} in {name}" for name, (nights, total) in counts.iterrows()]
