"""One measure's values, arranged the ways that the tests need them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from upright.study.findings import Unanswerable

EVERYONE = "all"  # The term for a result over all groups.


@dataclass(frozen=True)
class Sample:
    days: pd.DataFrame  # participant, group, day, value. A per-person score has one row a person.
    order: tuple[str, ...]

    @classmethod
    def of(cls, table: pd.DataFrame, measure: str, order: Sequence[str]) -> "Sample":
        known = table.loc[table[measure].notna()]
        days = known[["participant", "group"]].assign(day=known.get("day", 1), value=known[measure])
        present = set(days["group"].unique())
        return cls(days, tuple(group for group in order if group in present))

    @cached_property
    def people(self) -> pd.DataFrame:
        """group, mean, variance and days, by participant."""
        return self.days.groupby("participant", sort=False).agg(
            group=("group", "first"),
            mean=("value", "mean"),
            variance=("value", "var"),
            days=("value", "size"),
        )

    @cached_property
    def means(self) -> dict[str, np.ndarray]:
        """People's means, by group."""
        return {name: self.people.loc[self.people["group"] == name, "mean"].to_numpy() for name in self.order}

    def only(self, groups: Sequence[str]) -> "Sample":
        kept = tuple(name for name in self.order if name in groups)
        return self if kept == self.order else Sample(self.days[self.days["group"].isin(kept)], kept)

    def comparable(self) -> "Sample":
        """Return the sample without groups of one person, which say nothing of how people differ."""
        enough = [name for name, means in self.means.items() if len(means) > 1]
        if len(enough) < 2:
            raise Unanswerable("Groups cannot be compared until two of them have at least two people each.")
        return self.only(enough)

    def indicators(self, column: str) -> np.ndarray:
        """A 0/1 column for each level of `group` or `day` but the first."""
        levels = self.order if column == "group" else np.unique(self.days[column])
        codes = pd.Index(levels).get_indexer(self.days[column])
        return (codes[:, None] == np.arange(1, len(levels))).astype(float)

    def less_own_mean(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`columns` (a row a day) split into each day's departure from its person's mean, and those means."""
        person = pd.factorize(self.days["participant"])[0]
        means = pd.DataFrame(columns).groupby(person).mean().to_numpy()
        return columns - means[person], means
