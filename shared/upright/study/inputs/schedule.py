"""The study's visits: one order for everyone, and the names that other tables give them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from upright.errors import SettingsError
from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.plan import Plan

_REDCAP_ARM = re.compile(r"_arm_\d+[a-z]?$| \(Arm \d.*", re.IGNORECASE)
# A hyphen before a digit may be a minus, as in "Week -4".
_SEPARATORS = re.compile(r"[\s_]+|-(?!\d)")
_NUMBER = re.compile(r"[0-9]{1,6}")
_MOST_NAMED = 5


@dataclass(frozen=True)
class Schedule:
    names: dict[int, str]  # By the visit's number, in order. Without a name, the number stands for it.
    labels: Mapping[str, str]  # The study file's other names for them.
    are_spells: bool = False  # No table names the visits, so each person's spells of wear were counted.

    @cached_property
    def _numbers(self) -> dict[str, int]:
        numbers = {visit_key(name): number for number, name in self.names.items()}
        aliases = {
            f"{word}{key}": numbers[key] for key in numbers if key.isdigit() for word in ("v", "visit")
        }
        labelled = {visit_key(text): numbers.get(visit_key(name)) for text, name in self.labels.items()}
        return aliases | numbers | {key: number for key, number in labelled.items() if number is not None}

    def numbers_of(self, texts: pd.Series) -> pd.Series:
        """Return the visit that each text names, or NaN."""
        return texts.map({text: self._numbers.get(visit_key(text)) for text in texts.unique()}).astype(float)

    def chosen(self, key: str, choice: str | int) -> int:
        """Return the visit that the study file's `key` gives by name or by number."""
        number = self._numbers.get(visit_key(str(choice)))
        if number is None and str(choice).isdecimal():
            number = int(choice)
        if number not in self.names:
            known = ", ".join(self.names.values())
            raise SettingsError(f"{key} is {choice!r}, but the visits are {known}. Correct the study file.")
        return number


def without_arm(event: str) -> str:
    return _REDCAP_ARM.sub("", event)


def visit_key(text: str) -> str:
    """Return a key that is equal for "Week 4" and for REDCap's week_4_arm_1."""
    return _SEPARATORS.sub("", columns.spelling(without_arm(text))) or text


def schedule_of(rows: pd.DataFrame, plan: Plan, source: str, audit_trail: AuditTrail) -> Schedule:
    """Put in order the visits that `rows` name. They have participant, visit and `serial`, the date."""
    labels = {visit_key(text): name for text, name in plan.visit_labels.items()}
    names = {text: labels.get(visit_key(text), text) for text in rows["visit"].unique() if text}
    if order := plan.ordered_visits:
        present = {visit_key(name): name for name in names.values()}
        absent = [name for name in order if visit_key(name) not in present]
        if present and len(absent) == len(order):
            raise SettingsError(
                f"visit_order names none of the visits in {source}, which are {', '.join(present.values())}. "
                "Correct it, or match the two with visit_labels."
            )
        if omitted := [name for key, name in present.items() if key not in map(visit_key, order)]:
            unmatched = f" No day has {', '.join(absent)}, which it does name." if absent else ""
            message = f"visit_order omits {', '.join(omitted)}, whose days are left out.{unmatched}"
            if absent:  # Perhaps one visit in two spellings.
                audit_trail.warnings.append(message)
            else:
                audit_trail.readings.append((source, message))
        return Schedule(dict(enumerate(order, 1)), plan.visit_labels)
    digits = {text: columns.spelling(text) for text in names}
    if all(map(_NUMBER.fullmatch, digits.values())) and len(set(map(visit_key, names.values()))) == len(
        set(digits.values())
    ):
        return Schedule(dict(sorted((int(digits[text]), names[text]) for text in names)), plan.visit_labels)

    spellings = {visit_key(name): name for name in reversed(names.values())}
    visits = rows["visit"].map({text: spellings[visit_key(name)] for text, name in names.items()})
    distance = rows["serial"] - rows.groupby("participant")["serial"].transform("min")
    starts = distance.groupby([visits, rows["participant"]], sort=False).min()
    means = starts.groupby(level=0, sort=False).mean()
    ordered = means if means.isna().any() else means.sort_values(kind="stable")
    return Schedule(dict(enumerate(ordered.index, 1)), plan.visit_labels)


def warn_of_contrary_dates(rows: pd.DataFrame, schedule: Schedule, audit_trail: AuditTrail) -> None:
    starts = (
        rows[rows["visit"].isin(schedule.names)].groupby(["participant", "visit"])["serial"].min().dropna()
    )
    backwards = starts.groupby(level="participant").diff() < 0
    if len(people := starts.index[backwards].get_level_values("participant").unique()):
        more = f" and {len(people) - _MOST_NAMED} more" if len(people) > _MOST_NAMED else ""
        audit_trail.warnings.append(
            f"The dates of {', '.join(people[:_MOST_NAMED])}{more} contradict the order of the visits "
            f"({', '.join(schedule.names.values())}). Check those dates, and visit_order."
        )
