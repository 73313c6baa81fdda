"""Matching a feature table's rows to the study's days."""

import pandas as pd

from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.daily import DailyTable
from upright.study.inputs.days import validity
from upright.study.plan import Plan

HOURS = "hours_recorded"


def features_by_day(
    table: DailyTable, wear: pd.DataFrame, used: pd.Index, plan: Plan, audit_trail: AuditTrail
) -> pd.DataFrame:
    """The features and hours of the `used` days. `wear` is the daily table's rows with their `slot`."""
    wear = wear.assign(day=wear["stated_day"])
    keys = (["recording_id", "day"], ["participant", "date"], ["participant", "day"])
    slots = pd.Series(float("nan"), index=table.rows.index)
    for key in keys:
        if slots.isna().all() and not (
            key == keys[-1] and wear["date"].notna().any() and "date" in table.present
        ):
            slots = _slots(table.rows, wear, key)
    reasons = validity(table, Plan(valid_day_hours=plan.valid_day_hours))[0]
    reasons[slots.notna() & ~slots.isin(used)] = "Falls on a day that is left out"
    reasons[slots.isna()] = "No one day of wear matches it"
    audit_trail.enter(table.source, table.rows[reasons != ""], reasons[reasons != ""])
    return mean_of_each_day(table, slots[reasons == ""].astype(int))


def mean_of_each_day(table: DailyTable, slots: pd.Series) -> pd.DataFrame:
    """Average each day's rows. `slots` has the day of each row that counts."""
    hours = table.measures.reindex(columns=[HOURS])
    return pd.concat([table.features, hours], axis=1).loc[slots.index].groupby(slots).mean()


def _slots(rows: pd.DataFrame, wear: pd.DataFrame, key: list[str]) -> pd.Series:
    days = (
        wear.loc[wear[key[0]] != "", [*key, "slot"]]
        .dropna()
        .drop_duplicates()
        .drop_duplicates(key, keep=False)
    )
    return pd.Series(
        rows[key].merge(days, on=key, how="left")["slot"].to_numpy(dtype=float), index=rows.index
    )
