"""Naming each spell of wear by its first date: after the nearest event, or the window that it falls in."""

from collections.abc import Sequence

import pandas as pd

from upright.errors import InputError
from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.person_sheets import PersonSheet, SheetColumn, require_column
from upright.study.inputs.schedule import without_arm
from upright.study.plan import Plan

NEAREST_EVENT_DAYS = 14

_SPELL = ["participant", "visit"]


def name_spells(
    rows: pd.DataFrame, sheets: Sequence[PersonSheet], plan: Plan, source: str, audit_trail: AuditTrail
) -> pd.DataFrame:
    """Return the rows that fall in a visit, with its name in place of their spell's number."""
    if len(rows) and rows["date"].isna().all():
        raise InputError(
            f"{source} has no dates, which visit_date and visit_windows need. Add a date column."
        )
    spells = rows.groupby(_SPELL, as_index=False).agg(first=("date", "min"))
    if plan.visit_date:
        column = require_column(sheets, "visit_date", plan.visit_date)
        spells["name"] = _nearest_events(spells, column, plan)
        reason = f"No event's {column.header} is within {NEAREST_EVENT_DAYS} days of this spell's first day"
    else:
        column = require_column(sheets, "start_date", plan.start_date or "")
        spells["name"] = _windows(spells, column, plan)
        reason = f"This spell's first day is in no visit window, counted from {column.header}"
    audit_trail.readings.append((source, f"Visits were named by “{column.header}” in {column.sheet.source}."))
    names = rows[_SPELL].merge(spells, on=_SPELL, how="left")["name"].set_axis(rows.index)
    audit_trail.enter(source, rows[names.isna()].drop(columns="visit"), reason)
    return rows.assign(visit=names.astype(object))[names.notna()]


def _dates(column: SheetColumn, plan: Plan) -> pd.DataFrame:
    sheet = column.sheet
    stated = (survey.date_order for survey in plan.surveys if survey.file == str(sheet.table.path))
    dates = columns.dates(sheet.table, column.at, next(filter(None, stated), plan.date_order))
    return sheet.rows.assign(name=sheet.visits.map(without_arm), date=dates).dropna(subset="date")


def _nearest_events(spells: pd.DataFrame, column: SheetColumn, plan: Plan) -> pd.Series:
    events = _dates(column, plan)
    if len(events) and (events["name"] == "").all():
        raise InputError(
            f"{column.sheet.source} has no event or visit column, which visit_date needs. Add one."
        )
    pairs = spells.reset_index().merge(events[events["name"] != ""], on="participant")
    pairs["distance"] = (pairs["first"] - pairs["date"]).dt.days.abs()
    near = pairs[pairs["distance"] <= NEAREST_EVENT_DAYS].sort_values(["distance", "date"], kind="stable")
    return near.drop_duplicates("index").set_index("index")["name"]


def _windows(spells: pd.DataFrame, column: SheetColumn, plan: Plan) -> pd.Series:
    starts = _dates(column, plan).drop_duplicates(["participant", "date"])
    if len(second := starts[starts.duplicated("participant")]):
        line, participant = second.iloc[0][["line", "participant"]]
        raise InputError(
            f"{column.sheet.source}, line {line}: {participant} has a second {column.header}. Keep one."
        )
    start = starts.set_index("participant")["date"].reindex(spells["participant"]).to_numpy()
    distance, names = (spells["first"] - start).dt.days, pd.Series(None, index=spells.index, dtype=object)
    for name, (first, last) in plan.visit_windows.items():
        names[distance.between(first, last)] = name
    return names
