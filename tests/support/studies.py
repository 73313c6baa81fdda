"""Made-up studies."""

from itertools import product

import numpy as np
import pandas as pd

from upright.study.findings import Findings
from upright.study.stats.sample import Sample

GROUPS = ("Control", "Moderate", "Severe")
CHANNELS = ("ax", "ay", "az", "gx", "gy", "gz")


def daily_table(people=12, days=6, *, seed=0, group_step=12.0, person_sd=4.0, day_sd=5.0, missing=0.0):
    """Person P1, P2, ... are in the three groups by turns."""
    random = np.random.default_rng(seed)
    person, day = np.divmod(np.arange(people * days), days)
    uptime = 50 - group_step * (person % 3) + random.normal(0, person_sd, people)[person]
    table = pd.DataFrame(
        {
            "participant": [f"P{number + 1}" for number in person],
            "group": np.array(GROUPS)[person % 3],
            "day": day + 1,
            "date": pd.Timestamp("2025-03-13") + pd.to_timedelta(day + person % 5, "D"),
            "uptime_pct": (uptime + random.normal(0, day_sd, len(person))).clip(0, 100).round(2),
        }
    )
    return table[random.random(len(table)) >= missing].reset_index(drop=True)


def feature_table(daily, per_channel, seed=0):
    """Pure noise, in which one person's days are alike, as real features are."""
    random = np.random.default_rng(seed)
    person, names = pd.factorize(daily["participant"])
    columns = [f'{channel}__noise__attr_"a,b"__n_{n}' for channel, n in product(CHANNELS, range(per_channel))]
    values = random.normal(size=(len(names), len(columns)))[person]
    values += random.normal(0, 0.5, values.shape)
    keys = daily[["participant", "day", "date"]].assign(
        recording_id=daily["participant"] + "-D1",
        date=daily["date"].dt.strftime("%Y-%m-%d"),
        hours_recorded=random.uniform(20, 24, len(daily)),
        valid=True,
    )
    return pd.concat([keys, pd.DataFrame(values, columns=columns)], axis=1)


def sample_of(table, measure="uptime_pct"):
    return Sample.of(table, measure, GROUPS)


def attempted(results):
    """One analysis's rows by analysis and term, and its notes."""
    found = Findings()
    found.attempt("any", "measure", results)
    return {(row.analysis, row.term): row for row in found.rows}, [note.text for note in found.notes]


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else content.to_csv(index=False), encoding="utf-8")
    return path


def trial_table(people=12, gains=(0, 3, 6), days=3, *, seed=0, visit_sd=1.5, dropout=0.0):
    """P1, P3, ... are Active and gain `gains` at Baseline, Week 6, Week 12, ... The sicker drop out more."""
    random = np.random.default_rng(seed)
    person, visit, day = np.indices((people, len(gains), days)).reshape(3, -1)
    true = random.normal(28, 5, (people, 1)) + random.normal(0, visit_sd, (people, len(gains)))
    true[::2] += gains
    leaves = random.random(true.shape) < dropout * np.exp((28 - np.roll(true, 1, axis=1)) / 10)
    leaves[:, 0] = False
    table = pd.DataFrame(
        {
            "participant": [f"P{number + 1}" for number in person],
            "arm": np.where(person % 2, "Placebo", "Active"),
            "visit": [f"Week {6 * number}" if number else "Baseline" for number in visit],
            "date": pd.Timestamp("2025-03-03") + pd.to_timedelta(42 * visit + day + person % 7, "D"),
            "uptime_pct": (true[person, visit] + random.normal(0, 3, len(day))).clip(0, 100).round(1),
        }
    )
    return table[~leaves.cumsum(axis=1).astype(bool)[person, visit]].reset_index(drop=True)
