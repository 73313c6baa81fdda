"""`upright analyze`: files, folders or archives to results."""

import atexit
import gc
import os
from pathlib import Path
from typing import Annotated

import typer

from upright.base.system import reuse_freed_memory
from upright.commands.options import Days, Manifest, Zone
from upright.commands.root import command_app
from upright.settings.file import load_settings
from upright_worker.commands.options import Jobs, Scheduler

app = command_app()


@app.command()
def analyze(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Files, folders or archives.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder. Earlier results are kept.")],
    zone: Zone = None,
    days: Days = None,
    critical_angle: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Upright is under this angle. Default: 39.")
    ] = None,
    gain: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="Scales the published angle. Default: 1.")
    ] = None,
    correct_mounting: Annotated[
        bool, typer.Option("--correct-mounting", help="Turn the axes of a sensor that was worn wrongly.")
    ] = False,
    axes: Annotated[
        str | None,
        typer.Option(
            metavar="UP[,FORWARD]",
            help="The sensor's axis up the leg, such as -x. Default: as walking shows.",
        ),
    ] = None,
    per_sample: Annotated[bool, typer.Option("--per-sample", help="Also write samples.parquet.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out the two HTML pages.")] = False,
    manifest: Manifest = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Turn recordings into daily UpTime and reports."""
    settings = load_settings().analysis.overridden(
        time_zone=zone,
        days=days,
        critical_angle_deg=critical_angle,
        gain=gain,
        correct_mounting=correct_mounting or None,
        axes=axes,
    )

    _start_lean()
    from upright.drive import Drive
    from upright_worker.analyze import AnalysisBatch

    batch = AnalysisBatch(
        Drive(out.expanduser().absolute()), settings, per_sample=per_sample, report=not no_report
    )
    if not batch.run(inputs, manifest, jobs, scheduler):
        raise typer.Exit(1)


def _start_lean() -> None:
    """Turn off BLAS threads and most garbage collection, and reuse freed memory."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its threads would spin with nothing to do.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # What it frees then serves numpy too.
    gc.set_threshold(1_000_000)  # Imports make a million objects and no garbage.
    atexit.register(gc.freeze)
    reuse_freed_memory()
