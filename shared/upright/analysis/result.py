"""What an analysis returns."""

from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from upright.flags import Flag
from upright.timeline import Day

Row = dict[str, Any]  # By column name. An unknown figure is None.


@dataclass(frozen=True)
class Result:
    """One recording's figures, as `upright.analyze` returns them.

    The rows have the columns of the result files, which data-dictionary.csv explains. An unknown figure is
    None. Read `flags` before trusting the figures.
    """

    recording_id: str
    uptime_pct: float | None  # The mean of the valid days.
    daily: list[Row]
    minutes: pa.Table
    critical_angle: list[Row]
    legs: list[Row]  # Each leg's own daily rows.
    flags: tuple[Flag, ...]
    summary: dict[str, Any]
    days: list[Day]  # When each row of `daily` starts and stops.
    rhythm: Row = field(default_factory=dict)  # The figures that have one value for the whole recording.
