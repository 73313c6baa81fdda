"""The main rest of each night: its longest period of lying. An ankle cannot show sleep.

The steps are those of GGIR's HASPT for a posture sensor. Departures: runs are joined across 15 minutes and
not 60, since patients are seldom up for an hour; and a period is never cut at noon.
"""

import datetime as dt
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from upright.base.arrays import groups
from upright.base.times import MS_PER_MINUTE, to_datetime, to_epoch_ms
from upright.measures.minute_series import MinuteSeries

_LONGEST_SET_ASIDE_MINUTES = 30  # Source: GGIR.
# Source: ours. These are judgements, and are not validated.
_SHORTEST_BREAK_MINUTES = 15
_SHORTEST_REST_MINUTES = 3 * 60
LONGEST_REST_MINUTES = 16 * 60
_FEWEST_KNOWN_MINUTES = 20 * 60
_HALF_DAY = dt.timedelta(hours=12)

Span = tuple[int, int]  # A first minute and the one after the last, as in `MinuteSeries.minute`.


class RestVerdict(Enum):
    FOUND = auto()
    NONE = auto()  # The night is known, and has no period that is long enough.
    UNKNOWN = auto()
    INDISTINCT = auto()


@dataclass(frozen=True)
class Night:
    date: dt.date  # Of the noon that closes it.
    span: Span
    verdict: RestVerdict
    period: Span | None  # The main rest. Where that is unknown, what was seen of it.


def rest_periods(minute: np.ndarray, lying: np.ndarray) -> np.ndarray:
    """Return the long runs of lying, joined across short breaks, as rows of a first minute and a stop."""
    down = minute[lying]
    firsts, stops = groups(np.diff(down, prepend=0) != 1)
    runs = np.column_stack([down[firsts], down[stops - 1] + 1])[stops - firsts > _LONGEST_SET_ASIDE_MINUTES]
    firsts, stops = groups(runs[:, 0] - np.roll(runs[:, 1], 1) >= _SHORTEST_BREAK_MINUTES)
    return np.column_stack([runs[firsts, 0], runs[stops - 1, 1]])


def night_of(minute: float, zone: dt.tzinfo) -> dt.date:
    """Return the date of the first noon after this moment."""
    return (to_datetime(minute * MS_PER_MINUTE, zone).replace(tzinfo=None) + _HALF_DAY).date()


def judge_night(date: dt.date, periods: np.ndarray, series: MinuteSeries, zone: dt.tzinfo) -> Night:
    span = start, stop = _noon(date - dt.timedelta(days=1), zone), _noon(date, zone)
    lengths, midpoints = periods[:, 1] - periods[:, 0], periods.mean(axis=1)
    own_lengths = lengths * ((midpoints >= start) & (midpoints < stop))
    longest = own_lengths.max(initial=0)
    known = np.ptp(np.searchsorted(series.minute, span)) >= _FEWEST_KNOWN_MINUTES
    # Days on end in bed have one midpoint, but leave none of their nights distinct.
    endless = np.ptp(periods[lengths > LONGEST_REST_MINUTES].clip(start, stop), axis=1).max(initial=0)
    if max(longest, endless) > LONGEST_REST_MINUTES or (
        known and endless > longest and endless >= _SHORTEST_REST_MINUTES
    ):
        return Night(date, span, RestVerdict.INDISTINCT, None)
    if longest < _SHORTEST_REST_MINUTES:
        cut = longest and _touches_unknown(periods[own_lengths.argmax()], series.minute)
        return Night(date, span, RestVerdict.NONE if known and not cut else RestVerdict.UNKNOWN, None)
    period = periods[own_lengths.argmax()]
    found = known and not _touches_unknown(period, series.minute)
    return Night(date, span, RestVerdict.FOUND if found else RestVerdict.UNKNOWN, tuple(period.tolist()))


def _touches_unknown(period: np.ndarray, minute: np.ndarray) -> bool:
    """Return whether the period may have gone on, unseen, at either end."""
    first, stop = np.searchsorted(minute, period)
    if first == 0 or stop == len(minute):
        return True
    return max(period[0] - minute[first - 1] - 1, minute[stop] - period[1]) >= _SHORTEST_BREAK_MINUTES


def _noon(date: dt.date, zone: dt.tzinfo) -> int:
    return round(to_epoch_ms(dt.datetime.combine(date, dt.time(12), zone)) / MS_PER_MINUTE)
