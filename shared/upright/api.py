"""The library's front door: `read` and `analyze`."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from upright.errors import InputError
from upright.readers import find_inputs
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings

if TYPE_CHECKING:
    from upright.analysis.result import Result


def read(*paths: str | os.PathLike[str], time_zone: str | None = None) -> list[Recording]:
    """Open the files or folder of one recording, in any format, and return an entry for each leg.

    Pass the list to `analyze`. `time_zone`, such as "America/Denver", is needed only by files whose clock
    states none. Raises UprightError if a file cannot be used, or if the paths hold several recordings.
    Files, sheets and columns that are not used are named in warnings.
    """
    findings = find_inputs([Path(path) for path in paths])
    sources, errors = findings.sources, findings.errors
    for remark in findings.notes:
        warnings.warn(remark, stacklevel=2)
    if errors:
        raise errors[0]
    if len(sources) != 1:
        raise InputError(
            f"{', '.join(map(str, paths))}: found {len(sources)} recordings. Give one at a time."
        )
    return sources[0].open(time_zone)


def analyze(
    recording: str | os.PathLike[str] | Sequence[Recording], settings: AnalysisSettings | None = None
) -> "Result":
    """Return the figures that `upright analyze` writes, for a path or for what `read` returned.

    Nothing is written, and the settings file is not read: without `settings` the defaults apply. Raises
    UprightError if the recording or a setting cannot be used.
    """
    from upright.analysis.run import analyze_legs  # Here, so that `read` does not wait for numba.

    settings = (settings or AnalysisSettings()).overridden()  # A constructor does not check the limits.
    if isinstance(recording, str | os.PathLike):
        recording = read(recording, time_zone=settings.time_zone)
    return analyze_legs(recording, settings)
