"""Joining what surveys and rings say to the days of wear, or to the people."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.days import POSSIBLE_VALUES
from upright.study.plan import HUA


@dataclass(frozen=True)
class Readings:
    """One measure from one file."""

    measure: str
    source: str
    joined_by: Literal["date", "day", "participant"]
    rows: pd.DataFrame  # participant and value, with line, date, day and visit where they are known.


def join_readings(
    readings: Sequence[Readings], days: pd.DataFrame, audit_trail: AuditTrail
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The daily measures, indexed as `days`, and the per-person ones, indexed by participant."""
    participants = pd.Index(days["participant"].unique())
    daily: dict[str, list[pd.DataFrame]] = {}
    personal: dict[str, list[pd.DataFrame]] = {}
    for each in readings:
        rows = _believable(each, participants, audit_trail)
        if each.joined_by == "participant":
            personal.setdefault(each.measure, []).append(rows.assign(slot=rows["participant"]))
        else:
            daily.setdefault(each.measure, []).append(_on_days(each, rows, days, audit_trail))
    by_day = {name: _averaged(parts, "day", audit_trail) for name, parts in daily.items()}
    by_person = {name: _averaged(parts, "person", audit_trail) for name, parts in personal.items()}
    joined = pd.DataFrame(by_day, index=days.index), pd.DataFrame(by_person, index=participants)
    _list_the_unanswered(readings, days, *joined, audit_trail)
    return joined


def _believable(readings: Readings, participants: pd.Index, audit_trail: AuditTrail) -> pd.DataFrame:
    rows, source = readings.rows.dropna(subset="value"), readings.source
    unnamed, known = rows["participant"] == "", rows["participant"].isin(participants)
    audit_trail.enter(source, rows[unnamed], "No participant is named")
    audit_trail.enter_people(
        source, rows.loc[~known & ~unnamed, "participant"].unique(), "Has no days in the study"
    )
    low, high = POSSIBLE_VALUES.get(readings.measure, (-float("inf"), float("inf")))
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
    for source, repeats in rows[rows.duplicated("slot", keep=False)].groupby("source"):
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
