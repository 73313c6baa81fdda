"""The root command. Subcommands come from entry points, and each is imported only when it is called."""

import io
import os
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from upright.base.system import require_posix
from upright.base.terminal import DEBUG_VARIABLE, report_error, say
from upright.settings.file import CONFIG_VARIABLE
from upright.version import __version__

# Kept here so that `--help` imports no command.
SUMMARIES = {
    "demo": "Run the whole path on this machine, with emulated patients.",
    "analyze": "Turn recordings into daily UpTime and reports.",
    "inspect": "Show what would be read from files, and what would be left out.",
    "study": "Compare groups: statistics, figures and a report.",
    "features": "Compute tsfresh's time-series features for each day.",
    "acom": "Estimate whole-body acceleration from a few sensors.",
    "export": "Write a recording as CSV, Feather or Parquet.",
    "station": "The clinic's station: daemon, screen and status.",
    "metawear": "Work with one sensor by hand.",
    "simulate": "Serve an emulated sensor as a serial port.",
    "worker": "The worker: analyse what arrives in the store.",
    "object": "Work with the store by hand.",
    "doctor": "Check the set-up and say how to fix it.",
    "config": "Create, edit, check or show the settings.",
    "run": "MetaProcessor's batch verbs.",
    "completion": "Print a shell completion script.",
}
_NEED_LINUX = ("demo", "station", "metawear", "simulate", "worker", "doctor")


class LazyCommands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        installed = entry_points(group="upright.commands").names
        return [name for name in SUMMARIES if name in installed] + sorted(installed - SUMMARIES.keys())

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        """A placeholder that is enough for the list in `--help`."""
        if cmd_name not in self.list_commands(ctx):
            return None
        return TyperCommand(cmd_name, help=SUMMARIES.get(cmd_name))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] in _NEED_LINUX:
            require_posix(f"`upright {args[0]}`")
        for entry in entry_points(group="upright.commands", name=args[0]):
            command = typer.main.get_command(entry.load())
            command.name = entry.name
            return entry.name, command, args[1:]
        return super().resolve_command(ctx, args)


def command_app(help: str | None = None) -> typer.Typer:
    """The `app` of a command's module. Give `help` for a group of subcommands."""
    return typer.Typer(help=help, add_completion=False, no_args_is_help=bool(help), rich_markup_mode=None)


app = typer.Typer(cls=LazyCommands, add_completion=False, no_args_is_help=True, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"upright {__version__}")
        raise typer.Exit


@app.callback()
def root(
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The settings file.")] = None,
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback with each error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From an ankle sensor to daily UpTime, the time spent with the lower leg upright."""
    if config:
        os.environ[CONFIG_VARIABLE] = str(config.expanduser().absolute())
    if debug:
        os.environ[DEBUG_VARIABLE] = "1"


def _root_options_first(arguments: list[str]) -> list[str]:
    """Let `--config` and `--debug` stand anywhere on the line."""
    first: list[str] = []
    rest: list[str] = []
    words = iter(arguments)
    for word in words:
        if word == "--":
            rest += [word, *words]
        elif word == "--debug" or word.startswith("--config="):
            first.append(word)
        elif word == "--config" and (path := next(words, None)) is not None:
            first += [word, path]
        else:
            rest.append(word)
    return first + rest


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that the locale cannot spell must not end a run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        typer.main.get_command(app)(args=_root_options_first(sys.argv[1:]))
    except Exception as error:
        report_error(error)
        sys.exit(getattr(error, "exit_status", 1))
