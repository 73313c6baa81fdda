"""Options that commands of several packages share."""

from pathlib import Path
from typing import Annotated

import typer

from upright.settings.analysis import DayRule

StoreUrl = Annotated[
    str | None, typer.Option("--store", metavar="URL", help="s3://bucket/prefix or a folder.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Zone = Annotated[
    str | None,
    typer.Option(
        "--tz", metavar="ZONE", help="Such as America/Denver. Default: the recording's, else this machine's."
    ),
]
Days = Annotated[
    DayRule | None,
    typer.Option(help="Midnight to midnight (the default), or 24 hours from the first sample."),
]
Manifest = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table: file, participant, leg, gain, axes and more.")
]
