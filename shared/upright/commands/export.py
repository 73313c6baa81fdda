"""`upright export`: recordings as CSV, Feather or Parquet."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from upright.base.terminal import note, report_error, say
from upright.commands.options import Days, Manifest, Zone
from upright.commands.root import command_app
from upright.settings.file import load_settings

app = command_app()


@app.command()
def export(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Files, folders or archives.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each recording gets a folder in here.")],
    kind: Annotated[
        Literal["raw", "preprocessed", "days"],
        typer.Option(help="A file for each sensor, one with both side by side, or that one cut into days."),
    ] = "preprocessed",
    file_format: Annotated[
        Literal["csv", "feather", "parquet"], typer.Option("--format", case_sensitive=False)
    ] = "csv",
    zone: Zone = None,
    days: Days = None,
    manifest: Manifest = None,
) -> None:
    """Write recordings as CSV, Feather or Parquet, in g and deg/s."""
    settings = load_settings().analysis.overridden(time_zone=zone, days=days)

    from upright.exporting.export import export_source
    from upright.readers import find_inputs

    findings = find_inputs(inputs, manifest)
    sources, errors = findings.sources, findings.errors
    for remark in findings.notes:
        note(f"Note: {remark}")
    for error in errors:
        report_error(error)
    failed = bool(errors)
    for source in sources:
        try:
            paths, flags = export_source(source, out.expanduser(), kind, file_format, settings)
        except Exception as error:
            report_error(error, about=source.files[0])
            failed = True
            continue
        for flag in flags:
            note(f"Note: {flag.message}")
        for path in paths:
            say(str(path))
    raise typer.Exit(int(failed))
