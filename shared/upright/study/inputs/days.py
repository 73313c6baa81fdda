"""From a table's rows to one for each participant, visit and day, with the reason for any that is unfit."""

import numpy as np
import pandas as pd

from upright.errors import InputError
from upright.settings.analysis import AnalysisSettings
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.daily import LEG_COLUMNS, DailyTable
from upright.study.plan import HUA, UPTIME, Numbers, Plan, ranges_of, spoken

DAY_KEY = ["participant", "visit", "day"]
POSSIBLE_VALUES = {HUA: (0, 24), UPTIME: (0, 100)} | dict.fromkeys(LEG_COLUMNS.values(), (0, 100))


def is_chosen(numbers: pd.Series, choice: Numbers | None) -> pd.Series:
    return pd.concat([numbers.between(first, last) for first, last in ranges_of(choice)], axis=1).any(axis=1)


def validity(daily: DailyTable, plan: Plan) -> tuple[pd.Series, str]:
    """Why each row is no valid day (empty where it is one), and the rule in words."""
    for setting, column in (("valid_day_hours", "hours_recorded"), ("max_nonwear_hours", "nonwear_hours")):
        if getattr(plan, setting) is not None and column not in daily.measures:
            raise InputError(
                f"{daily.source} has no column {column!r}, which {setting} needs. Remove the setting."
            )
    tests: dict[str, pd.Series] = {}
    if plan.valid_day_hours is None and "valid" in daily.present:
        tests["Not marked as a valid day"], rule = daily.rows["valid"] != 1, "was marked as valid"
    elif "hours_recorded" in daily.measures:
        hours = AnalysisSettings().valid_day_hours if plan.valid_day_hours is None else plan.valid_day_hours
        off = daily.measures.reindex(columns=["nonwear_hours"])["nonwear_hours"].fillna(0)
        what = "worn" if "nonwear_hours" in daily.measures else "recorded"
        tests[f"Under {hours:g} hours are known to be {what}"] = ~(
            daily.measures["hours_recorded"] - off >= hours
        )
        rule = f"had at least {hours:g} {what} hours"
    else:
        rule = "had a value (the table states neither validity nor hours recorded)"
    if (most := plan.max_nonwear_hours) is not None:
        tests[f"Not worn for more than {most:g} hours"] = daily.measures["nonwear_hours"] > most
        rule += f", with at most {most:g} hours of non-wear"
    if "in_mail" in daily.present:
        tests["The sensor was in the mail"] = daily.rows["in_mail"] == 1
        rule += ", and was not spent in the mail"
    return _last_failure(tests, daily.rows.index), rule


def _last_failure(tests: dict[str, pd.Series], index: pd.Index) -> pd.Series:
    reasons = pd.Series("", index=index, dtype=object)
    for reason, failed in tests.items():
        reasons[failed] = reason
    return reasons


def judge(rows: pd.DataFrame, values: pd.DataFrame, measure: str | None, plan: Plan) -> pd.Series:
    """The reason for leaving out each row, beyond the one that it may have already."""
    tests = {}
    if measure in values:
        tests[f"No value of {measure}"] = values[measure].isna()
    if plan.days is not None:
        tests[f"Not among the days chosen ({spoken(plan.days)})"] = ~is_chosen(rows["spell_day"], plan.days)
    return rows["reason"].where(rows["reason"] != "", _last_failure(tests, rows.index))


def possible_values(daily: DailyTable, audit_trail: AuditTrail) -> pd.DataFrame:
    """The measures, without such values as a -999 that stands for "missing"."""
    values = daily.measures.copy()
    for name in POSSIBLE_VALUES.keys() & set(values):
        low, high = POSSIBLE_VALUES[name]
        impossible = (values[name] < low) | (values[name] > high)
        audit_trail.enter(
            daily.source, daily.rows[impossible], f"{name} is outside {low} to {high}, and counts as unknown"
        )
        values.loc[impossible, name] = np.nan
    if UPTIME in values and 0 < values[UPTIME].max() <= 1:
        audit_trail.warnings.append(
            f"No UpTime in {daily.source} is above 1. It is read as a percentage, not a fraction."
        )
    return values


def one_row_a_day(
    rows: pd.DataFrame, values: pd.DataFrame, source: str, audit_trail: AuditTrail
) -> tuple[pd.DataFrame, pd.Series]:
    """The days in order, and each row's index among them. A day's fit rows, like two legs, are averaged."""
    slots = rows.groupby(DAY_KEY).ngroup()
    fit = rows["reason"] == ""
    audit_trail.enter(source, rows[~fit], rows["reason"][~fit])
    repeated = slots[fit].duplicated(keep=False).reindex(rows.index, fill_value=False)
    _account_for_repeats(rows[repeated], values[repeated], source, audit_trail)

    counted = fit | ~fit.groupby(slots).transform("any")
    days = rows[counted].groupby(slots)[[*DAY_KEY, "date", "recording_id", "reason"]].first()
    measures = values[counted].groupby(slots).mean()
    if UPTIME in values:
        for side, name in LEG_COLUMNS.items():
            on_side = fit & rows["leg"].str.casefold().isin([side, side[0]])
            if name not in measures and on_side.any():
                measures[name] = values.loc[on_side, UPTIME].groupby(slots).mean()
    return days.join(measures), slots


def _account_for_repeats(
    rows: pd.DataFrame, values: pd.DataFrame, source: str, audit_trail: AuditTrail
) -> None:
    sensor = [*DAY_KEY, "recording_id", "leg"]
    copies = pd.concat([rows[[*sensor, "date"]], values], axis=1).duplicated()
    audit_trail.enter(source, rows[copies], "An exact copy of an earlier row")
    distinct = rows[~copies]
    if len(clashes := distinct[distinct.duplicated(sensor)]):
        clash = clashes.iloc[0]
        raise InputError(
            f"{source}, line {clash['line']}: {clash['participant']} has day {clash['day']} twice, with "
            "different values. Remove one, or add a `visit` or `leg` column that tells them apart."
        )
    same_leg = distinct.duplicated([*DAY_KEY, "leg"], keep=False)
    audit_trail.enter(source, distinct[same_leg], "Averaged with another recording of the same day")
