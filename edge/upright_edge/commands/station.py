"""`upright station`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from upright.base.terminal import say, say_json
from upright.commands.options import AsJson, StoreUrl
from upright.commands.root import command_app
from upright.errors import UsageError
from upright.settings.file import load_settings
from upright_edge.commands.options import Dev

app = command_app("The clinic's station: daemon, screen and status.")


@app.command()
def run(
    dev: Dev = None,
    store: StoreUrl = None,
    daemon: Annotated[
        bool, typer.Option("--daemon", help="Go into the background, without systemd.")
    ] = False,
) -> None:
    """Download each sensor that is plugged in, and upload its archive."""
    # Before pyarrow loads. Its own allocator keeps tens of megabytes for each thread that wrote an archive.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from upright.service import run_service
    from upright.store import store_url
    from upright_edge.station.daemon import Station
    from upright_edge.station.operations import StationOperations

    settings = load_settings()
    url = store_url(settings.store, store) if store or settings.store.url else None
    folder = (dev or Path(settings.station.dev)).expanduser().absolute()
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is not a folder. Give the folder in which ports appear, such as /dev.")
    with run_service("station", settings, daemon=daemon) as service:
        Station(StationOperations(settings, url), folder, service).run()


@app.command()
def screen() -> None:
    """Show the staff's screen. It is only a view: closing it stops nothing."""
    from upright.base.paths import station_folder
    from upright_edge.screen.app import StationScreen

    settings = load_settings()
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise UsageError("The screen needs a terminal. In a script, use `upright station status --json`.")
    StationScreen(station_folder(), settings.station).run()


@app.command()
def status(as_json: AsJson = False) -> None:
    """Show the cables, the upload queue, and the sensors that are out or overdue."""
    from upright.base.paths import station_folder
    from upright_edge.station.control import NotRunning, ask
    from upright_edge.station.status_text import status_text
    from upright_edge.station.view import Look

    settings = load_settings()
    try:
        view = ask(station_folder(), Look()).view
    except NotRunning:
        view = None
    if view is None:
        from upright_edge.station.operations import StationOperations
        from upright_edge.station.summary import summarise

        view = summarise(StationOperations(settings))
    if as_json:
        say_json(view)
    else:
        say(status_text(view))
