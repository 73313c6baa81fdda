"""`upright features`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from upright.base.terminal import note, report_error, say
from upright.commands.options import Days, Manifest, Zone
from upright.commands.root import command_app
from upright.errors import InputError, UsageError
from upright.settings.file import load_settings
from upright_worker.commands.options import Jobs, Scheduler

if TYPE_CHECKING:
    from upright.features.selection import Selection

app = command_app()


@app.command()
def features(
    inputs: Annotated[
        list[Path] | None, typer.Argument(metavar="INPUT", help="Files, folders or archives.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the tables go.")] = None,
    feature_set: Annotated[
        Literal["minimal", "efficient", "comprehensive"] | None,
        typer.Option("--set", help="Default: minimal. The others need the `features` extra."),
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channels", "--channel", metavar="NAMES", help="Such as ax,gz. Default: all six."),
    ] = None,
    names: Annotated[
        list[str] | None,
        typer.Option(
            "--features",
            "--feature",
            metavar="NAMES",
            help="Only these: calculators, features or columns, such as mean,quantile__q_0.9,gz__fft_*.",
        ),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="Such as 60s: also a row a window, and their daily summaries."),
    ] = None,
    zone: Zone = None,
    days: Days = None,
    manifest: Manifest = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    estimate: Annotated[bool, typer.Option("--estimate", help="Only say how long it would take.")] = False,
    list_names: Annotated[
        bool, typer.Option("--list", help="Only print the chosen features' names.")
    ] = False,
) -> None:
    """Compute tsfresh's time-series features for each recording and day.

    Writes DIR/features.parquet and DIR/features.csv, and with windows DIR/windows.parquet.
    After an interruption, the same command resumes.
    """
    from upright.base.durable import make_folder
    from upright.drive.features import FEATURES_CSV, FEATURES_PARQUET, WINDOWS_PARQUET
    from upright.features.selection import choose
    from upright.readers import find_inputs
    from upright_worker.features.run import FeatureRun
    from upright_worker.runner import open_runner

    if not list_names and not ((inputs or manifest) and out):
        raise UsageError(
            "Name the recordings and a folder for the tables: upright features INPUT... --out DIR."
        )
    settings = load_settings().analysis.overridden(time_zone=zone, days=days)
    selection = choose(feature_set, channels=channels, features=names, window=window)
    for remark in selection.notes:
        note(remark)
    if list_names or out is None:
        return _print_names(selection)

    out = out.expanduser()
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file. Give a folder with --out.")
    # A cluster's workers have another working directory.
    findings = find_inputs([path.absolute() for path in inputs or ()], manifest and manifest.absolute())
    sources, errors = findings.sources, findings.errors
    for remark in findings.notes:
        note(f"Note: {remark}")
    for error in errors:
        report_error(error)
    if not sources:
        raise typer.Exit(1) if errors else InputError("The inputs hold no recording. Check the paths.")
    if not estimate:
        make_folder(out)
    run = FeatureRun(selection, out)
    with open_runner(jobs, scheduler) as runner:
        run.list_days(runner, sources, settings)
        if not run.days:
            raise typer.Exit(1)
        missing = run.missing_jobs()
        (say if estimate else note)(run.estimate(runner, missing))
        if not estimate:
            run.compute(runner, missing)
    if not estimate:
        run.write()
        files = [FEATURES_PARQUET, FEATURES_CSV] + [WINDOWS_PARQUET] * bool(selection.window_s)
        say(f"Wrote {', '.join(files)} to {out} (recordings: {len(run.recordings)}, rows: {len(run.days)}).")
    raise typer.Exit(1 if errors or run.failures else 0)


def _print_names(selection: "Selection") -> None:
    from upright.features.catalogue import feature_names

    calculators = [
        each for request in selection.requests.values() for each in request.whole_day + request.windowed
    ]
    say("\n".join(dict.fromkeys(feature_names(calculators))))
