"""The minutes from which rest and rhythm are computed."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows
from upright.base.times import MS_PER_MINUTE, to_datetime

MINUTES_PER_DAY = 1440
SHORTEST_KNOWN_S = 30.0  # Source: ours. Of a minute, recorded and worn.
_OFFSET_HOLDS_MINUTES = 15  # Clocks change only on a quarter hour.


@dataclass(frozen=True)
class MinuteSeries(Rows):
    """A row for each known minute, in order. An unknown minute has none, and is never filled."""

    minute: np.ndarray  # Since 1970 in UTC, so that a difference is elapsed time.
    local_minute: np.ndarray  # The same on the local clock.
    worn_s: np.ndarray
    lying_s: np.ndarray
    upright_pct: np.ndarray
    mad_mg: np.ndarray  # NaN where no epoch of the minute is whole.

    @property
    def lying(self) -> np.ndarray:
        return 2 * self.lying_s >= self.worn_s


def local_minutes(minute: np.ndarray, zone: dt.tzinfo) -> np.ndarray:
    quarters, quarter = np.unique(minute // _OFFSET_HOLDS_MINUTES, return_inverse=True)
    moments = (to_datetime(each * _OFFSET_HOLDS_MINUTES * MS_PER_MINUTE, zone) for each in quarters.tolist())
    offsets = [(moment.utcoffset() or dt.timedelta()) // dt.timedelta(minutes=1) for moment in moments]
    return minute + np.array(offsets, np.int64)[quarter]
