"""Joining what surveys and rings say to the days of wear, or to the people."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.days import POSSIBLE_VALUES, is_chosen
from upright.study.plan import HUA, Numbers, spoken

_ANY_VALUE = (-float("inf"), float("inf"))


@dataclass(frozen=True)
class Readings:
    """One measure from one file."""

    measure: str
    source: str
    joined_by: Literal["date", "day", "participant"]
    rows: pd.DataFrame  # participant and value, with line, date, day, visit and event where they are known.


def join_readings(
    readings: Sequence[Readings], days: pd.DataFrame, visits: Numbers | None, audit_trail: AuditTrail
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the daily measures, indexed as `days`, and the per-person ones, indexed by participant."""
    participants = pd.Index(days["participant"].unique())
    daily: dict[str, list[pd.DataFrame]] = {}
    personal: dict[str, list[pd.DataFrame]] = {}
    for each in readings:
        rows = _believable(each, participants, audit_trail)
        if each.joined_by == "participant":
            rows = _of_chosen_visits(each, rows, visits, audit_trail)
            personal.setdefault(each.measure, []).append(rows.assign(slot=rows["participant"]))
        else:
            daily.setdefault(each.measure, []).append(_on_days(each, rows, days, audit_trail))
    by_day = {name: _averaged(parts, "day", audit_trail) for name, parts in daily.items()}
    by_person = {name: _averaged(parts, "person", audit_trail) for name, parts in personal.items()}
    joined = pd.DataFrame(by_day, index=days.index), pd.DataFrame(by_person, index=participants)
    _list_the_unanswered(readings, days, *joined, audit_trail)
    return joined


def scores_by_visit(readings: Sequence[Readings]) -> dict[str, pd.Series]:
    """Return the scores that belong to a visit, by participant and visit. They need no days of wear."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for each in readings:
        if each.joined_by == "participant" and each.rows["visit"].notna().any():
            rows = each.rows[each.rows["value"].between(*POSSIBLE_VALUES.get(each.measure, _ANY_VALUE))]
            parts.setdefault(each.measure, []).append(rows.dropna(subset="visit").astype({"visit": int}))
    return {
        name: pd.concat(own).groupby(["participant", "visit"])["value"].mean() for name, own in parts.items()
    }


def _of_chosen_visits(
    readings: Readings, rows: pd.DataFrame, visits: Numbers | None, audit_trail: AuditTrail
) -> pd.DataFrame:
    source, unmatched = readings.source, rows["visit"].isna()
    if unmatched.all():
        if visits is not None and rows.groupby("participant")["event"].nunique().max() > 1:
            audit_trail.warnings.append(
                f"No event in {source} matches a visit, so `visits` cannot choose among them, "
                "and they are averaged. "
                "Match them with visit_labels, or choose with `events`."
            )
        return rows
    reasons = "The event " + rows["event"].replace("", "with no name") + " matches no visit"
    audit_trail.enter(source, rows[unmatched], reasons)
    if visits is None:
        return rows
    chosen = is_chosen(rows["visit"], visits)
    audit_trail.enter(source, rows[~chosen & ~unmatched], f"Not among the visits chosen ({spoken(visits)})")
    return rows[chosen]


def _believable(readings: Readings, participants: pd.Index, audit_trail: AuditTrail) -> pd.DataFrame:
    rows, source = readings.rows.dropna(subset="value"), readings.source
    unnamed, known = rows["participant"] == "", rows["participant"].isin(participants)
    audit_trail.enter(source, rows[unnamed], "No participant is named")
    audit_trail.enter_people(
        source, rows.loc[~known & ~unnamed, "participant"].unique(), "Has no days in the study"
    )
    low, high = POSSIBLE_VALUES.get(readings.measure, _ANY_VALUE)
    possible = rows["value"].between(low, high)
    audit_trail.enter(source, rows[known & ~possible], f"{readings.measure} is outside {low} to {high}")
    return rows[known & possible].assign(source=source)


def _on_days(
    readings: Readings, rows: pd.DataFrame, days: pd.DataFrame, audit_trail: AuditTrail
) -> pd.DataFrame:
    by, source = readings.joined_by, readings.source
    audit_trail.enter(source, rows[rows[by].isna()], f"Has no {by}")
    key = ["participant", by, *(["visit"] if by == "day" and "visit" in rows else [])]
    # Two visits can share a date, or a day number. A day that counts goes before one that does not.
    candidates = days[key].assign(slot=days.index, usable=days["usable"]).dropna(subset=by)
    candidates["rivals"] = candidates.groupby(key)["usable"].transform("sum")
    if by == "day":
        candidates["rivals"] = candidates.groupby(key)["usable"].transform("size")
    candidates = candidates.sort_values("usable", ascending=False).drop_duplicates(key)
    rows = rows.dropna(subset=by).merge(candidates, on=key, how="left")
    unmatched, ambiguous = rows["slot"].isna(), rows["rivals"] > 1
    audit_trail.enter(source, rows[unmatched], f"No day of wear has this {by}")
    audit_trail.enter(source, rows[ambiguous], f"More than one visit has this {by}")
    rows = rows[~unmatched & ~ambiguous].astype({"slot": int, "usable": bool})
    audit_trail.enter(source, rows[~rows["usable"]], "Falls on a day that is left out")
    return rows


def _averaged(parts: list[pd.DataFrame], unit: str, audit_trail: AuditTrail) -> pd.Series:
    rows = pd.concat(parts, ignore_index=True)
    # A score at each visit is no repeat: trials take them apart, and the methods say that the rest pool them.
    key = ["slot", "visit"] if unit == "person" else ["slot"]
    for source, repeats in rows[rows.duplicated(key, keep=False)].groupby("source"):
        audit_trail.enter(str(source), repeats, f"Averaged with the same {unit}'s other values")
    return rows.groupby("slot")["value"].mean()


def _list_the_unanswered(
    readings: Sequence[Readings],
    days: pd.DataFrame,
    by_day: pd.DataFrame,
    by_person: pd.DataFrame,
    audit_trail: AuditTrail,
) -> None:
    """The days and people that a file has nothing for. HUA stands alone, since agreement rests on it."""
    subjects: dict[tuple[str, bool], list[str]] = {}
    for each in readings:
        subject = (
            "HUA" if each.measure == HUA else "Oura" if each.measure.startswith("oura_") else each.source
        )
        subjects.setdefault((subject, each.joined_by == "participant"), []).append(each.measure)
    for (subject, is_personal), measures in subjects.items():
        names = list(dict.fromkeys(measures))
        answered = (by_person if is_personal else by_day)[names].notna().any(axis=1)
        ever = answered if is_personal else answered.groupby(days["participant"]).any()
        audit_trail.enter_people(subject, ever.index[~ever], "Has no value for this person")
        if not is_personal:
            silent = days["usable"] & ~answered & days["participant"].map(ever)
            audit_trail.enter(subject, days[silent], "Has no value for this day of wear")
