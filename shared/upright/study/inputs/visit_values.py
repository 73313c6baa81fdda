"""One value for each person at each visit, which is what a trial compares."""

from collections.abc import Mapping

import pandas as pd

from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.days import is_chosen
from upright.study.plan import Plan, spoken

VISIT_KEY = ["participant", "visit"]
USUAL_MIN_DAYS = 3
LONG_WEAR_DAYS = 14


def with_use(
    days: pd.DataFrame,
    groups: pd.Series,
    randomised: pd.Series,
    plan: Plan,
    source: str,
    audit_trail: AuditTrail,
) -> tuple[pd.DataFrame, int]:
    """Return the days with their group and their use, and the fewest that give a visit a value."""
    days = days.assign(
        group=groups.reindex(days["participant"], fill_value="").to_numpy(), usable=days["reason"] == ""
    )
    ungrouped, has_arm = days["group"] == "", days["participant"].isin(randomised)
    audit_trail.enter_people(source, days.loc[ungrouped & ~has_arm, "participant"].unique(), "Has no group")
    audit_trail.enter_people(
        source,
        days.loc[ungrouped & has_arm, "participant"].unique(),
        "Has no group, and counts in their arm alone",
    )
    days.loc[days["usable"] & ungrouped & ~has_arm, "reason"] = "Has no group"
    if plan.visits is not None:
        other_visit = (days["reason"] == "") & ~is_chosen(days["visit"], plan.visits)
        days.loc[other_visit, "reason"] = f"Not among the visits chosen ({spoken(plan.visits)})"
        audit_trail.enter(source, days[other_visit], days["reason"])

    fit = days["reason"] == ""
    in_visit = fit.groupby([days[name] for name in VISIT_KEY]).transform("sum")
    least = plan.min_valid_days or int(min(USUAL_MIN_DAYS, max([1, *in_visit.unique()])))
    too_few, reason = fit & (in_visit < least), f"The visit has under {least} days that count"
    if plan.min_valid_days:
        days.loc[too_few, "reason"] = reason
    else:
        reason += ": it has no value of its own, and counts only where days are pooled"
    audit_trail.enter(source, days[too_few], reason)
    days["used"], days["counted"] = (days["reason"] == "") & ~ungrouped, fit & ~too_few
    any_used = days[~ungrouped].groupby("participant")["used"].any()
    audit_trail.enter_people(source, any_used.index[~any_used], "Has no day that can be used")
    return days, least


def visit_values(days: pd.DataFrame, daily: pd.DataFrame, scores: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Return each measure by participant and visit. `daily` holds the daily measures, indexed as `days`."""
    counted = days[days["counted"]]
    means = daily.loc[counted.index].groupby([counted[name] for name in VISIT_KEY]).mean()
    return pd.concat([means, *(values.rename(name) for name, values in scores.items())], axis=1).sort_index()


def is_long_wear(days: pd.DataFrame, plan: Plan) -> bool:
    if plan.long_wear is not None:
        return plan.long_wear
    by_visit = days[days["counted"]].groupby(VISIT_KEY)["day"]
    return bool((by_visit.max() - by_visit.min() + 1 > LONG_WEAR_DAYS).any())
