"""The measures against ground truth. Rewrites the tables in docs/accuracy.md, and exits with 1 on a miss."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks import scenes, scoring
from benchmarks.fit_gait import STUDIES, Examples, collect_examples, fit_model
from benchmarks.ground_truth import (
    BOX_TURNS,
    SETTINGS,
    UPSIDE_DOWN,
    Trial,
    load_set,
    mirrored,
    remounted,
    slowed,
    turned,
)
from benchmarks.harness import TEST_DATA
from benchmarks.scoring import ON_FOOT, Scored, during, score, step_errors_against_truth_pct, step_errors_pct
from upright.analysis.run import analyze_legs

PAGE = Path(__file__).parents[1] / "docs" / "accuracy.md"
PATIENTS = ("stroke", "parkinson")
START, END = "<!-- The benchmark rewrites from here -->", "<!-- to here. -->"


@dataclass(frozen=True)
class Line:
    name: str
    ours: float
    shown: str  # A format, such as "{:.1f}%".
    at_most: float | None = None
    at_least: float | None = None
    others: tuple[float | None, ...] = ()

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.ours <= self.at_most) and self.ours >= (self.at_least or 0)

    def row(self, peers: int) -> str:
        limits = (("≤", self.at_most), ("≥", self.at_least))
        limit = "".join(f"{sign} {value:g}" for sign, value in limits if value is not None)
        others = ["" if value is None else self.shown.format(value) for value in self.others]
        ours = f"**{self.shown.format(self.ours)}**{'' if self.met else ' MISSED'}"
        return f"| {' | '.join([self.name, limit, ours, *others, *[''] * (peers - len(others))])} |"


@cache
def trials(name: str) -> list[Trial]:
    return load_set(TEST_DATA, name) or sys.exit(f"No recordings of {name}: set UPRIGHT_TEST_DATA.")


@cache
def examples() -> Examples:
    return collect_examples({study: trials(study) for study in STUDIES})


@cache
def results(name: str) -> list[Scored]:
    if name == "hugadb-saturated":  # Other people of the same study.
        model = fit_model(examples(), examples().take(examples().study != "hugadb"))
        return [score(trial, model) for trial in trials(name)]
    if name in STUDIES:
        return scoring.score_left_out(name, trials(name), examples())
    return [score(trial) for trial in trials(name)]


@cache
def published(name: str) -> list[tuple[dict, Scored]]:
    """Each recording's daily row, and its results with the published `upright` in place of the corrected."""
    outputs = zip(map(scoring.published, trials(name)), results(name), strict=True)
    return [(row, replace(each, upright=table["upright"].to_numpy())) for (row, table), each in outputs]


def tilt_lines() -> Iterator[Line]:
    methods = (
        lambda trial: score(trial).tilt_deg,
        lambda trial: scoring.published(trial)[1]["angle_deg"].to_numpy(),
        partial(scoring.vqf_tilt_deg, offline=False),
        partial(scoring.vqf_tilt_deg, offline=True),
    )
    for name, limit in (("broad", 0.8), ("neura", 2.5), ("optical", 2.5)):
        ours, *others = (scoring.mean_rmse_deg(trials(name), method) for method in methods)
        yield Line(f"Mean RMSE, `{name}`", ours, "{:.2f}°", at_most=limit, others=tuple(others))


def upright_lines() -> Iterator[Line]:
    cases = [("hugadb", (activity,), {"at_least": 98}) for activity in ON_FOOT]
    cases += [("hugadb-saturated", ON_FOOT, {"at_least": 98}), ("hugadb", ("cycling",), {})]
    cases += [("hugadb", ("sitting",), {}), ("dsads-still", ("standing",), {})]
    for name, activities, limit in [*cases, ("dsads-still", ("lying",), {"at_most": 0.5})]:
        ours, theirs = (
            100 * during(scored, "upright", *activities).mean()
            for scored in (results(name), [each for _, each in published(name)])
        )
        what = f"`{activities[0]}`" if len(activities) == 1 else "Walking, stairs and running"
        yield Line(f"{what}, `{name}`", ours, "{:.1f}%", others=(theirs,), **limit)


def step_lines() -> Iterator[Line]:
    everyone = []
    for names, limits in (
        *(((name,), (2, 8)) for name in ("hugadb", "clemson", "hugadb-saturated")),
        (PATIENTS, (1, 4)),
        *(((name,), (None, None)) for name in (*PATIENTS, "short-walks")),
    ):
        ours = np.concatenate([step_errors_against_truth_pct(results(name)) for name in names])
        legacy = [
            np.concatenate([_legacy_errors_pct(name, column) for name in names])
            for column in ("steps_legacy_x", "steps_legacy_y")
        ]
        everyone += list(zip(ours, *legacy, strict=True)) if len(names) == 1 else []
        sets = " and ".join(f"`{name}`" for name in names)
        for word, summary, limit in zip(("Mean", "Largest"), (np.mean, np.max), limits, strict=True):
            others = tuple(map(summary, legacy))
            yield Line(f"{word} error, {sets}", summary(ours), "{:.1f}%", at_most=limit, others=others)
    ours, *others = np.mean(everyone, axis=0)
    yield Line("Mean error, all six sets", ours, "{:.1f}%", others=tuple(others))
    by_foot = [each for name in (*PATIENTS, "short-walks") for each in results(name)]
    for shortest_m, longest_m, limit in ((0.1, 0.3, 85), (0.1, 0.2, None), (0.3, 3, None)):
        found_pct = scoring.strides_found_pct(by_foot, shortest_m, longest_m)
        yield Line(
            f"Strides of {shortest_m} to {longest_m} m that are found", found_pct, "{:.1f}%", at_least=limit
        )
    for what, name, activities, limit in (
        ("cycling", "hugadb", ("cycling",), 2),
        ("lying or standing still", "dsads-still", ("lying", "standing"), 0),
        ("standing with arm tasks", "umafall", ("clapping", "hands_up", "phone_call", "bending"), 0.75),
        ("sitting or lying down and getting up", "umafall", ("sit_down", "lie_down"), 3.3),
    ):
        a_minute = 60 * 25 * during(results(name), "steps", *activities).mean()
        yield Line(f"Steps a minute, {what}, `{name}`", a_minute, "{:.1f}", at_most=limit)


def _legacy_errors_pct(name: str, column: str) -> np.ndarray:
    return step_errors_pct(
        (each.trial, row[column], each.trial.truth["step"].sum()) for row, each in published(name)
    )


def stairs_lines() -> Iterator[Line]:
    for names, limits in ((PATIENTS, (2, 10)), *(((name,), (None, None)) for name in ("terrain", "hugadb"))):
        false_pct = np.concatenate([scoring.false_stairs_pct(results(name)) for name in names])
        sets = " and ".join(f"`{name}`" for name in names)
        for word, summary, limit in zip(("mean", "largest"), (np.mean, np.max), limits, strict=True):
            yield Line(
                f"Level walking called stairs, {word}, {sets}", summary(false_pct), "{:.1f}%", at_most=limit
            )
    yield Line(
        "Stairs found, `terrain`", scoring.stairs_found_pct(results("terrain")), "{:.0f}%", at_least=75
    )
    for name in ("terrain", "hugadb"):
        for kind in scoring.STAIRS:
            yield Line(
                f"`{kind}` found, `{name}`", scoring.stairs_found_pct(results(name), [kind]), "{:.0f}%"
            )
    steps_pct = scoring.flight_steps_pct(results("terrain"))
    yield Line(
        f"Of {len(steps_pct)} flights in `terrain`, those under 75% of the person's usual steps a minute",
        np.count_nonzero(steps_pct < 75),
        "{:.0f}",
    )
    yield Line("The lowest such share", steps_pct.min(), "{:.0f}%")


def disguise_lines() -> Iterator[Line]:
    walks = [trial for name in ("hugadb", "clemson") for trial in trials(name) if "cycling" not in trial.name]
    originals = [score(trial).steps.sum() for trial in walks]
    angles_deg = iter(np.random.default_rng(0).uniform(0, 360, len(walks)))
    for what, disguise, limit in (
        ("Upside down", partial(remounted, rotation=UPSIDE_DOWN), 1),
        ("Turned round the shank, each recording by another angle", lambda t: turned(t, next(angles_deg)), 1),
        ("Half speed", slowed, 5),
        ("Half speed, with the accelerations left as large", partial(slowed, scale_acceleration=False), 5),
        ("Gyroscope alone", partial(replace, acc_g=None), None),
    ):
        counts = [score(disguise(trial)).steps.sum() for trial in walks]
        yield Line(
            what, step_errors_pct(zip(walks, counts, originals, strict=True)).max(), "{:.1f}%", at_most=limit
        )


def mounting_lines() -> Iterator[Line]:
    """Each walking recording in one of the 24 mountings, taken in turn, against itself as it was worn."""
    for name in ("hugadb", "clemson", "terrain", *PATIENTS, "short-walks"):
        walks = [
            trial for trial in trials(name) if "cycling" not in trial.name and score(trial).steps.sum() > 8
        ]
        shares_pct = []
        for missing in ({}, {"gyr_dps": None}):
            same = []
            for trial, rotation in zip(walks, cycle(BOX_TURNS), strict=False):
                right, turned_over = (
                    score(replace(each, **missing)) for each in (trial, remounted(trial, rotation))
                )
                same.append(
                    abs(turned_over.steps.sum() - right.steps.sum()) <= 0.01 * right.steps.sum()
                    and abs(turned_over.upright.mean() - right.upright.mean()) <= 0.01
                )
            shares_pct.append(100 * np.mean(same))
        yield Line(f"`{name}`, {len(walks)} recordings", shares_pct[0], "{:.0f}%", others=(shares_pct[1],))


def activity_lines() -> Iterator[Line]:
    ours = scoring.f1_by_activity(results("hugadb") + results("dsads-still"))
    outside = scoring.f1_by_activity(results("hugadb-saturated"))
    means = [float(np.mean(list(scores.values()))) for scores in (ours, outside)]
    yield Line("Macro-F1", means[0], "{:.2f}", at_least=0.85, others=(means[1],))
    yield from (Line(f"`{name}`", f1, "{:.2f}", others=(outside.get(name),)) for name, f1 in ours.items())


def ankle_lines() -> Iterator[Line]:
    for activity in ON_FOOT:
        found = during(results("umafall"), "activity", activity)
        yield Line(f"`{activity}`", 100 * np.mean(found[np.isin(found, ON_FOOT)] == activity), "{:.0f}%")


def wear_lines() -> Iterator[Line]:
    walk, _ = scenes.walk()
    for what, parts, limit in (
        ("8 h of sleep, 90 motionless minutes between turns", [scenes.sleep(8)], {"at_most": 0}),
        ("A day in bed, 4 motionless hours between turns", [scenes.sleep(24, 240)], {"at_most": 0}),
        ("The same on either side, with the case level", [scenes.bed_bound(24)], {"at_most": 0}),
        ("8 h level on a table that is knocked", [scenes.knocked(scenes.FLAT, 8)], {"at_least": 7.9}),
        (
            "Set down upright for a 40 min shower",
            [walk, scenes.still(scenes.UPRIGHT, 40), walk],
            {"at_most": 0},
        ),
        ("8 h standing on a shelf", [scenes.still(scenes.UPRIGHT, 8 * 60)], {"at_least": 7.9}),
        (
            "A night, a walk, then 30 h in the mail",
            [scenes.sleep(8), walk, scenes.mail(30)],
            {"at_least": 29},
        ),
    ):
        daily = analyze_legs([scenes.recording_of(*parts)], SETTINGS).daily
        yield Line(what, sum(row["nonwear_hours"] for row in daily), "{:.1f} h", **limit)
    shares_pct = [
        scoring.found_or_doubtful_pct(mirrored(trial)) for trial in trials("accelerometer-only/table")
    ]
    yield Line(
        "Found or doubtful: the real `table`, followed by itself in reverse",
        min(shares_pct),
        "{:.0f}%",
        at_least=80,
    )


def salvage_lines() -> Iterator[Line]:
    """Over all the samples of each kind, in points of UpTime."""
    kinds = [("hugadb", (kind,)) for kind in (*ON_FOOT, "cycling")]
    kinds += [("hugadb", ("sitting", "standing")), ("dsads-still", ("lying", "standing"))]
    for name, activities in [*kinds, ("umafall", ("lie_down", "sit_down"))]:
        shares = [
            [100 * during(scored, "upright", *activities).mean() for scored in pair]
            for pair in (([each for _, each in published(name)], results(name)), _without_gyroscope(name))
        ]
        (full, full_corrected), (alone, alone_corrected) = shares
        what = f"{' and '.join(f'`{kind}`' for kind in activities)}, `{name}`"
        yield Line(what, alone, "{:.1f}%", others=(full, alone_corrected, full_corrected))


@cache
def _without_gyroscope(name: str) -> tuple[list[Scored], list[Scored]]:
    corrected = [score(replace(trial, gyr_dps=None)) for trial in trials(name)]
    tables = [scoring.published(each.trial)[1] for each in corrected]
    return [
        replace(c, upright=t["upright"].to_numpy()) for c, t in zip(corrected, tables, strict=True)
    ], corrected


TABLES = (
    ("Tilt", tilt_lines, ("Upright", "Published angle", "VQF", "VQF, offline")),
    ("Share of the time that scores as upright", upright_lines, ("Corrected", "Published")),
    ("Steps", step_lines, ("Upright", "Published, x", "Published, y")),
    ("Stairs", stairs_lines, ("Upright",)),
    ("Steps in disguise", disguise_lines, ("Largest change for a person",)),
    ("The same figures in another mounting", mounting_lines, ("Both sensors", "Accelerometer alone")),
    ("Activity", activity_lines, ("`hugadb` and `dsads-still`", "`hugadb-saturated`")),
    ("Kind of stepping at the ankle, in `umafall`", ankle_lines, ("Share of the stepping that is named so",)),
    ("Non-wear found", wear_lines, ("Upright",)),
    (
        "UpTime from the accelerometer alone",
        salvage_lines,
        ("Published, alone", "Published, both sensors", "Corrected, alone", "Corrected, both sensors"),
    ),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only print the tables")
    check = parser.parse_args().check
    sections, met = [], True
    for title, lines_of, columns in TABLES:
        lines = list(lines_of())
        met &= all(line.met for line in lines)
        head = [f"### {title}\n", f"| | Limit | {' | '.join(columns)} |", "|---|---|" + "--:|" * len(columns)]
        sections.append("\n".join(head + [line.row(len(columns) - 1) for line in lines]))
        print(sections[-1], end="\n\n", flush=True)
    if not check:
        text = PAGE.read_text(encoding="utf-8")
        pieces = [text[: text.index(START)] + START, *sections, text[text.index(END) :]]
        PAGE.write_text("\n\n".join(pieces), encoding="utf-8")
    sys.exit(int(not met))


if __name__ == "__main__":
    main()
