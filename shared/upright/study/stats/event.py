"""Did an event change the measure?"""

from collections.abc import Iterator

import pandas as pd

from upright.study.findings import Finding, Note, is_constant
from upright.study.stats.groups import one_way
from upright.study.stats.paired import paired_t
from upright.study.stats.sample import Sample


def event_levels(sample: Sample, event_day: int) -> pd.DataFrame:
    """Each person's value on each day from the event on. All earlier days are one level, `event_day - 1`."""
    days = sample.days.assign(day=sample.days["day"].clip(lower=event_day - 1))
    return days.groupby(["group", "participant", "day"], as_index=False)["value"].mean()


def event(sample: Sample, event_day: int) -> Iterator[Finding | Note]:
    """For each group, a one-way ANOVA over the levels, and a paired test of after minus before."""
    levels = event_levels(sample, event_day)
    for name in sample.order:
        table = levels[levels["group"] == name].pivot(index="participant", columns="day", values="value")
        columns = [table[day].dropna().to_numpy() for day in table]
        if event_day - 1 not in table or len(columns) < 2:
            yield Note("event", f"{name} needs days both before day {event_day} and from it on.")
        elif all(map(is_constant, columns)):
            yield Note("event", f"{name} needs at least two people who differ on the same day.")
        else:
            yield one_way("event", name, columns)
            pairs = pd.concat([table.iloc[:, 1:].mean(axis=1), table.iloc[:, 0]], axis=1).dropna()
            if len(pairs) > 1:
                yield paired_t("event_change", name, *pairs.to_numpy().T)
