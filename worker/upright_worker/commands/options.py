"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from upright.settings.analysis import DayRule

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
    Path | None, typer.Option(metavar="FILE", help="A table: file, recording id, participant, leg, gain.")
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Jobs at once. Default: one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the jobs to this Dask scheduler instead.")
]
