"""What describes people at the start: the covariates, and the groups file's other columns."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from upright.errors import InputError
from upright.study.inputs import columns, headers, membership
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.missing_codes import without_codes
from upright.study.inputs.person_sheets import PersonSheet, SheetColumn, require_column
from upright.study.plan import Plan
from upright.tables import column_key

MOST_LEVELS = 10


def trait_columns(
    sheets: Sequence[PersonSheet], groups: PersonSheet | None, taken: Collection[int], plan: Plan
) -> dict[str, SheetColumn]:
    """Return the named columns, then those of the groups file that Table 1 can show, by name.

    `taken` holds the places of the groups file's columns that have another use.
    """
    named = {
        column_key(name): (name, require_column(sheets, key, name))
        for key in ("categorical", "covariates")
        for name in getattr(plan, key)
    }
    found = dict(sorted(named.values(), key=lambda pair: pair[0] not in plan.covariates))
    found = {name: found[name] for name in plan.covariates if name in found} | found
    if groups is not None and not plan.blinded:  # A kit's number or a dose could give the arm away.
        for at, header in enumerate(groups.table.columns):
            is_new = column_key(header) not in named and header not in {*found, "group", "arm"}
            if at not in taken and is_new and _can_be_shown(column := SheetColumn(groups, at)):
                found[header] = column
    return found


def _can_be_shown(column: SheetColumn) -> bool:
    table, header = column.sheet.table, column.header
    if not header or headers.is_personal(header) or columns.holds_dates(table, column.at):
        return False
    if columns.BOOKKEEPING.fullmatch(header) or header in headers.EVENT_NAMES:
        return False
    filled = column.texts[column.texts != ""]
    if table.is_numeric(column.at) and not headers.is_coded(header):
        return True
    return filled.nunique() <= min(MOST_LEVELS, len(filled) - 1)


def read_trait(
    name: str,
    column: SheetColumn,
    visits: pd.Series,
    baseline: int | None,
    plan: Plan,
    audit_trail: AuditTrail,
) -> pd.Series:
    """Return each person's value at baseline: numbers, or else text. `visits` numbers the sheet's rows."""
    sheet = column.sheet
    rows = sheet.rows.assign(value=_values(name, column, plan, audit_trail), visit=visits)
    rows = rows[rows["participant"] != ""].dropna(subset="value")
    if rows.groupby("participant")["value"].nunique().max() > 1:
        if (sheet.visits == "").all() and rows["visit"].isna().all() and name in plan.covariates:
            line, participant = (
                rows.drop_duplicates(["participant", "value"]).loc[
                    lambda each: each.duplicated("participant")
                ]
            ).iloc[0][["line", "participant"]]
            raise InputError(f"{sheet.source}, line {line}: {participant} has a second {name}. Keep one.")
        rows = _at_baseline(name, rows, baseline, sheet.source, audit_trail)
    by_person = rows.groupby("participant")["value"]
    varies = rows["value"].dtype.kind == "f" and by_person.nunique().max() > 1
    return by_person.mean() if varies else by_person.first()


def _values(name: str, column: SheetColumn, plan: Plan, audit_trail: AuditTrail) -> pd.Series:
    sheet, is_coded = column.sheet, headers.is_coded(name)
    numbers = columns.measure_values(sheet.table, column.at, sheet.rows, audit_trail)
    if numbers is not None:
        numbers = without_codes(numbers, name, plan.missing_codes, sheet.rows, sheet.source, audit_trail)
        is_category = column_key(name) in map(column_key, plan.categorical)
        if not is_category and (name in plan.covariates or not is_coded):
            if is_coded and len(np.unique(numbers[~np.isnan(numbers)])) > 2:
                audit_trail.warnings.append(
                    f"The covariate {name} is fitted as a quantity. If its numbers are codes, "
                    "add it to categorical."
                )
            return pd.Series(numbers)
        return pd.Series([None if np.isnan(each) else f"{each:.15g}" for each in numbers], dtype=object)
    texts = membership.named(column.texts, {}, ())
    return texts.where(texts != "")


def _at_baseline(
    name: str, rows: pd.DataFrame, baseline: int | None, source: str, audit_trail: AuditTrail
) -> pd.DataFrame:
    """Keep each person's last visit up to the baseline. A later value could be the treatment's doing."""
    last = rows["visit"].min() if baseline is None else baseline
    early = rows[rows["visit"] <= last]
    early = early[early["visit"] == early.groupby("participant")["visit"].transform("max")]
    unplaced = rows[rows["visit"].isna() & ~rows["participant"].isin(early["participant"])]
    if unplaced.groupby("participant")["value"].nunique().max() > 1:
        audit_trail.warnings.append(
            f"In {source}, {name} differs between events that match no visit, "
            "so each person's first is used. "
            "Match the baseline's event with visit_labels."
        )
    return pd.concat([early, unplaced.drop_duplicates("participant")])
