"""A study's data, joined and ready for analysis."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from upright.study.inputs.audit_trail import AuditTrail
from upright.study.plan import Plan
from upright.study.stats.sample import Sample


@dataclass(frozen=True)
class Study:
    plan: Plan
    # A row for each participant, visit and day, in that order, with the daily measures. `usable` days are
    # fit for the person's own chart; `used` ones also enter the statistics; the others have a `reason`.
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

    @cached_property
    def used(self) -> pd.DataFrame:
        return self.days[self.days["used"]]

    @cached_property
    def included(self) -> pd.DataFrame:
        return self.people[self.people.index.isin(self.used["participant"])]

    def sample(self, measure: str) -> Sample:
        """Return the values of a daily measure, a per-person one or a feature."""
        table = self.included.reset_index() if measure in self.person_measures else self.used
        if self.features is not None and measure not in table:
            table = table.join(self.features[measure])
        return Sample.of(table, measure, self.order)
