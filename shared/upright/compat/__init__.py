"""MetaProcessor's two library functions, with its arguments and its results. See docs/migration.md."""

from typing import Any

import numpy as np

from upright.errors import InputError
from upright.exporting.tables import ACCELEROMETER_COLUMNS, GYROSCOPE_COLUMNS
from upright.published.angle import published_angle_deg
from upright.published.steps import legacy_steps
from upright.settings.analysis import CRITICAL_ANGLE_DEG

__all__ = ["steps", "uptime"]


def uptime(
    df: Any, gain: float = 1, sample_rate: float = 25, critical_angle: float = CRITICAL_ANGLE_DEG
) -> float:
    """Return the upright share of a preprocessed table's rows, as a fraction. NaN if it has none.

    `df` needs the six columns from "x-axis (g)" to "z-axis (deg/s)", with no empty cell.
    As in MetaProcessor, `gain` scales the six channels, not the angle, and gaps are not looked for.
    """
    if not sample_rate > 20:
        raise InputError(
            f"A sample rate of {sample_rate} Hz is too low for the 10 Hz filter. Resample to 25 Hz."
        )
    acc_g, gyr_dps = (gain * _channels(df, names) for names in (ACCELEROMETER_COLUMNS, GYROSCOPE_COLUMNS))
    angle_deg = published_angle_deg(acc_g, gyr_dps, sample_rate)
    return float(np.mean(angle_deg < critical_angle)) if len(angle_deg) else float("nan")


def steps(df: Any) -> int:
    """Return the published step count on the x axis of a preprocessed table, as MetaProcessor does.

    `df` needs the column "x-axis (g)", with no empty cell. The count is not accurate: use it only to compare
    with old results.
    """
    return int(legacy_steps(_channels(df, ACCELEROMETER_COLUMNS[:1])[0]).sum())


def _channels(df: Any, names: tuple[str, ...]) -> np.ndarray:
    try:
        channels = np.array([np.asarray(df[name], np.float64) for name in names])
    except KeyError as error:
        raise InputError(f"The table has no column {error}. Give it the preprocessed columns.") from error
    if not np.isfinite(channels).all():
        raise InputError(
            f"The table has empty cells in {', '.join(names)}. Drop those rows, or use `analyze`."
        )
    return channels
