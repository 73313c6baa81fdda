"""Numbering each person's visits, and the days within them."""

from collections.abc import Sequence

import pandas as pd

from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.person_sheets import PersonSheet
from upright.study.inputs.schedule import Schedule, schedule_of, warn_of_contrary_dates
from upright.study.inputs.visit_dates import name_spells
from upright.study.plan import Plan

_NEW_VISIT_GAP_DAYS = 7  # In a table that has only dates.


def number_visits(
    rows: pd.DataFrame, sheets: Sequence[PersonSheet], plan: Plan, source: str, audit_trail: AuditTrail
) -> tuple[pd.DataFrame, Schedule]:
    """Return `rows` with whole numbers for `visit` and `day`, and the study's visits.

    Each row has a participant, and a day or a date. It gains `spell_day`, which the choice of days goes by:
    where a visit pools two spells of wear, `day` counts on from the first, and `spell_day` starts again.
    """
    rows = rows.assign(serial=(rows["date"] - pd.Timestamp(0)).dt.days)
    by_dates = bool(plan.visit_date or plan.visit_windows)
    if (rows["visit"] != "").any():
        if by_dates:
            audit_trail.warnings.append(
                f"{source} names its visits, so visit_date and visit_windows are not used."
            )
        rows, schedule = _named_visits(rows, plan, source, audit_trail)
        rows = _with_days(rows)
    elif by_dates:
        rows = name_spells(_with_days(_spells(rows)), sheets, plan, source, audit_trail)
        rows, schedule = _named_visits(rows, plan, source, audit_trail)
        day_zero = (
            (rows["serial"] - rows["day"]).groupby([rows["participant"], rows["visit"]]).transform("min")
        )
        rows["day"] = (rows["serial"] - day_zero).fillna(rows["day"])
    else:
        rows = _with_days(_spells(rows))
        numbered = {int(n): plan.visit_labels.get(str(n), str(n)) for n in sorted(rows["visit"].unique())}
        schedule = Schedule(
            dict(enumerate(plan.ordered_visits, 1)) or numbered, plan.visit_labels, are_spells=True
        )
        beyond = ~rows["visit"].isin(schedule.names)
        audit_trail.enter(source, rows[beyond], "This spell of wear is beyond the last visit in visit_order")
        rows = rows[~beyond]
    return rows.drop(columns="serial").astype({"visit": int, "day": int, "spell_day": int}), schedule


def _named_visits(
    rows: pd.DataFrame, plan: Plan, source: str, audit_trail: AuditTrail
) -> tuple[pd.DataFrame, Schedule]:
    schedule = schedule_of(rows, plan, source, audit_trail)
    numbers = schedule.numbers_of(rows["visit"])
    outside = rows[numbers.isna()]
    if plan.ordered_visits:
        reasons = "The visit " + outside["visit"].replace("", "with no name") + " is not in visit_order"
        audit_trail.enter(source, outside.drop(columns="visit"), reasons)
    else:
        audit_trail.enter(source, outside, "Names no visit, so it counts only where visits are pooled")
        numbers = numbers.fillna(max(schedule.names, default=0) + 1)
    rows = rows.assign(visit=numbers)[numbers.notna()]
    warn_of_contrary_dates(rows, schedule, audit_trail)
    return rows, schedule


def _spells(rows: pd.DataFrame) -> pd.DataFrame:
    """Number each person's spells of wear, as their `visit`."""
    if rows["serial"].isna().all():
        return rows.assign(visit=_rank(rows, ["participant", "leg"], "recording_id", "line"))
    return _dated_visits(rows)


def _with_days(rows: pd.DataFrame) -> pd.DataFrame:
    visit = [rows["participant"], rows["visit"]]
    day_zero = (rows["serial"] - rows["day"]).groupby(visit).transform("min")
    day_zero = day_zero.fillna(rows["serial"].groupby(visit).transform("min") - 1)
    days = rows["day"].fillna(rows["serial"] - day_zero)
    return rows.assign(day=days, spell_day=days)


def _rank(rows: pd.DataFrame, owner: list[str], label: str, by: str) -> pd.Series:
    """1, 2, ... for each owner's labels, in the order of their least `by`."""
    ordered = rows.sort_values(by, kind="stable")
    is_new = ~ordered.duplicated([*owner, label])
    counts = is_new.groupby([ordered[name] for name in owner]).cumsum()
    return counts.groupby([ordered[name] for name in (*owner, label)]).transform("first").reindex(rows.index)


def _dated_visits(rows: pd.DataFrame) -> pd.DataFrame:
    """Number the visits by their dates.

    Recordings whose dates overlap, such as those of two legs, are one visit with one count of days.
    """
    rows = rows.assign(episode=_episodes(rows), day_zero=rows["serial"] - rows["day"])
    episodes = rows.groupby(["participant", "episode"], as_index=False).agg(
        first=("serial", "min"), last=("serial", "max"), day_zero=("day_zero", "min")
    )
    episodes = episodes.sort_values(["participant", "first"])
    person = episodes["participant"]
    reached = episodes["last"].groupby(person).cummax().groupby(person).shift()
    overlaps = (episodes["first"] < reached) | (
        episodes["first"] == episodes["first"].groupby(person).shift()
    )
    episodes["visit"] = (~overlaps).groupby(person).cumsum()
    visit_zero = episodes.groupby(["participant", "visit"])["day_zero"].transform("min")
    episodes["late"] = (episodes["day_zero"] - visit_zero).fillna(0)
    found = episodes.set_index(["participant", "episode"]).reindex(
        pd.MultiIndex.from_frame(rows[["participant", "episode"]])
    )
    rows = rows.assign(visit=found["visit"].to_numpy(), day=rows["day"] + found["late"].to_numpy())
    return rows.drop(columns=["episode", "day_zero"])


def _episodes(rows: pd.DataFrame) -> pd.Series:
    """A label for each spell of wear."""
    if (rows["recording_id"] != "").any():
        return rows["recording_id"]
    ordered = rows.dropna(subset="serial").sort_values(["participant", "serial", "day"])
    steps = ordered.groupby("participant")[["serial", "day"]].diff()
    count_restarts = (steps["day"] <= 0) & (steps["serial"] > 0)
    # After a long break, only day numbers that went on counting make it the same visit.
    long_break = (steps["serial"] > _NEW_VISIT_GAP_DAYS) & ~(steps["day"] >= steps["serial"] - 1)
    dated = (count_restarts | long_break).groupby(ordered["participant"]).cumsum().reindex(rows.index)
    return dated.groupby(rows["participant"]).ffill().fillna(0)  # An undated row goes with the one above it.
