"""`upright demo`: the whole path on one machine."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from upright.commands.demo.folder import DemoFolder
from upright.commands.demo.patients import generated, replayed
from upright.commands.demo.run import run_demo
from upright.commands.root import command_app
from upright.errors import InputError, UsageError

app = command_app()


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results go in DIR/results.")] = Path(
        "upright-demo"
    ),
    days: Annotated[
        float | None,
        typer.Option(metavar="N", min=0.001, max=7.7, help="How long each wears the sensor. Default: 1."),
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Run this one recording in their place.")
    ] = None,
) -> None:
    """Run the real station and worker on three emulated patients: healthy, moderate and severe."""
    if replay and days:
        raise UsageError("--days is for the emulated patients, and does not go with --replay.")
    if replay and not replay.exists():
        raise InputError(f"{replay} does not exist. Check the path.")
    for ending in (signal.SIGTERM, signal.Signals["SIGHUP"]):  # Unwind, so that the child processes end too.
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    folder = DemoFolder(out.absolute())
    folder.prepare(keep=replay)
    run_demo(folder, replayed(replay) if replay else generated(days or 1))
