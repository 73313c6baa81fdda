"""`upright acom`: compare, fit and apply models of the centre of mass's acceleration."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from upright.base.terminal import note, say
from upright.commands.options import Zone
from upright.commands.root import command_app
from upright.errors import UsageError

if TYPE_CHECKING:
    import numpy as np

    from upright.acom.model import Model

app = command_app("Estimate the acceleration of the body's centre of mass (aCOM) from the pelvis and more.")

Inputs = Annotated[
    list[Path] | None,
    typer.Argument(metavar="INPUT", help="MVNX, MVN Excel exports or segment tables, or folders of them."),
]
Manifest = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table of file, subject, activity, trial, start_s, end_s."),
]
Steps = Annotated[bool, typer.Option(help="Cut gait into steps, and use only those within the limits.")]
StepLimits = Annotated[
    list[str] | None,
    typer.Option(metavar="ACTIVITY=MIN:MAX", help="Step durations to keep, in s: turn=0.3:1.1."),
]
Masses = Annotated[Literal["male", "female"], typer.Option(help="Whose segment masses the baseline takes.")]


@app.command()
def evaluate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where scores.csv, report.html and figures/ go.")],
    inputs: Inputs = None,
    manifest: Manifest = None,
    families: Annotated[str | None, typer.Option(help="Only these, such as all,gyro,lagged.")] = None,
    segments: Annotated[str | None, typer.Option(help="Only these, such as head,sternum.")] = None,
    steps: Steps = True,
    step_limit: StepLimits = None,
    masses: Masses = "male",
    colour_by: Annotated[
        Literal["subject", "trial", "phase"], typer.Option(help="In Bland-Altman plots.")
    ] = "subject",
    without: Annotated[
        str | None, typer.Option(metavar="SUBJECT", help="Show the effect of leaving out this subject.")
    ] = None,
) -> None:
    """Compare activities, model families and segment sets, on people left out of the fit."""
    from upright.acom.comparison import SCORE_COLUMNS, compare
    from upright.acom.inputs.catalogue import SCORES_FILE, read_trials
    from upright.base.durable import write_durably
    from upright.tables.writing import csv_text
    from upright_worker.reports.acom.answer import advise, spoken
    from upright_worker.reports.acom.report import FIGURES, render_report

    notes: list[str] = []
    limits_s = _step_limits_s(step_limit)
    trials = read_trials(
        _paths(inputs, manifest), manifest=manifest, steps=steps, step_limits_s=limits_s, on_note=notes.append
    )
    if without and without not in {trial.subject for trial in trials}:
        raise UsageError(f"No trial is of the subject {without!r}. Check --without.")
    comparison = compare(trials, families=_words(families), segments=_words(segments), sex=masses)
    notes += comparison.notes
    for message in notes:
        note(message)
    write_durably(out / SCORES_FILE, csv_text(SCORE_COLUMNS, comparison.rows()))
    write_durably(out / "report.html", render_report(comparison, notes, colour_by, without, out / FIGURES))
    for activity in comparison.activities:
        best = advise(comparison, activity).choice
        r2 = _r2(best.scores["overall"]["r2"])
        say(f"{activity}: wear {spoken(best.candidate.segments)} ({best.candidate.family.name}, r² {r2})")
    say(f"Report: {out / 'report.html'}")


@app.command()
def fit(
    activity: Annotated[str, typer.Option(help="The activity to fit, or all for one model of everything.")],
    segments: Annotated[str, typer.Option(help="Such as pelvis,sternum. The pelvis is always in.")],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="Where the model goes.")],
    inputs: Inputs = None,
    family: Annotated[str, typer.Option(help="mass, one, all, multi, gyro, gyro-exact or lagged.")] = "all",
    manifest: Manifest = None,
    steps: Steps = True,
    step_limit: StepLimits = None,
    masses: Masses = "male",
) -> None:
    """Fit one model, and save it with its cross-validated scores."""
    from upright.acom import model as models
    from upright.acom.inputs.catalogue import activity_name, read_trials

    if out.exists() and out.suffix.lower() != ".json":
        raise UsageError(f"{out} exists, and is no model. Give --out a name such as model.json.")
    activity = activity_name(activity)
    trials = read_trials(
        _paths(inputs, manifest),
        manifest=manifest,
        activity=None if activity == models.ALL_ACTIVITIES else activity,
        steps=steps,
        step_limits_s=_step_limits_s(step_limit),
        on_note=note,
    )
    model = models.fit(trials, activity, _words(segments) or [], family, sex=masses)
    model.save(out)
    scores = ", ".join(f"{axis} {_r2(scores['r2'])}" for axis, scores in model.cross_validation.items())
    say(f"{out}: {len(model.training.subjects)} subjects, {len(trials)} trials; cross-validated r² {scores}")


@app.command()
def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL.json")],
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT", help="One recording of segments, or IMU recordings as SEGMENT=FILE."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.parquet", help="Where the estimate goes.")],
    forward: Annotated[
        list[str] | None,
        typer.Option(metavar="[SEGMENT=]AXIS", help="An IMU's forward axis, such as -z. Else x."),
    ] = None,
    zone: Zone = None,
) -> None:
    """Estimate aCOM for every row of a recording, in the heading frame."""
    import pyarrow.parquet as pq

    from upright.acom.model import load_model
    from upright.acom.motion import AXES
    from upright.base.arrow import to_table
    from upright.base.durable import durable_file

    if out.exists() and any(
        Path(word.rpartition("=")[2]).resolve() == out.resolve() for word in [*inputs, str(model)]
    ):
        raise UsageError(f"{out} is also an input. Give another name with --out.")
    if out.is_dir() or out.suffix.lower() in (".csv", ".tsv", ".xlsx", ".mvnx", ".json"):
        raise UsageError(f"{out} is no name for a Parquet file. Give --out one such as acom.parquet.")
    time_s, com_acc_ms2 = _estimate(load_model(model), inputs, forward or [], zone)
    table = to_table(
        {"time_s": time_s}
        | {f"com_acc_{axis}": values for axis, values in zip(AXES, com_acc_ms2, strict=True)}
    )
    with durable_file(out) as file:
        pq.write_table(table, file)
    unknown = table["com_acc_x"].null_count
    say(f"{out}: {len(time_s):,} rows" + (f", {unknown:,} of them empty for lack of data" if unknown else ""))


def _estimate(
    model: "Model", inputs: list[str], forward: list[str], time_zone: str | None
) -> "tuple[np.ndarray, np.ndarray]":
    from upright.acom.imu import predict_from_imus
    from upright.acom.inputs.files import read_motion
    from upright.acom.inputs.imu_files import files_by_segment, read_imus
    from upright.acom.model import predict
    from upright.acom.motion import chosen_segments

    files = files_by_segment(inputs)
    if not files:
        motion = read_motion(inputs[0])
        return motion.time_s, predict(model, motion, on_note=note)
    axes: dict[str, str] = {}
    for label, _, axis in sorted(word.rpartition("=") for word in forward):
        axes |= dict.fromkeys(chosen_segments([label])[-1:] if label else model.segments, axis)
    return predict_from_imus(model, read_imus(files, time_zone, note), axes, on_note=note)


def _paths(inputs: list[Path] | None, manifest: Path | None) -> list[Path]:
    if not inputs and not manifest:
        raise UsageError("Give the recordings, or a --manifest that lists them.")
    return inputs or []


def _words(listed: str | None) -> list[str] | None:
    return [word for word in (listed or "").replace("+", ",").split(",") if word.strip()] or None


def _step_limits_s(options: list[str] | None) -> dict[str, tuple[float, float]]:
    from upright.acom.inputs.catalogue import activity_name

    limits_s = {}
    for option in options or []:
        try:
            activity, span = option.split("=")
            shortest, longest = span.split(":")
            shortest_s, longest_s = float(shortest or 0), float(longest or math.inf)
            if not activity.strip() or not shortest_s < longest_s:
                raise ValueError(option)
            limits_s[activity_name(activity)] = shortest_s, longest_s
        except ValueError as error:
            raise UsageError(
                f"--step-limit {option!r} should look like turn=0.3:1.1, or turn=:1.1."
            ) from error
    return limits_s


def _r2(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.3f}"
