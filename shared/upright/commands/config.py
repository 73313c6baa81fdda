"""`upright config`: create, edit, check and show the settings."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from upright.base.durable import durable_file
from upright.base.system import IS_POSIX, make_private
from upright.base.terminal import note, say, say_json
from upright.commands.options import AsJson
from upright.commands.root import command_app
from upright.errors import UprightError
from upright.settings import Settings
from upright.settings.catalogue import settings_of, settings_text, tables
from upright.settings.file import own_settings_file, read_settings, settings_file
from upright.settings.legacy import legacy_config_file
from upright.settings.section import explain
from upright.settings.spelling import respell
from upright.settings.syntax import toml_value

app = command_app("Create, edit, check or show the settings.")

_ASKED_ALWAYS = ("analysis.time_zone", "ids.study", "worker.out", "metaprocessor.data_folder")
_ASKED_FOR_S3 = (["store.endpoint_url"], ["store.region"], ["store.access_key", "store.secret_key"])
_FOLDERS = ("store.url", "worker.out", "metaprocessor.data_folder")


@app.command()
def init(
    interactive: Annotated[bool, typer.Option("--interactive", help="Ask for the main settings.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file, keeping a copy.")] = False,
) -> None:
    """Write a settings file that explains every setting. MetaProcessor's settings carry over."""
    path = own_settings_file()
    if path.exists() and not force:
        raise UprightError(f"{path} already exists. Use `upright config edit`, or --force to start again.")
    settings = Settings()
    if settings_file() == legacy_config_file() != path:
        settings = read_settings(legacy_config_file())[0]
        note(f"Carrying over the settings in {legacy_config_file()}.")
    if interactive:
        settings = _interview(settings)
    if path.exists():
        backup = path.with_name(f"{path.name}.old")
        _write_privately(backup, path.read_bytes())
        note(f"The earlier file is now {backup}.")
    _write_privately(path, settings_text(settings).encode())
    say(f"Wrote {path}.")


@app.command()
def edit() -> None:
    """Open the settings file in $EDITOR, then check it."""
    path = settings_file() or own_settings_file()
    if not path.exists():
        _write_privately(path, settings_text(Settings()).encode())
    editor = os.environ.get("EDITOR") or os.environ.get("VISUAL") or shutil.which("nano")
    editor = editor or ("vi" if IS_POSIX else "notepad")
    try:
        words = shlex.split(editor if IS_POSIX else editor.replace("\\", "\\\\"))
        status = subprocess.run([shutil.which(words[0]) or words[0], *words[1:], path.absolute()]).returncode
    except (OSError, ValueError, IndexError) as error:
        raise UprightError(
            f"The editor {editor!r} did not start. Set EDITOR, or open {path} yourself."
        ) from error
    if status:
        raise UprightError(f"The editor {editor!r} ended with status {status}. Check what {path} now holds.")
    check()


@app.command()
def check() -> None:
    """Check the settings file. `upright doctor` also tries the store and the drive."""
    if (path := settings_file()) is None:
        say("There is no settings file, so the defaults apply. `upright config init` writes one.")
        return
    settings, legacy = read_settings(path)
    if settings.worker.feature_window:
        from upright.features.selection import choose

        choose("minimal", window=settings.worker.feature_window)
    for warning in _warnings(path, settings, from_metaprocessor=legacy is not None):
        note(f"Warning: {warning}")
    say(f"{path} is valid.")


@app.command()
def show(as_json: AsJson = False) -> None:
    """Print the settings in force, defaults included. Secrets are hidden."""
    path = settings_file()
    settings, legacy = read_settings(path) if path else (Settings(), None)
    shown = settings.shown()
    if as_json:
        # Scripts written for MetaProcessor find its tables under its own names.
        for name, table in legacy.shown().items() if legacy else ():
            shown[name] = {key.replace("_", "-"): value for key, value in table.items() if value is not None}
        say_json(shown)
        return
    say(f"# From {path}" if path else "# There is no settings file. These are the defaults.")
    for name, table in shown.items():
        say(f"\n[{name}]")
        for key, value in table.items():
            say(f"# {key} is not set" if value is None else f"{key} = {toml_value(value)}")


def _write_privately(path: Path, content: bytes) -> None:
    """Write a file that only its owner can read. One that it replaces passes on its owner and mode."""
    path = path.resolve()
    with durable_file(path) as file:
        make_private(file.fileno(), like=path.stat() if path.exists() else None)
        file.write(content)


def _interview(settings: Settings) -> Settings:
    note("Press Enter to keep what is shown in brackets.")
    settings = _ask(settings, ["store.url"])
    if (settings.store.url or "").lower().startswith("s3:"):
        for names in _ASKED_FOR_S3:
            settings = _ask(settings, names)
    for name in _ASKED_ALWAYS:
        settings = _ask(settings, [name])
    return settings


def _ask(settings: Settings, names: list[str]) -> Settings:
    """Ask until the answers are valid together."""
    while True:
        values: dict[str, Any] = msgspec.to_builtins(settings)
        for table, key in (name.split(".") for name in names):
            note("\n" + next(each.meaning for each in settings_of(tables()[table]) if each.name == key))
            current = settings.shown()[table][key]
            label = f"{table}.{key} [{'not set' if current is None else current}]"
            hidden = key == "secret_key" and os.isatty(0)
            answer = typer.prompt(label, default="", show_default=False, hide_input=hidden, err=True)
            if answer.strip():
                values[table][key] = answer
        try:
            return msgspec.convert(respell(values, Settings), Settings)
        except (ValueError, msgspec.ValidationError) as error:
            note(explain(error))


def _warnings(path: Path, settings: Settings, from_metaprocessor: bool) -> Iterator[str]:
    if IS_POSIX and settings.secrets() and path.stat().st_mode & 0o004:
        yield f"The file holds secrets, and every user can read it. Run: chmod o-r {shlex.quote(str(path))}"
    for name in _FOLDERS:
        table, key = name.split(".")
        place = getattr(getattr(settings, table), key)
        if place and not (place.lower().startswith(("~", "s3:")) or Path(place).is_absolute()):
            yield f"{name} is a relative path, so it depends on where a command is run. Give the whole path."
    for one, other in settings.station.look_alike_cables():
        yield (
            f"The {one.colour} cable ({one.usb_port}) and the {other.colour} cable ({other.usb_port}) look "
            "alike on the station's monitor. Give one of them another colour."
        )
    if from_metaprocessor and settings.analysis.time_zone:
        yield (
            "MetaProcessor's utc-offset ignores daylight saving. Run `upright config init`, then set "
            "analysis.time_zone to a name such as America/Denver."
        )
