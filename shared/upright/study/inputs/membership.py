"""Who is in which group, the order of the groups, and which of them are the controls."""

from pathlib import Path

import pandas as pd

from upright.errors import InputError, SettingsError
from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.plan import Plan
from upright.tables import column_key, read_table

_CONTROL_NAMES = {"control", "controls", "healthy", "healthycontrol", "healthycontrols", "hc", "ctrl"}
_SEVERITIES = ("mild", "moderate", "severe", "verysevere")


def read_groups(path: Path, plan: Plan, roster: columns.Roster, audit_trail: AuditTrail) -> pd.DataFrame:
    """Read the groups file into the columns line, participant and group."""
    table = read_table(path, [*columns.EXPECTED_NAMES, *plan.columns.values()])
    audit_trail.warnings += table.notes
    person = roster.column_in(table, table.find(plan.columns.get("participant", "participant")))
    group = columns.required_position(table, "group", plan.columns.get("group"))
    reading = f"People are in the column “{table.columns[person]}”, and groups in “{table.columns[group]}”."
    audit_trail.readings.append((path.name, reading))
    participants = roster.resolve(columns.labels(table, person), path.name, audit_trail)
    rows = pd.DataFrame(
        {"line": table.lines, "participant": participants, "group": columns.labels(table, group)}
    )
    audit_trail.enter(path.name, rows[participants == ""], "No participant is named")
    return rows[participants != ""]


def group_of_each(rows: pd.DataFrame, source: str, plan: Plan) -> pd.Series:
    """Return each participant's group.

    By participant. One filled row is enough, as in a longitudinal export; spelling may vary in case.
    """
    rows = rows[rows["group"] != ""]
    names = rows["group"].map(lambda code: plan.group_labels.get(code, code)).astype(object)
    keys = names.map(columns.spelling)
    spellings = dict(zip(keys[::-1], names[::-1], strict=True)) | {
        columns.spelling(name): name for name in plan.group_order
    }
    rows = rows.assign(group=keys.map(spellings)).drop_duplicates(["participant", "group"])
    if len(second := rows[rows.duplicated("participant")]):
        line, participant = second.iloc[0][["line", "participant"]]
        both = " and ".join(rows.loc[rows["participant"] == participant, "group"])
        raise InputError(
            f"{source}, line {line}: {participant} is in both {both}. Give each person one group."
        )
    return rows.set_index("participant")["group"].astype(object)


def group_order(groups: pd.Series, plan: Plan, audit_trail: AuditTrail) -> tuple[str, ...]:
    """The study file's order; else controls, then rising severity; else as the groups first appear."""
    stated = {columns.spelling(name): at for at, name in enumerate(dict.fromkeys(plan.group_order))}
    names = list(groups.unique())
    if stated and (missing := [name for name in names if columns.spelling(name) not in stated]):
        audit_trail.warnings.append(
            f"group_order does not name {', '.join(missing)}, which therefore comes last."
        )

    def place(name: str) -> tuple[int, bool, int]:
        severity = [at for at, word in enumerate(_SEVERITIES) if word in column_key(name)]
        return (
            stated.get(columns.spelling(name), len(stated)),
            not _is_control(name, plan),
            max(severity, default=-1),
        )

    return tuple(sorted(sorted(names, key=lambda name: int(name) if name.isdecimal() else 0), key=place))


def control_group(
    order: tuple[str, ...], every_group: pd.Series, plan: Plan, audit_trail: AuditTrail
) -> str | None:
    """Return the name of the control group.

    None where the controls have no days yet. Without a telling name, the first group stands in.
    """
    if any(_is_control(name, plan) for name in every_group.unique()):
        return next((name for name in order if _is_control(name, plan)), None)
    if plan.control_group and len(every_group):
        known = ", ".join(every_group.unique())
        raise SettingsError(
            f"control_group is {plan.control_group!r}, but the groups are {known}. Correct it."
        )
    if len(order) < 2:
        return None
    audit_trail.readings.append(
        ("Groups", f"{order[0]} stands in as the controls. To change that, set control_group.")
    )
    return order[0]


def _is_control(name: str, plan: Plan) -> bool:
    if plan.control_group:
        return columns.spelling(name) == columns.spelling(plan.control_group)
    return column_key(name) in _CONTROL_NAMES
