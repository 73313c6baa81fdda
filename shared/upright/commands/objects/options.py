"""The options that the `object` commands share."""

from pathlib import Path
from typing import Annotated

import typer

from upright.drive import Drive
from upright.settings import Settings

Names = Annotated[list[str] | None, typer.Argument(metavar="[KEY]...", help="Keys or recording ids.")]
Keys = Annotated[list[str] | None, typer.Option("--key", metavar="KEY", help="The same as an argument.")]
Match = Annotated[
    str | None, typer.Option("--match", "--regex", metavar="REGEX", help="Only keys in which this is found.")
]
DriveFolder = Annotated[
    Path | None, typer.Option("--drive", "--out", metavar="DIR", help="The worker's results folder.")
]


def drive_of(settings: Settings, given: Path | None) -> Drive | None:
    folder = given or settings.worker.out
    return Drive(Path(folder).expanduser()) if folder else None


def data_folder(settings: Settings) -> Path | None:
    folder = settings.metaprocessor.data_folder
    return Path(folder).expanduser() if folder else None
