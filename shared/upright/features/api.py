"""The library's way to features."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from upright.errors import UsageError
from upright.features.catalogue import FeatureSet
from upright.features.days import recording_features
from upright.features.selection import Names, choose
from upright.features.table import DailyFeatureTable, window_table
from upright.readers import find_inputs
from upright.settings.analysis import AnalysisSettings

if TYPE_CHECKING:
    import pandas as pd


def extract_features(
    inputs: str | PathLike[str] | Iterable[str | PathLike[str]],
    feature_set: FeatureSet | None = None,
    *,
    channels: Names = None,
    features: Names = None,
    window: str | None = None,
    per_window: bool = False,
    settings: AnalysisSettings | None = None,
) -> "pd.DataFrame":
    """Return the table that `upright features` writes: a row a day, or with `per_window` a row a window.

    `inputs` are files or folders. `feature_set` is "minimal" (the default), "efficient" or "comprehensive",
    and the last two need the `features` extra. `channels` and `features` narrow it by name, and `window`,
    such as "60s", adds daily summaries of windows. `attrs["notes"]` says which features were left out or
    computed only on windows. Raises UprightError at the first input that cannot be used.
    """
    selection = choose(feature_set, channels=channels, features=features, window=window)
    if per_window and selection.window_s is None:
        raise UsageError('per_window needs a window, such as window="60s".')
    settings = (settings or AnalysisSettings()).overridden()  # A constructor does not check the limits.
    paths = [Path(each) for each in ([inputs] if isinstance(inputs, str | PathLike) else inputs)]
    findings = find_inputs(paths)
    sources, errors = findings.sources, findings.errors
    for remark in findings.notes:
        warnings.warn(remark, stacklevel=2)
    if errors:
        raise errors[0]
    days = (
        day
        for source in sources
        for day in recording_features(source.open(settings.time_zone), settings, selection)
    )
    if per_window:
        kept = list(days)
        table = window_table(kept, selection, with_leg=any(day.about.leg_index for day in kept))
    else:
        daily = DailyFeatureTable(selection)
        for day in days:
            daily.add(day)
        table = daily.table()
    frame = table.to_pandas()
    frame.attrs["notes"] = list(selection.notes)
    return frame
