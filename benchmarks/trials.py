"""Trials: the error rates of the primary test, a symptom's lag and the control charts, and MMRM's speed.

python -m benchmarks.trials [primary] [lags] [charts] [speed] [growth] [--trials N] [--people N]

`speed` needs Rscript with nlme (Debian: r-base-core, r-cran-nlme).
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.harness import Scorecard, upright_cost
from tests.support.studies import save, trial_table
from upright.study.assemble import assemble
from upright.study.findings import ALPHA, Finding, Findings
from upright.study.plan import Plan
from upright.study.primary import parallel_trial
from upright.study.stats.control_chart import control_chart, variation_of
from upright.study.stats.parallel import ParallelTrial, ancova, mmrm
from upright.study.stats.symptoms import symptom_within

PEOPLE = 60
FOLLOW_UP = ("Week 4", "Week 8", "Week 12")

_GLS = """
days <- read.csv(commandArgs(TRUE)[1])
days <- transform(days, visit = factor(v), arm = relevel(factor(arm), "Placebo"))
took <- system.time(fit <- nlme::gls(y ~ (arm + baseline) * visit, days,
  correlation = nlme::corSymm(form = ~ v | participant), weights = nlme::varIdent(form = ~ 1 | visit)))
cat(took[["user.self"]] + took[["sys.self"]], format(-2 * c(logLik(fit)), digits = 12))
"""


def _simulated_trial(random: np.random.Generator, gain: float) -> ParallelTrial:
    """Return 60 people whose level wanders. The lower the last value, the likelier they are to leave."""
    arm, age = np.arange(PEOPLE) % 2, random.normal(0, 10, PEOPLE)
    level = random.normal(25, 5, (PEOPLE, 1)) - 0.15 * age[:, None]
    values = level + random.normal(0, 2.2, (PEOPLE, 4)).cumsum(axis=1) + random.normal(0, 2, (PEOPLE, 4))
    values += arm[:, None] * np.linspace(0, gain, 4)
    leaves = random.random((PEOPLE, 3)) < 1 / (1 + np.exp(2.4 + 0.12 * (values[:, :3] - 25)))
    later = np.where(leaves.cumsum(axis=1), np.nan, values[:, 1:])
    baseline = np.where(random.random(PEOPLE) < 0.05, np.nan, values[:, 0])
    return ParallelTrial(("Placebo", "Active"), arm, FOLLOW_UP, later, baseline, age[:, None])


def _judge(card: Scorecard, name: str, rows: list[Finding], truth: float) -> None:
    if truth:
        what, low, high = "intervals that hold the truth", 94, 96
        rate = 100 * np.mean([row.ci_low <= truth <= row.ci_high for row in rows])
    else:
        what, low, high = "false rejections", 4, 6
        rate = 100 * np.mean([row.p < ALPHA for row in rows])
    card.at_least(f"{name}: {what}", rate, low, "%")
    card.at_most(f"{name}: {what}", rate, high, "%")


def primary(card: Scorecard, options: argparse.Namespace, folder: Path) -> None:
    for gain in (0, 6):
        random, rows, fell_back, failed, missing = np.random.default_rng(gain), [], 0, 0, []
        for _ in range(options.trials):
            trial, found = _simulated_trial(random, gain), Findings()
            found.attempt("mmrm", "", mmrm(trial))
            fell_back += bool(found.rows and found.notes)
            if not found.rows:
                failed += 1
                found.attempt("ancova", "", ancova(trial))
            rows += [row for row in found.rows if row.term == trial.term(1, FOLLOW_UP[-1])]
            missing.append(np.isnan(trial.values[:, -1]).mean())
        _judge(card, f"Primary test, gain {gain}", rows, gain)
        card.figure("  missing at the last visit", 100 * np.mean(missing), "%")
        card.figure("  fits that fell back to a common correlation", fell_back)
        card.figure("  fits that fell back to ANCOVA", failed)


def lags(card: Scorecard, options: argparse.Namespace, folder: Path) -> None:
    """Two weeks of wear for 60 people, of whom a fifth leave after one, with a same-day link throughout."""
    person, visit, day = np.indices((PEOPLE, 2, 7)).reshape(3, -1)
    for slope in (0, 0.1):
        random, rows = np.random.default_rng(int(10 * slope)), []
        for _ in range(options.trials):
            values = random.normal(0, 4, (PEOPLE, 2, 8))
            level, mood = random.normal(0, [[5], [1]], (2, PEOPLE))[:, person]
            symptom = (slope * values[:, :, :-1] - 0.15 * values[:, :, 1:]).ravel() + mood - 0.1 * level
            symptom += random.normal(0, 1, len(day))
            columns = {"participant": person, "visit": visit, "day": day, "symptom": symptom}
            columns["value"] = values[:, :, 1:].ravel() + level
            kept = (random.random(len(day)) > 0.1) & ((random.random(PEOPLE) > 0.2)[person] | (visit == 0))
            rows.append(list(symptom_within(pd.DataFrame({k: v[kept] for k, v in columns.items()}), 2))[1])
        _judge(card, f"Lag 1, slope {slope}", rows, slope)


def charts(card: Scorecard, options: argparse.Namespace, folder: Path) -> None:
    """Studies of 50 unchanged people, whose days have an SD of 4."""
    for visits, days, visit_sd in ((2, 5, 0), (2, 5, 3), (5, 7, 3)):
        random, changed = np.random.default_rng(0), []
        person, visit, _ = np.indices((50, visits, days)).reshape(3, -1)
        for _ in range(max(1, options.trials // 250)):
            values = random.normal(0, visit_sd, (50, visits))[person, visit] + random.normal(0, 4, len(visit))
            table = pd.DataFrame({"set": "", "participant": person, "visit": visit, "value": values})
            variation = variation_of(table, None)
            changed += [
                control_chart(own, None, None, variation).is_clear for _, own in table.groupby(person)
            ]
        name = f"False changes, {visits} visits of {days} days, visit SD {visit_sd}"
        card.at_most(name, 100 * np.mean(changed), 7, "%")


def _five_visits(folder: Path, people: int) -> Path:
    return save(folder / f"{people}.csv", trial_table(people, (0, 1, 2, 4, 6), 7, dropout=0.07))


def speed(card: Scorecard, options: argparse.Namespace, folder: Path) -> None:
    """CPU time of the fit alone. Ours includes Satterthwaite's df, and R's does not."""
    trial = parallel_trial(assemble(_five_visits(folder, options.people), Plan()), "uptime_pct")
    start_s = time.process_time()
    rows = {row.term: row for row in mmrm(trial)}
    ours_s = time.process_time() - start_s
    person, visit = np.nonzero(~np.isnan(trial.values))
    long = {"participant": person, "v": visit + 1, "y": trial.values[person, visit]}
    long |= {"arm": np.array(trial.arms)[trial.arm[person]], "baseline": trial.baseline[person]}
    script = ["Rscript", save(folder / "gls.R", _GLS), save(folder / "long.csv", pd.DataFrame(long))]
    theirs_s, deviance = map(float, subprocess.run(script, capture_output=True, check=True).stdout.split())
    card.figure(f"MMRM of {options.people:,} people at five visits", ours_s, "s")
    card.figure("  nlme::gls", theirs_s, "s")
    card.at_most("  distance between the deviances", abs(deviance - rows["deviance"].estimate), 0.01)
    card.at_least("  times as fast", theirs_s / ours_s, 10, "×")


def growth(card: Scorecard, options: argparse.Namespace, folder: Path) -> None:
    costs = []
    for people in (options.people // 10, options.people):
        costs.append(upright_cost("study", _five_visits(folder, people), "--out", folder / str(people)))
        card.figure(f"The whole command, {people:,} people: CPU time", costs[-1].cpu_s, "s")
    card.at_most("  for ten times the people", costs[1].cpu_s / costs[0].cpu_s, 15, "×")


def main() -> None:
    parts = {part.__name__: part for part in (primary, lags, charts, speed, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(parts)}. Default: all.")
    parser.add_argument("--trials", type=int, default=10_000)
    parser.add_argument("--people", type=int, default=1000, help="For `speed` and `growth`.")
    options, card = parser.parse_args(), Scorecard()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name in options.parts or parts:
            parts[name](card, options, Path(folder))
    card.finish()


if __name__ == "__main__":
    main()
