"""`upright study`."""

from pathlib import Path
from typing import Annotated

import typer

from upright.base.terminal import note, say
from upright.commands.root import command_app
from upright.errors import InputError, UsageError
from upright.study.plan import OuraExport, Plan, Survey, load_plan

app = command_app()


@app.command()
def study(
    daily: Annotated[
        Path | None,
        typer.Argument(metavar="DAILY", help="A results folder, a daily or feature table, or a study file."),
    ] = None,
    groups: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A table of each participant's group or arm, and covariates."),
    ] = None,
    out: Annotated[str | None, typer.Option(metavar="DIR", help="Where the report goes.")] = None,
    study_file: Annotated[
        Path | None,
        typer.Option("--study", "--study-file", metavar="FILE", help="The study file. Options win over it."),
    ] = None,
    event_day: Annotated[
        int | None, typer.Option(metavar="DAY", help="The first day that an event could affect.")
    ] = None,
    days: Annotated[
        str | None,
        typer.Option(metavar="RANGE", help="The days to use, such as 2-6. Default: every valid day."),
    ] = None,
    measure: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The main measure. Default: uptime_pct.")
    ] = None,
    survey: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A REDCap export or a sheet of scores. Repeatable."),
    ] = None,
    oura: Annotated[
        list[str] | None,
        typer.Option(metavar="[ID=]PATH", help="Oura exports: a file or a folder. Repeatable."),
    ] = None,
    features: Annotated[
        str | None, typer.Option(metavar="PATH", help="A table or a folder from `upright features`.")
    ] = None,
) -> None:
    """Compare groups, or a trial's arms: statistics, figures, a report and a page for each person."""
    if daily and daily.suffix.lower() == ".toml" and not study_file:
        daily, study_file = None, daily
    plan = load_plan(study_file) if study_file else Plan()
    plan = plan.overridden(
        daily=str(daily) if daily else None,
        groups=groups,
        out=out,
        event_day=event_day,
        days=days,
        measure=measure,
        features=features,
        surveys=(*plan.surveys, *map(Survey, survey or ())),
        oura=(*plan.oura, *map(_oura_export, oura or ())),
    )
    if not plan.daily or not plan.out:
        raise UsageError("Give DAILY and --out DIR, or a study file that sets `daily` and `out`.")
    _run(Path(plan.daily), plan, Path(plan.out), study_file)


def _oura_export(option: str) -> OuraExport:
    participant, equals, path = option.partition("=")
    return OuraExport(path, participant) if equals and not Path(option).exists() else OuraExport(option)


def _run(daily: Path, plan: Plan, out: Path, study_file: Path | None) -> None:
    from upright_worker.reports.study import files
    from upright_worker.reports.study.publish import publish_study
    from upright_worker.reports.study.summary import assumptions, main_answer
    from upright_worker.reports.study.wording import count

    study, results = publish_study(daily, plan, out, study_file=study_file)
    for warning in study.audit_trail.warnings:
        note(f"Warning: {warning}")
    if not len(study.used) and not len(study.counted):
        usual = "".join(f" (most often: {reason})" for reason in study.days["reason"].mode()[:1])
        raise InputError(f"No day of {daily} can be used{usual}. The reasons are in {out / files.LEFT_OUT}.")
    for sentence in (*main_answer(study, results), *assumptions(study, results)):
        say(sentence)
    days = study.days_in_use
    say(f"Used {count(len(days), 'day')} from {count(days['participant'].nunique(), 'person', 'people')}.")
    if entries := len(study.audit_trail.left_out()):
        say(
            f"Left out, unmatched or averaged: {count(entries, 'entry', 'entries')} in {out / files.LEFT_OUT}"
        )
    say(f"Report: {out / files.REPORT}")
