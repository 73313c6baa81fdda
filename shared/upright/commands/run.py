"""`mp run`: MetaProcessor's batch verbs."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from upright.base.terminal import note, report_error, say
from upright.commands.root import command_app
from upright.errors import InputError, SettingsError
from upright.flags import Flag
from upright.settings import Settings
from upright.settings.file import load_settings

app = command_app("MetaProcessor's batch verbs, with its files and its days, which end at UTC midnight.")

Key = Annotated[
    str | None,
    typer.Option(
        metavar="FILE.zip", help="One zip. Default: each in the data folder whose name is a recording id."
    ),
]


@app.command()
def preprocess(key: Key = None) -> None:
    """Write <id>/<id>-Preprocessed.csv and .feather, and Days/, beside each zip."""
    from upright.compat import batch

    _run_on_each(key, batch.preprocess)


@app.command()
def uptime(key: Key = None) -> None:
    """Add each day's UpTime, as a fraction, to <id>/<id>-Results.csv."""
    from upright.compat import batch

    _run_on_each(key, batch.uptime)


@app.command()
def steps(key: Key = None) -> None:
    """Add each day's published step count to <id>/<id>-Results.csv."""
    from upright.compat import batch

    _run_on_each(key, batch.steps)


@app.command()
def report(key: Key = None) -> None:
    """Gather the results into mp-report-*.csv in the current folder."""
    from upright.compat import batch

    results: dict[str, batch.Results] = {}
    archives = _archives(key, load_settings())
    all_done = _each(archives, lambda archive: results.update({archive.stem: batch.read_results(archive)}))
    for path in batch.write_reports(results, Path(), datetime.now().astimezone()):
        say(str(path))
    raise typer.Exit(int(not all_done))


def _run_on_each(key: str | None, verb: Callable[[Path, str | None], list[Flag]]) -> None:
    settings = load_settings()

    def run(archive: Path) -> None:
        for flag in verb(archive, settings.metaprocessor.time_zone or settings.analysis.time_zone):
            note(f"Note: {flag.message}")
        say(str(archive.with_suffix("")))

    raise typer.Exit(int(not _each(_archives(key, settings), run)))


def _each(archives: list[Path], work: Callable[[Path], None]) -> bool:
    note("Days end at UTC midnight here, as in MetaProcessor. `upright analyze` uses local days.")
    all_done = True
    for archive in archives:
        try:
            work(archive)
        except Exception as error:
            report_error(error, about=archive)
            all_done = False
    return all_done


def _archives(key: str | None, settings: Settings) -> list[Path]:
    given = settings.metaprocessor.data_folder
    folder = Path(given).expanduser() if given else None
    if key:
        return [_named_archive(key, folder)]
    if folder is None:
        raise SettingsError(
            "No data folder is set. Give --key FILE.zip, or set data_folder under [metaprocessor] "
            "(gd-location in MetaProcessor's settings)."
        )
    ids = settings.ids
    any_name = not (ids.study_pattern or ids.study or (ids.participant_pattern and ids.device_pattern))
    zips = [path for path in sorted(folder.rglob("*.[zZ][iI][pP]")) if not path.name.startswith(".")]
    if not (archives := [path for path in zips if any_name or ids.split(path.stem)]):
        raise InputError(f"{folder} holds no zip whose name fits the id patterns. Check the settings.")
    return archives


def _named_archive(key: str, folder: Path | None) -> Path:
    places = [Path(key).expanduser()]
    if folder:
        places = [folder / key, *places, *(path for path in sorted(folder.rglob("*")) if path.name == key)]
    for place in places:
        if place.is_file() and place.suffix.lower() == ".zip":
            return place
    raise InputError(f"There is no zip {key} in {folder or 'the current folder'}. Check --key.")
