"""Who was given which arm, and which arm is the control."""

import re
from collections.abc import Sequence

import pandas as pd

from upright.errors import SettingsError
from upright.study.inputs import columns, membership
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.headers import ARM_NAMES
from upright.study.inputs.person_sheets import PersonSheet, SheetColumn, find_columns, require_column
from upright.study.plan import Plan
from upright.tables import column_key

BLINDED = "All arms"

_CONTROL_ARM = re.compile(r"placebo|sham|control|usualcare|standardcare|treatmentasusual|wait(ing)?list")
_BODY_SIDES = {"left", "right", "l", "r"}  # The arm that a cuff was on.


def arm_column(sheets: Sequence[PersonSheet], plan: Plan, audit_trail: AuditTrail) -> SheetColumn | None:
    if plan.arm:
        require_column(sheets, "arm", plan.arm)
    found = find_columns(sheets, *([plan.arm] if plan.arm else ARM_NAMES))
    found = [each for each in found if plan.arm or not _names_sides(each.texts)]
    if not found:
        return None
    if plan.design == "crossover":  # Only a table with visits can say what each period had.
        found.sort(key=lambda each: not (each.sheet.visits != "").any())
    first, *others = found
    audit_trail.readings.append((first.sheet.source, f"Arms are in the column “{first.header}”."))
    given = _pairs(first, plan)
    for other in others:
        if not plan.blinded and not _pairs(other, plan) <= given:
            audit_trail.warnings.append(
                f"“{other.header}” in {other.sheet.source} is not used, and differs from the arms in "
                f"{first.sheet.source}. People count in the arm that {first.sheet.source} gives."
            )
    return first


def _names_sides(texts: pd.Series) -> bool:
    values = {text.casefold() for text in texts.unique() if text}
    return bool(values) and values <= _BODY_SIDES


def _pairs(column: SheetColumn, plan: Plan) -> set[tuple[str, str]]:
    arms = arms_by_row(column, plan).map(columns.spelling)
    return {pair for pair in zip(column.sheet.participants, arms, strict=True) if all(pair)}


def arms_by_row(column: SheetColumn, plan: Plan) -> pd.Series:
    """Return the arm in each row of the column's table, or the empty string. Blinded, all are one."""
    if plan.blinded:
        return column.texts.where(column.texts == "", BLINDED)
    is_group = column.at == columns.position(column.sheet.table, "group", stated=plan.columns)
    return membership.named(column.texts, (plan.group_labels if is_group else {}) | plan.arm_labels, ())


def looks_like_control(name: str) -> bool:
    return bool(_CONTROL_ARM.match(column_key(name)))


def control_first(arms: Sequence[str], plan: Plan) -> tuple[tuple[str, ...], bool]:
    """Return the arms with the control first, and whether the study file or its name says that it is."""
    if plan.control_arm is None or plan.blinded:
        controls = list(filter(looks_like_control, arms))
    else:
        stated = membership.named(pd.Series([str(plan.control_arm)]), plan.arm_labels, ())[0]
        controls = [name for name in arms if columns.spelling(name) == columns.spelling(stated)]
        if arms and not controls:
            raise SettingsError(
                f"control_arm is {plan.control_arm!r}, but the arms are {', '.join(arms)}. Correct it."
            )
    is_known = len(controls) == 1
    return tuple(sorted(arms, key=lambda name: not (is_known and name == controls[0]))), is_known
