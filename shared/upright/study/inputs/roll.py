"""Gathering what is known of each person, once the visits and the design are settled."""

import pandas as pd

from upright.errors import InputError, SettingsError
from upright.study.inputs import columns, membership
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.cohort import Cohort
from upright.study.inputs.person_sheets import SheetColumn, require_column
from upright.study.inputs.schedule import Schedule
from upright.study.inputs.traits import read_trait
from upright.study.plan import Plan
from upright.study.protocol import Protocol, changes_of_arm
from upright.study.study import Roll


def read_roll(
    cohort: Cohort,
    daily_visits: pd.Series,
    schedule: Schedule,
    protocol: Protocol,
    plan: Plan,
    audit_trail: AuditTrail,
) -> Roll:
    """Return the roll. `daily_visits` holds the visit of each row of the daily table that has one."""

    def visits_of(column: SheetColumn) -> pd.Series:
        sheet = column.sheet
        if sheet is cohort.daily_sheet:
            return daily_visits.reindex(sheet.participants.index).astype(float)
        return schedule.numbers_of(sheet.visits)

    given = cohort.arm_rows
    arms = given.drop_duplicates("participant").set_index("participant")["arm"]
    index = pd.Index(dict.fromkeys([*cohort.groups.index, *arms.index]), name="participant", dtype=object)
    people = pd.DataFrame({"group": cohort.groups, "arm": arms}, index=index).astype(object).fillna("")
    controls = [name for name in people["group"].unique() if membership.is_control(name, plan)]
    people["patient"] = people["arm"] != "" if len(arms) else ~people["group"].isin(controls)
    people["excluded"] = index.isin(list(cohort.excluded))
    period_arms = pd.DataFrame(index=index)
    if cohort.arm_column is not None and protocol.design == "crossover":
        period_arms = _period_arms(
            given.assign(visit=visits_of(cohort.arm_column)), cohort.arm_column, protocol
        )
    if protocol.design == "crossover" or changes_of_arm(given):
        people["arm"] = ""

    traits = {
        name: read_trait(name, column, visits_of(column), protocol.baseline, plan, audit_trail).reindex(index)
        for name, column in cohort.trait_columns.items()
    }
    ratings = pd.Series(dtype=object)
    if plan.anchor:
        column = require_column(cohort.sheets, "anchor", plan.anchor)
        ratings = _ratings(column, visits_of(column), protocol, plan)
    return Roll(
        people, pd.DataFrame(traits, index=index), period_arms.reindex(index), ratings, cohort.groups_are_arms
    )


def _period_arms(rows: pd.DataFrame, column: SheetColumn, protocol: Protocol) -> pd.DataFrame:
    source = column.sheet.source
    if len(rows) and rows["visit"].isna().all():
        raise InputError(
            f"{source} gives no arm for each visit. A cross-over needs the arm in the daily table's rows."
        )
    rows = rows[rows["visit"].isin(protocol.visits)].drop_duplicates().astype({"visit": int})
    if len(second := rows[rows.duplicated(["participant", "visit"])]):
        participant, visit = second.iloc[0][["participant", "visit"]]
        raise InputError(
            f"{source}: {participant} has two arms at the visit {protocol.name(visit)}. Keep one."
        )
    return rows.pivot(index="participant", columns="visit", values="arm")


def _ratings(column: SheetColumn, visits: pd.Series, protocol: Protocol, plan: Plan) -> pd.Series:
    rows = column.sheet.rows.assign(rating=column.texts.map(columns.spelling), visit=visits)
    rows = rows[
        (rows["rating"] != "") & ~rows["rating"].isin([answer_key(code) for code in plan.missing_codes or ()])
    ]
    answers = sorted(set(rows["rating"]))
    for key in ("anchor_improved", "anchor_unchanged"):
        if answers and not set(map(answer_key, getattr(plan, key))) & set(answers):
            raise SettingsError(
                f"No answer of {plan.anchor} is in {key}; it has {', '.join(answers)}. Correct it."
            )
    if rows["visit"].notna().any():
        rows = rows[rows["visit"] == protocol.primary_visit]
    rows = rows.drop_duplicates(["participant", "rating"])
    if len(second := rows[rows.duplicated("participant")]):
        line, participant = second.iloc[0][["line", "participant"]]
        raise InputError(
            f"{column.sheet.source}, line {line}: {participant} has a second {plan.anchor}. "
            "Keep the primary visit's, or match its event with visit_labels."
        )
    return rows.set_index("participant")["rating"]


def answer_key(answer: str | float) -> str:
    return columns.spelling(answer if isinstance(answer, str) else f"{answer:g}")
