"""`upright study`: how its time grows with the people, and its error rates when there is nothing to find.

python -m benchmarks.study [growth] [null] [noise] [--people N] [--days N] [--studies N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.harness import Scorecard, upright_cost
from tests.support.studies import GROUPS, daily_table, feature_table, sample_of, save
from upright.study.analyse import FEATURES, analyse
from upright.study.assemble import assemble
from upright.study.findings import ALPHA
from upright.study.plan import Plan
from upright.study.stats.control_chart import control_chart
from upright.study.stats.mixed import mixed_model

EFFICIENT_FEATURES_PER_CHANNEL = 777


def growth(card: Scorecard, options: argparse.Namespace, folder: Path) -> None:
    """The whole command, with every person's page and figures."""
    costs = []
    for people in (options.people // 10, options.people):
        table = daily_table(people, options.days, missing=0.05)
        wobble = np.random.default_rng(0).normal(0, 1, len(table))
        path = save(
            folder / f"{people}.csv", table.assign(hua=(table["uptime_pct"] / 5 + wobble).clip(0).round(1))
        )
        costs.append(
            upright_cost("study", path, "--event-day", options.days // 2, "--out", folder / str(people))
        )
        card.figure(f"{people:,} people, {options.days} days each", costs[-1].wall_s, "s")
        card.figure("  CPU time", costs[-1].cpu_s, "s")
        card.figure("  peak memory", costs[-1].peak_mb, "MB")
    card.at_most("Time for ten times the people", costs[1].wall_s / costs[0].wall_s, 15, "x")


def null(card: Scorecard, options: argparse.Namespace, folder: Path) -> None:
    """How often the mixed model, and a control chart, find a difference where there is none."""
    for people, person_sd in ((15, 4.7), (15, 1.0), (51, 4.7)):
        tables = (
            daily_table(people, 6, seed=seed, group_step=0, person_sd=person_sd, day_sd=8.3, missing=0.1)
            for seed in range(options.studies)
        )
        rate = 100 * np.mean([next(mixed_model(sample_of(table))).p < ALPHA for table in tables])
        name = f"False rejections, {people} people, person SD {person_sd}"
        card.at_least(name, rate, 3, "%")
        card.at_most(name, rate, 7, "%")
    random, visits = np.random.default_rng(0), pd.DataFrame({"visit": np.repeat([1, 2], 5)})
    charts = [
        control_chart(visits.assign(value=random.normal(size=10)), None, None) for _ in range(options.studies)
    ]
    card.figure(
        "False changes on a chart of two 5-day visits", 100 * np.mean([each.is_clear for each in charts]), "%"
    )


def noise(card: Scorecard, options: argparse.Namespace, folder: Path) -> None:
    """Tables the size of tsfresh's efficient set that hold only noise, with shuffled groups."""
    accuracies, discoveries = [], []
    days = daily_table(51, 5)
    for seed in range(options.studies // 50):
        feature_table(days, EFFICIENT_FEATURES_PER_CHANNEL, seed).to_parquet(folder / "features.parquet")
        shuffled = np.random.default_rng(seed).permutation(GROUPS * 17)
        groups = save(
            folder / "groups.csv",
            pd.DataFrame({"participant": days["participant"].unique(), "group": shuffled}),
        )
        results = analyse(assemble(folder / "features.parquet", Plan(groups=str(groups), permutations=1)))
        accuracies.append(100 * results.findings.terms("classifier", FEATURES)["balanced_accuracy"].estimate)
        discoveries.append((results.ranked_features["p_adjusted"] < ALPHA).sum())
    card.figure(
        f"Classifier on noise, mean of {len(accuracies)} studies (chance is 33.3)", np.mean(accuracies), "%"
    )
    card.at_most("  distance from chance", abs(np.mean(accuracies) - 100 / 3), 5, "%")
    card.at_most("Features found in the median study", np.median(discoveries), 0)
    card.at_most(
        "Studies with any false discovery (5 expected)", 100 * np.mean(np.array(discoveries) > 0), 15, "%"
    )


def main() -> None:
    parts = {part.__name__: part for part in (growth, null, noise)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(parts)}. Default: all.")
    parser.add_argument("--people", type=int, default=1000)
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument(
        "--studies", type=int, default=2000, help="Simulated for `null`; a fiftieth for `noise`."
    )
    options, card = parser.parse_args(), Scorecard()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name in options.parts or parts:
            parts[name](card, options, Path(folder))
    card.finish()


if __name__ == "__main__":
    main()
