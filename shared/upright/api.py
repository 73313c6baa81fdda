"""The library's front door: `read` and `analyze`."""

import os
from collections.abc import Sequence
from pathlib import Path

from upright.analysis.result import Result
from upright.analysis.run import analyze_legs
from upright.errors import InputError
from upright.readers import find_sources
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings


def read(*paths: str | os.PathLike[str], time_zone: str | None = None) -> list[Recording]:
    """Open the files or folder of one recording, in any format, and return an entry for each leg.

    Pass the list to `analyze`. `time_zone`, such as "America/Denver", is needed only by files whose clock
    states none. Raises UprightError if a file cannot be used, or if the paths hold several recordings.

    `time_zone` is needed only by files whose clock states none.
    """
    sources, errors = find_sources([Path(path) for path in paths])
    if errors:
        raise errors[0]
    if len(sources) != 1:
        raise InputError(
            f"{', '.join(map(str, paths))}: found {len(sources)} recordings. Give one at a time."
        )
    return sources[0].open(time_zone)


def analyze(
    recording: str | os.PathLike[str] | Sequence[Recording], settings: AnalysisSettings | None = None
) -> Result:
    """Return the figures that `upright analyze` writes, for a path or for what `read` returned.

    Nothing is written, and the settings file is not read: without `settings` the defaults apply. Raises
    UprightError if the recording or a setting cannot be used.
    """
    settings = (settings or AnalysisSettings()).overridden()  # A constructor does not check the limits.
    if isinstance(recording, str | os.PathLike):
        recording = read(recording, time_zone=settings.time_zone)
    return analyze_legs(recording, settings)
