"""Options that several of the station's commands take."""

from pathlib import Path
from typing import Annotated

import typer

Dev = Annotated[Path | None, typer.Option("--dev", metavar="DIR", help="Where ports appear. Default: /dev.")]
PortPath = Annotated[Path | None, typer.Option("--port", metavar="PATH", help="The sensor's serial port.")]
Mac = Annotated[
    str | None,
    typer.Option(
        "--mac", metavar="ADDRESS", help="The sensor's address: USB if it is plugged in, else Bluetooth."
    ),
]
