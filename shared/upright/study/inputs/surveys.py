"""Surveys and vital signs: REDCap exports, raw or labelled, and any other sheet with a participant column."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from upright.errors import InputError
from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.readings import Readings
from upright.study.plan import HUA, Survey
from upright.tables import Table, column_key, read_table
from upright.tables.numbers import is_missing

_EVENT_NAMES = ("redcap_event_name", "Event Name")
_FORM_END = re.compile(r".*[_ ]complete|Complete\??", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r"redcap[_ ].*|Repeat Instance|Survey Identifier|.*___\w+|.*\(choice=.*", re.IGNORECASE
)
_EVENT_DAY = re.compile(r"day[ _]?(\d+)(?!\d)", re.IGNORECASE)
_DAILY_STEP = pd.Timedelta(days=3)  # A measure that is usually taken this often is a daily one.


def read_survey(
    survey: Survey, roster: columns.Roster, taken: Collection[str], has_dates: bool, audit_trail: AuditTrail
) -> list[Readings]:
    """Read a survey file's measures.

    `taken` holds the measures' names so far. `has_dates` says whether the days of wear have dates.
    """
    chosen = (
        dict(survey.columns) if isinstance(survey.columns, dict) else {name: name for name in survey.columns}
    )
    named = [name for name in (survey.participant, survey.date, survey.day) if name]
    expected = [*columns.EXPECTED_NAMES, *_EVENT_NAMES, HUA, *named, *chosen.values()]
    table = read_table(Path(survey.file), expected, survey.sheet)
    audit_trail.warnings += table.notes
    sheet = _Sheet(_only_events(table, survey.events, audit_trail), survey, roster, has_dates, audit_trail)
    found = list(sheet.chosen(chosen) if chosen else sheet.numeric(taken))
    if not found:
        if all(any(table.texts(at)) for at in range(len(table.columns))):
            raise InputError(f"{table.path} has no column of numbers. Check that it is the right file.")
        audit_trail.warnings.append(f"{table.path.name} holds no numbers yet, so it adds no measure.")
    how: dict[str, list[str]] = {}
    for readings, by in found:
        how.setdefault(by, []).append(readings.measure)
    for by, measures in how.items():
        audit_trail.readings.append((table.path.name, f"Joined by {by}: {', '.join(measures)}."))
    return [readings for readings, _ in found]


def _only_events(table: Table, events: tuple[str, ...], audit_trail: AuditTrail) -> Table:
    """Keep the rows of the chosen REDCap events. An event may be named without its arm."""
    if not events:
        return table
    texts = table.texts(table.require(*_EVENT_NAMES))
    names = [{column_key(text), column_key(re.sub(r"_arm_\d+$| \(Arm \d.*", "", text))} for text in texts]
    if unknown := [event for event in events if not any(column_key(event) in each for each in names)]:
        known = ", ".join(dict.fromkeys(texts))
        raise InputError(f"{table.path} has no event {unknown[0]!r}; it has {known}. Correct the study file.")
    kept = [at for at, each in enumerate(names) if each.intersection(map(column_key, events))]
    audit_trail.readings.append((table.path.name, f"Only these events were read: {', '.join(events)}."))
    return replace(
        table, rows=tuple(table.rows[at] for at in kept), lines=tuple(table.lines[at] for at in kept)
    )


class _Sheet:
    def __init__(
        self, table: Table, survey: Survey, roster: columns.Roster, has_dates: bool, audit_trail: AuditTrail
    ) -> None:
        self.table, self.survey, self.has_dates, self.audit_trail = table, survey, has_dates, audit_trail
        self.source = table.path.name
        self.person = roster.column_in(table, survey.participant)
        self.day = columns.position(table, "day", survey.day)
        self.visit = columns.position(table, "visit", survey.visit)
        if self.day is not None and columns.holds_dates(table, self.day):
            self.day = None
        participants = roster.resolve(columns.labels(table, self.person), self.source, audit_trail)
        self.rows = pd.DataFrame({"line": table.lines, "participant": participants})
        self.dates_in = cache(lambda at: columns.dates(table, at, survey.date_order))

    def chosen(self, headers: dict[str, str]) -> Iterator[tuple[Readings, str]]:
        for name, header in headers.items():
            at = self.table.columns.index(self.table.require(header))
            values = columns.measure_values(self.table, at, self.rows, self.audit_trail)
            yield self._readings(
                columns.free_name(name, ()), at, columns.numbers(self.table, at) if values is None else values
            )

    def numeric(self, taken: Collection[str]) -> Iterator[tuple[Readings, str]]:
        keys = {self.person, self.day, self.visit, columns.position(self.table, "group"), *self._date_columns}
        names: list[str] = []
        skipped = []
        for at, header in enumerate(self.table.columns):
            if at in keys or _BOOKKEEPING.fullmatch(header) or _FORM_END.fullmatch(header):
                continue
            is_private = not header or columns.is_identifier(header)
            values = (
                None if is_private else columns.measure_values(self.table, at, self.rows, self.audit_trail)
            )
            if values is None or np.isnan(values).all():
                skipped.append(header or "(no name)")
                continue
            # Two files' columns called "score" are two measures, but HUA is always HUA.
            is_rival = header in taken and not columns.is_hua(header)
            names.append(
                columns.free_name(f"{header} ({self.table.path.stem})" if is_rival else header, names)
            )
            yield self._readings(names[-1], at, values)
        if skipped:
            self.audit_trail.readings.append((self.source, f"Not taken as measures: {', '.join(skipped)}."))

    def _readings(self, measure: str, at: int, values: np.ndarray) -> tuple[Readings, str]:
        """Return one measure's readings, and the columns by which they are joined."""
        rows, survey, header = (
            self.rows.assign(value=values).dropna(subset="value"),
            self.survey,
            self.table.columns,
        )
        person, is_daily = header[self.person], bool(survey.per == "day" or survey.date or measure == HUA)
        date = self._date_column(at, rows.index) if self.has_dates and not survey.day else None
        if survey.per != "person":
            if date is not None and (is_daily or self.day is not None or self._is_frequent(rows, date)):
                rows["date"] = self.dates_in(date)[rows.index] + pd.Timedelta(days=survey.shift_days)
                return Readings(measure, self.source, "date", rows), f"{person} and {header[date]}"
            if self._days[rows.index].notna().any():
                rows["day"] = self._days + survey.shift_days
                if self.visit is not None and self.table.is_numeric(self.visit):
                    rows["visit"] = pd.Series(columns.numbers(self.table, self.visit))
                return Readings(measure, self.source, "day", rows), f"{person} and day number"
        if survey.per == "day":
            raise InputError(
                f"{self.table.path}: {measure} has no date or day that the daily table has too. "
                "Name its `date` or `day` column in the study file."
            )
        return Readings(measure, self.source, "participant", rows), f"{person}, one value a person"

    def _is_frequent(self, rows: pd.DataFrame, date: int) -> bool:
        if not rows.duplicated("participant").any():
            return False
        dated = rows.assign(date=self.dates_in(date)).drop_duplicates(["participant", "date"])
        return bool(dated.sort_values("date").groupby("participant")["date"].diff().median() <= _DAILY_STEP)

    @cached_property
    def _days(self) -> pd.Series:
        """Return each row's day, from a column of day numbers or from events such as day_3_arm_1."""
        if self.day is not None or (event := self.table.find(*_EVENT_NAMES)) is None:
            return columns.day_numbers(self.table, self.day)
        matches = map(_EVENT_DAY.match, self.table.texts(event))
        return pd.Series([float(match[1]) if match else np.nan for match in matches], dtype=float)

    @cached_property
    def _date_columns(self) -> list[int]:
        if self.survey.date:
            return [columns.required_position(self.table, "date", self.survey.date)]
        headers = enumerate(self.table.columns)
        return [
            at
            for at, name in headers
            if not columns.is_identifier(name) and columns.holds_dates(self.table, at)
        ]

    def _date_column(self, at: int, filled: pd.Index) -> int | None:
        """The date that is filled in beside a measure: its own form's, and not when the form was sent."""
        headers = self.table.columns

        def distance(date: int) -> tuple[bool, bool, bool, int]:
            other_form = any(map(_FORM_END.fullmatch, headers[min(at, date) : max(at, date)]))
            return (
                other_form,
                "timestamp" in headers[date].lower(),
                column_key(headers[date]) != "date",
                abs(at - date),
            )

        beside = [
            date
            for date in self._date_columns
            if any(not is_missing(self.table.rows[row][date]) for row in filled)
        ]
        return min(beside, key=distance, default=None)
