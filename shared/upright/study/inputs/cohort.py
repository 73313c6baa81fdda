"""Everyone whom the study's tables name, with their group and their arm."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from upright.errors import SettingsError
from upright.study.inputs import arms, columns, membership
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.daily import DailyTable
from upright.study.inputs.headers import EVENT_NAMES
from upright.study.inputs.person_sheets import PersonSheet, SheetColumn
from upright.study.inputs.roster import Roster
from upright.study.inputs.surveys import SurveySheet, open_survey
from upright.study.inputs.traits import trait_columns
from upright.study.plan import Plan
from upright.tables import read_table

UNGROUPED = "Everyone"

_CROSSOVER_ADVICE = ', or set design = "crossover" in the study file'


@dataclass(frozen=True)
class Cohort:
    table: DailyTable  # With the participants that the groups file gives to unassigned recordings.
    daily_sheet: PersonSheet
    surveys: list[SurveySheet]
    sheets: list[PersonSheet]  # The groups file, the daily table and the surveys, in the order of trust.
    groups: pd.Series  # By participant.
    groups_are_arms: bool
    arm_column: SheetColumn | None
    arm_rows: pd.DataFrame  # participant and arm, indexed as the rows of `arm_column`.
    trait_columns: dict[str, SheetColumn]
    excluded: dict[str, str]  # Participant to reason.


def read_cohort(
    table: DailyTable, plan: Plan, is_withdrawn: Callable[[str], bool], audit_trail: AuditTrail
) -> Cohort:
    rows = table.rows
    named = rows["participant"].where(rows["participant"] != "", rows["recording_id"])
    roster = Roster(named)
    audit_trail.warnings += [
        f"{' and '.join(names)} count as different people." for names in roster.lookalikes
    ]
    listed, id_place = (
        _open_groups(Path(plan.groups), plan, roster, audit_trail) if plan.groups else (None, -1)
    )
    if listed is not None:
        strangers = listed.rows.drop_duplicates("participant").loc[lambda each: each["participant"] != ""]
        audit_trail.enter(
            listed.source, strangers[~strangers["participant"].isin(named)], "Has no days in the study"
        )
        rows = rows.assign(participant=rows["participant"].mask(named.isin(listed.participants), named))
    if "participant" not in table.present:
        rows = rows.assign(participant=named)

    daily = PersonSheet(table.cells, rows["participant"], rows["visit"])
    everyone = Roster([*daily.participants.unique(), *(() if listed is None else listed.participants)])
    surveys = [open_survey(survey, plan, everyone, audit_trail) for survey in plan.surveys]
    sheets = [*filter(None, [listed]), daily, *(survey.people for survey in surveys)]
    arm = arms.arm_column(sheets, plan, audit_trail)
    group = _group_column(listed, daily, arm, plan)
    arm_rows = pd.DataFrame({"participant": [], "arm": []}, dtype=object)
    if arm is not None:
        arm_rows = pd.DataFrame({"participant": arm.sheet.participants, "arm": arms.arms_by_row(arm, plan)})
    elif not plan.blinded and (plan.design in ("parallel", "crossover") or plan.control_arm is not None):
        raise SettingsError(
            "No table has a column of arms, such as `arm` or `treatment`, which this study file needs. "
            'Name that column with `arm`, as in arm = "group".'
        )
    groups = _groups(group, arm_rows if group == arm else None, daily, plan, audit_trail)
    if group is None and arm is None and not plan.blinded and plan.design != "single-arm":
        audit_trail.warnings.append(
            "No groups are given, so everyone is in one. Add --groups FILE to compare groups."
        )

    taken = {id_place, *(each.at for each in (group, arm) if each is not None and each.sheet is listed)}
    traits = trait_columns(sheets, listed, taken, plan)
    if listed is not None:
        shown = {each.at: each.header for each in traits.values() if each.sheet is listed}
        if shown:
            audit_trail.readings.append((listed.source, f"In Table 1: {', '.join(shown.values())}."))
        used = taken | set(shown)
        columns.name_the_unused(listed.table, used, "Not used", audit_trail, besides=(plan.start_date,))
    is_given = (arm_rows != "").all(axis=1) & ~arm_rows["participant"].map(is_withdrawn).astype(bool)
    return Cohort(
        table=replace(table, rows=rows),
        daily_sheet=daily,
        surveys=surveys,
        sheets=sheets,
        groups=groups[~groups.index.map(is_withdrawn).to_numpy(dtype=bool) | groups.index.isin(named)],
        groups_are_arms=group is not None and group == arm,
        arm_column=arm,
        arm_rows=arm_rows[is_given],
        trait_columns=traits,
        excluded=_excluded(plan, everyone, table.source, audit_trail),
    )


def _open_groups(path: Path, plan: Plan, roster: Roster, audit_trail: AuditTrail) -> tuple[PersonSheet, int]:
    """Return the groups file, and the place of its ids."""
    table = read_table(path, [*columns.EXPECTED_NAMES, *plan.columns.values(), *filter(None, [plan.arm])])
    audit_trail.warnings += table.notes
    person = roster.column_in(table, table.find(plan.columns.get("participant", "participant")))
    audit_trail.readings.append((path.name, f"People are in the column “{table.columns[person]}”."))
    participants = roster.resolve(columns.labels(table, person), path.name, audit_trail)
    event = table.find(*EVENT_NAMES, "visit")
    sheet = PersonSheet(
        table, participants, columns.labels(table, table.columns.index(event) if event else None)
    )
    audit_trail.enter(path.name, sheet.rows[participants == ""], "No participant is named")
    return sheet, person


def _group_column(
    listed: PersonSheet | None, daily: PersonSheet, arm: SheetColumn | None, plan: Plan
) -> SheetColumn | None:
    """Return the column of groups. A blinded study has none, since its groups could be the arms."""
    if plan.blinded:
        return None
    for sheet in filter(None, [listed, daily]):
        if (at := columns.position(sheet.table, "group", stated=plan.columns)) is not None:
            column = SheetColumn(sheet, at)
            return None if column == arm and plan.design == "crossover" else column
        if sheet is listed and arm is None and not (plan.covariates or plan.design):
            columns.required_position(sheet.table, "group", plan.columns.get("group"))
    if "group" in plan.columns:
        columns.required_position((listed or daily).table, "group", plan.columns["group"])
    return arm if arm is not None and arm.sheet is listed and plan.design != "crossover" else None


def _groups(
    column: SheetColumn | None,
    as_arms: pd.DataFrame | None,
    daily: PersonSheet,
    plan: Plan,
    audit_trail: AuditTrail,
) -> pd.Series:
    if column is None:
        return membership.group_of_each(daily.rows.assign(group=UNGROUPED), daily.source)
    sheet = column.sheet
    audit_trail.readings.append((sheet.source, f"Groups are in the column “{column.header}”."))
    codes = column.texts if as_arms is None else as_arms["arm"]
    names = membership.named(codes, plan.group_labels, plan.group_order)
    advice = "" if as_arms is None else _CROSSOVER_ADVICE
    return membership.group_of_each(sheet.rows.assign(group=names), str(sheet.table.path), advice)


def _excluded(plan: Plan, roster: Roster, source: str, audit_trail: AuditTrail) -> dict[str, str]:
    excluded = {roster.name_of(name): reason for name, reason in plan.exclude.items()}
    for name, reason in excluded.items():
        audit_trail.enter_people("study file", [name], f"Excluded: {reason}")
        if name not in roster.names:
            nearest = "".join(f" The nearest is {each}." for each in roster.nearest(name))
            audit_trail.warnings.append(f"The study file excludes {name}, who is not in {source}.{nearest}")
    return excluded
