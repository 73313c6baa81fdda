"""Who is in which group, the order of the groups, and which of them are the controls."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from upright.errors import InputError, SettingsError
from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.plan import Plan
from upright.tables import column_key

_CONTROL_NAMES = {"control", "controls", "healthy", "healthycontrol", "healthycontrols", "hc", "ctrl"}
_CONTROL_WORD = re.compile(r"(^|[\W_])(healthy|controls?|hcs?|ctrls?)([\W_\d]|$)", re.IGNORECASE)
_NO_CONTROL = re.compile(
    r"(^|[\W_])(no[nt]?|poor|good|disease|patient|sick|ill|fatigued?)[\W_]", re.IGNORECASE
)
_SEVERITIES = ("mild", "moderate", "severe", "verysevere")


def named(codes: pd.Series, labels: Mapping[str, str], preferred: Sequence[str]) -> pd.Series:
    """Return each code's label. Spellings of one name become the `preferred` one, or else the first."""
    by_key = {columns.spelling(code): name for code, name in labels.items()}
    names = {code: labels.get(code) or by_key.get(columns.spelling(code), code) for code in codes.unique()}
    spellings = {columns.spelling(name): name for name in (*reversed(names.values()), *preferred)}
    return codes.map({code: spellings[columns.spelling(name)] for code, name in names.items()}).astype(object)


def group_of_each(rows: pd.DataFrame, source: str, advice: str = "") -> pd.Series:
    """Return each participant's group. One filled row is enough, as in a longitudinal export."""
    rows = rows[(rows["group"] != "") & (rows["participant"] != "")].drop_duplicates(["participant", "group"])
    if len(second := rows[rows.duplicated("participant")]):
        line, participant = second.iloc[0][["line", "participant"]]
        both = " and ".join(rows.loc[rows["participant"] == participant, "group"])
        raise InputError(
            f"{source}, line {line}: {participant} is in both {both}. Give each person one group{advice}."
        )
    return rows.set_index("participant")["group"].astype(object)


def group_order(groups: pd.Series, plan: Plan, audit_trail: AuditTrail) -> tuple[str, ...]:
    """Return the study file's order; else controls, then rising severity; else as the groups first appear."""
    stated = {columns.spelling(name): at for at, name in enumerate(dict.fromkeys(plan.group_order))}
    names = list(groups.unique())
    if stated and (missing := [name for name in names if columns.spelling(name) not in stated]):
        audit_trail.warnings.append(
            f"group_order does not name {', '.join(missing)}, which therefore comes last."
        )
    controls = _likeliest_controls(names, plan)

    def place(name: str) -> tuple[int, bool, int]:
        return stated.get(columns.spelling(name), len(stated)), name not in controls, _severity(name)

    return tuple(sorted(sorted(names, key=lambda name: int(name) if name.isdecimal() else 0), key=place))


def is_graded(order: Sequence[str], plan: Plan) -> bool:
    """Return whether the groups' order means something, as that of severities does and of diagnoses not."""
    if set(map(columns.spelling, order)) <= set(map(columns.spelling, plan.group_order)):
        return True
    grades = [_severity(name) for name in order if not is_control(name, plan)]
    return len(set(grades) - {-1}) == len(grades) >= len(order) - 1


def _severity(name: str) -> int:
    return max((at for at, word in enumerate(_SEVERITIES) if word in column_key(name)), default=-1)


def control_group(order: tuple[str, ...], every_group: pd.Series, plan: Plan) -> str | None:
    """Return the name of the control group.

    None where the controls have no days yet. Without a telling name, the first group stands in.
    """
    if controls := _likeliest_controls(every_group.unique(), plan):
        return next((name for name in order if name in controls), None)
    if plan.control_group and len(every_group):
        known = ", ".join(every_group.unique())
        raise SettingsError(
            f"control_group is {plan.control_group!r}, but the groups are {known}. Correct it."
        )
    return order[0] if len(order) > 1 else None


def is_control(name: str, plan: Plan) -> bool:
    """Return whether the study file, or the group's own name, says that it holds the controls."""
    if plan.control_group:
        return columns.spelling(name) == columns.spelling(plan.control_group)
    return column_key(name) in _CONTROL_NAMES or bool(
        _CONTROL_WORD.search(name) and not _NO_CONTROL.search(name)
    )


def _likeliest_controls(names: Iterable[str], plan: Plan) -> list[str]:
    controls = [name for name in names if is_control(name, plan)]
    plainest = [name for name in controls if column_key(name) in _CONTROL_NAMES]
    return plainest or [name for name in controls if "healthy" in column_key(name)] or controls
