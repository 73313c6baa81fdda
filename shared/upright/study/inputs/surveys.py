"""Surveys and vital signs: REDCap exports, raw or labelled, and any other sheet with a participant column."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from upright.errors import InputError
from upright.study.inputs import columns, headers
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.days import POSSIBLE_VALUES
from upright.study.inputs.missing_codes import without_codes
from upright.study.inputs.person_sheets import PersonSheet
from upright.study.inputs.readings import Readings
from upright.study.inputs.roster import Roster
from upright.study.inputs.schedule import Schedule, without_arm
from upright.study.plan import HUA, Plan, Survey
from upright.tables import Table, column_key, read_table
from upright.tables.numbers import is_missing

_FORM_END = re.compile(r".*[_ ]complete|Complete\??", re.IGNORECASE)
_EVENT_DAY = re.compile(r"day[ _]?(\d+)(?!\d)", re.IGNORECASE)
_DAILY_STEP = pd.Timedelta(days=3)  # A measure that is usually taken this often is a daily one.


def open_survey(survey: Survey, plan: Plan, roster: Roster, audit_trail: AuditTrail) -> "SurveySheet":
    survey = survey.overridden(
        date_order=survey.date_order or plan.date_order,
        missing_codes=plan.missing_codes if survey.missing_codes is None else None,
    )
    named = [name for name in (survey.participant, survey.date, survey.day) if name]
    expected = [*columns.EXPECTED_NAMES, HUA, *named, *_chosen(survey).values()]
    table = read_table(Path(survey.file), expected, survey.sheet)
    audit_trail.warnings += table.notes
    return SurveySheet(_only_events(table, survey.events, audit_trail), survey, plan, roster, audit_trail)


def _chosen(survey: Survey) -> dict[str, str]:
    return (
        dict(survey.columns) if isinstance(survey.columns, dict) else {name: name for name in survey.columns}
    )


def _only_events(table: Table, events: tuple[str, ...], audit_trail: AuditTrail) -> Table:
    """Keep the rows of the chosen REDCap events. An event may be named without its arm."""
    if not events:
        return table
    texts = table.texts(table.require(*headers.EVENT_NAMES))
    names = [{column_key(text), column_key(without_arm(text))} for text in texts]
    if unknown := [event for event in events if not any(column_key(event) in each for each in names)]:
        known = ", ".join(dict.fromkeys(texts))
        raise InputError(f"{table.path} has no event {unknown[0]!r}; it has {known}. Correct the study file.")
    kept = [at for at, each in enumerate(names) if each.intersection(map(column_key, events))]
    audit_trail.readings.append((table.path.name, f"Only these events were read: {', '.join(events)}."))
    return replace(
        table, rows=tuple(table.rows[at] for at in kept), lines=tuple(table.lines[at] for at in kept)
    )


class SurveySheet:
    def __init__(
        self, table: Table, survey: Survey, plan: Plan, roster: Roster, audit_trail: AuditTrail
    ) -> None:
        self.table, self.survey, self.plan, self.audit_trail = table, survey, plan, audit_trail
        self.source = table.path.name
        self.person = roster.column_in(table, survey.participant)
        self.day = columns.position(table, "day", survey.day)
        self.visit = columns.position(table, "visit", survey.visit)
        if self.day is not None and columns.holds_dates(table, self.day):
            self.day = None
        event = table.find(*headers.EVENT_NAMES)
        visits = columns.labels(
            table, table.columns.index(event) if event and self.visit is None else self.visit
        )
        participants = roster.resolve(columns.labels(table, self.person), self.source, audit_trail)
        self.people = PersonSheet(table, participants, visits)
        self.rows = self.people.rows
        self.dates_in = cache(lambda at: columns.dates(table, at, survey.date_order))

    def read(self, taken: Collection[str], has_dates: bool, schedule: Schedule) -> list[Readings]:
        """Read the measures. `taken` holds their names so far; `has_dates` is of the days of wear."""
        chosen, table = _chosen(self.survey), self.table
        visits = schedule.numbers_of(self.people.visits)
        found = [
            self._readings(name, at, values, has_dates, visits)
            for name, at, values in (self._named(chosen) if chosen else self._numeric(taken))
        ]
        describes = any(
            headers.describes_people(name, self.plan) or headers.is_coded(name) for name in table.columns
        )
        named = filter(None, [self.plan.visit_date, self.plan.start_date, self.plan.anchor])
        if not found and not describes and not table.find(*named):
            if all(any(table.texts(at)) for at in range(len(table.columns))):
                raise InputError(f"{table.path} has no column of numbers. Check that it is the right file.")
            self.audit_trail.warnings.append(f"{self.source} holds no numbers yet, so it adds no measure.")
        keys = dict.fromkeys(at for at in (self.person, self.day, self.visit) if at is not None)
        placed = ", ".join(f"“{table.columns[at]}”" for at in keys)
        self.audit_trail.readings.append((self.source, f"Rows are told apart by {placed}."))
        how: dict[str, list[str]] = {}
        for readings, by in found:
            how.setdefault(by, []).append(readings.measure)
        for by, measures in how.items():
            self.audit_trail.readings.append((self.source, f"Joined by {by}: {', '.join(measures)}."))
        return [readings for readings, _ in found]

    def _named(self, chosen: dict[str, str]) -> Iterator[tuple[str, int, np.ndarray]]:
        for name, header in chosen.items():
            at = self.table.columns.index(self.table.require(header))
            if not headers.describes_people(header, self.plan):
                table = (
                    columns.with_decimal_hours(self.table, at) if headers.is_duration(name) else self.table
                )
                values = columns.measure_values(table, at, self.rows, self.audit_trail)
                yield (
                    columns.free_name(name, ()),
                    at,
                    columns.numbers(table, at) if values is None else values,
                )

    def _numeric(self, taken: Collection[str]) -> Iterator[tuple[str, int, np.ndarray]]:
        keys = {self.person, self.day, self.visit, *self._date_columns}
        used, group = {at for at in keys if at is not None}, columns.position(self.table, "group")
        names: list[str] = []
        for at, header in enumerate(self.table.columns):
            if columns.BOOKKEEPING.fullmatch(header) or _FORM_END.fullmatch(header):
                used.add(at)
            if at in used or at == group or not headers.may_be_measure(header, self.plan):
                continue
            values = columns.measure_values(self.table, at, self.rows, self.audit_trail)
            if values is None or np.isnan(values).all():
                continue
            # Two files' columns called "score" are two measures, but HUA is always HUA.
            is_rival = header in taken and not headers.is_hua(header)
            names.append(
                columns.free_name(f"{header} ({self.table.path.stem})" if is_rival else header, names)
            )
            used.add(at)
            yield names[-1], at, values
        columns.name_the_unused(
            self.table, used, "Not taken as measures", self.audit_trail, headers.EVENT_NAMES
        )

    def _readings(
        self, measure: str, at: int, values: np.ndarray, has_dates: bool, visits: pd.Series
    ) -> tuple[Readings, str]:
        """Return one measure's readings, and the columns by which they are joined."""
        survey, header = self.survey, self.table.columns
        if survey.missing_codes or measure not in POSSIBLE_VALUES:
            values = without_codes(
                values, measure, survey.missing_codes, self.rows, self.source, self.audit_trail
            )
        rows = self.rows.assign(value=values).dropna(subset="value")
        person, is_daily = header[self.person], bool(survey.per == "day" or survey.date or measure == HUA)
        date = self._date_column(at, rows.index) if has_dates and not survey.day else None
        # Where the visits are called Day 0 and Day 28, such an event is a visit and no day of wear.
        days = (
            self._days if self.day is not None or self.visit is not None else self._days.where(visits.isna())
        )
        if survey.per != "person":
            if date is not None and (is_daily or self.day is not None or self._is_frequent(rows, date)):
                rows["date"] = self.dates_in(date)[rows.index] + pd.Timedelta(days=survey.shift_days)
                return Readings(measure, self.source, "date", rows), f"{person} and {header[date]}"
            if days[rows.index].notna().any():
                rows["day"] = days + survey.shift_days
                if visits[rows.index].notna().any():
                    rows["visit"] = visits
                elif self.visit is not None and self.table.is_numeric(self.visit):
                    rows["visit"] = pd.Series(columns.numbers(self.table, self.visit))
                return Readings(measure, self.source, "day", rows), f"{person} and day number"
        if survey.per == "day":
            raise InputError(
                f"{self.table.path}: {measure} has no date or day that the daily table has too. "
                "Name its `date` or `day` column in the study file."
            )
        rows["visit"], rows["event"] = visits, self.people.visits
        by = f"{person} and visit" if rows["visit"].notna().any() else f"{person}, one value a person"
        return Readings(measure, self.source, "participant", rows), by

    def _is_frequent(self, rows: pd.DataFrame, date: int) -> bool:
        if not rows.duplicated("participant").any():
            return False
        dated = rows.assign(date=self.dates_in(date)).drop_duplicates(["participant", "date"])
        return bool(dated.sort_values("date").groupby("participant")["date"].diff().median() <= _DAILY_STEP)

    @cached_property
    def _days(self) -> pd.Series:
        """Return each row's day, from a column of day numbers or from events such as day_3_arm_1."""
        if self.day is not None or (event := self.table.find(*headers.EVENT_NAMES)) is None:
            return columns.day_numbers(self.table, self.day)
        matches = map(_EVENT_DAY.match, self.table.texts(event))
        return pd.Series([float(match[1]) if match else np.nan for match in matches], dtype=float)

    @cached_property
    def _date_columns(self) -> list[int]:
        if self.survey.date:
            return [columns.required_position(self.table, "date", self.survey.date)]
        return [
            at
            for at, name in enumerate(self.table.columns)
            if not headers.is_identifier(name) and columns.holds_dates(self.table, at)
        ]

    def _date_column(self, at: int, filled: pd.Index) -> int | None:
        """The date that is filled in beside a measure: its own form's, and not when the form was sent."""
        names = self.table.columns

        def distance(date: int) -> tuple[bool, bool, bool, int]:
            other_form = any(map(_FORM_END.fullmatch, names[min(at, date) : max(at, date)]))
            return (
                other_form,
                "timestamp" in names[date].lower(),
                column_key(names[date]) != "date",
                abs(at - date),
            )

        beside = [
            date
            for date in self._date_columns
            if any(not is_missing(self.table.rows[row][date]) for row in filled)
        ]
        return min(beside, key=distance, default=None)
