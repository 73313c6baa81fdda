"""A study's data, joined and ready for analysis."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from upright.analysis.columns import PER_RECORDING
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.cohort import UNGROUPED
from upright.study.inputs.schedule import Schedule
from upright.study.plan import Plan
from upright.study.protocol import Protocol
from upright.study.stats.sample import Sample


@dataclass(frozen=True)
class Roll:
    """Everyone with a group or an arm, even with no days. Each table is by participant."""

    people: pd.DataFrame  # group and arm, empty if unknown; whether `excluded`; whether a `patient`.
    traits: pd.DataFrame  # The covariates, and the groups file's other columns: numbers or text.
    period_arms: pd.DataFrame  # In a cross-over, the arm at each visit, by the visit's number.
    ratings: pd.Series  # The anchor's answers at the primary visit, as text.
    groups_are_arms: bool


@dataclass(frozen=True)
class Study:
    plan: Plan
    # A row for each participant, visit and day, in that order, with the daily measures. `usable` days are fit
    # for the person's own chart, `used` ones enter the tests that pool days, and `counted` ones make up a
    # visit's value. The others have a `reason`.
    days: pd.DataFrame
    people: pd.DataFrame  # By participant: `group`, empty if unknown, and the per-person measures.
    order: tuple[str, ...]
    control: str | None
    measure: str | None  # The main one. A feature table alone has none.
    daily_measures: tuple[str, ...]
    person_measures: tuple[str, ...]
    day_rule: str
    features: pd.DataFrame | None  # Of the days used, indexed as `days`, with `hours_recorded`.
    angle_curve: pd.DataFrame
    audit_trail: AuditTrail
    schedule: Schedule
    protocol: Protocol
    roll: Roll
    visit_values: pd.DataFrame  # The measures, by participant and visit.
    min_valid_days: int
    is_long_wear: bool

    @cached_property
    def used(self) -> pd.DataFrame:
        return self.days[self.days["used"]]

    @cached_property
    def counted(self) -> pd.DataFrame:
        return self.days[self.days["counted"]]

    @cached_property
    def days_in_use(self) -> pd.DataFrame:
        """The days behind the results that the design leads with."""
        if not self.protocol.is_trial:
            return self.used
        return self.counted[self.counted["participant"].isin(self.sets.index)]

    @cached_property
    def included(self) -> pd.DataFrame:
        return self.people[self.people.index.isin(self.used["participant"])]

    @property
    def has_groups(self) -> bool:
        return bool(set(self.roll.people["group"]) - {"", UNGROUPED})

    @cached_property
    def recording_measures(self) -> tuple[str, ...]:
        """The daily table's measures that have one value a recording, and so say nothing of single days."""
        return tuple(name for name in self.daily_measures if name in PER_RECORDING)

    @cached_property
    def sets(self) -> pd.Series:
        """The arm of each person in the trial or, where arms do not divide people, everyone's group."""
        people = self.roll.people
        by_arm = self.protocol.design in ("parallel", "single-arm") and bool(self.protocol.arms)
        names = people["arm" if by_arm else "group"]
        if self.protocol.design == "crossover":
            names = names.replace("", UNGROUPED)
        return names[(names != "") & (people["patient"] | (not self.protocol.is_trial))]

    @cached_property
    def set_order(self) -> tuple[str, ...]:
        known = dict.fromkeys(
            [*(self.protocol.arms if self.protocol.is_trial else ()), *self.order, *self.sets]
        )
        return tuple(name for name in known if name in set(self.sets))

    def sample(self, measure: str) -> Sample:
        """Return the values of a daily measure, a per-person one or a feature."""
        table = self.included.reset_index() if measure in self.person_measures else self.used
        if measure in self.recording_measures:
            table = (
                table.dropna(subset=measure)
                .drop_duplicates(["participant", "visit", "recording_id"])
                .assign(day=1)
            )
        if self.features is not None and measure not in table:
            table = table.join(self.features[measure])
        return Sample.of(table, measure, self.order)

    def by_visit(self, measure: str) -> pd.DataFrame:
        """Return a measure's values for the people in `sets`, with a column for each visit's name."""
        values = self.visit_values.reindex(columns=[measure])[measure].unstack("visit")
        visits = self.protocol.visits
        return (
            values.reindex(index=self.sets.index, columns=list(visits)).rename(columns=visits).astype(float)
        )
