"""Cutting recorded time into days."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from upright.base.times import MS_PER_DAY, MS_PER_HOUR, to_datetime, to_epoch_ms
from upright.settings.analysis import AnalysisSettings
from upright.timeline.spans import intersect, total_length, widen


@dataclass(frozen=True)
class Day:
    number: int  # From 1. A day with no samples has no entry, but still takes up its number.
    date: dt.date  # Local, at the day's start.
    start_ms: float
    stop_ms: float  # The next day's start.
    hours_recorded: float
    valid: bool


def cut_days(
    runs_ms: np.ndarray, period_ms: float, origin_ms: float, zone: dt.tzinfo, settings: AnalysisSettings
) -> Iterator[Day]:
    """The days that hold samples. Day 1 is the one that holds `origin_ms`."""
    covered_ms = widen(runs_ms, period_ms / 2) + period_ms / 2  # A sample lasts until the next is due.
    stop_ms = -np.inf
    while (run := np.searchsorted(runs_ms[:, 1], stop_ms)) < len(runs_ms):
        moment_ms = max(stop_ms, runs_ms[run, 0])
        if settings.days == "calendar":
            number, start_ms, stop_ms = _calendar_day(moment_ms, origin_ms, zone)
        else:
            number = int((moment_ms - origin_ms + 0.01) // MS_PER_DAY) + 1  # The 0.01 absorbs rounding.
            start_ms, stop_ms = origin_ms + (number - 1) * MS_PER_DAY, origin_ms + number * MS_PER_DAY
        recorded_ms = total_length(intersect(np.array([[start_ms, stop_ms]]), covered_ms))
        hours = round(min(recorded_ms, stop_ms - start_ms) / MS_PER_HOUR, 6)
        yield Day(number, _date(start_ms, zone), start_ms, stop_ms, hours, hours >= settings.valid_day_hours)


def _calendar_day(moment_ms: float, origin_ms: float, zone: dt.tzinfo) -> tuple[int, float, float]:
    date = _date(moment_ms, zone)
    # Where clocks go back across midnight, the old date returns after the new day has begun.
    while _midnight_ms(date + dt.timedelta(days=1), zone) <= moment_ms:
        date += dt.timedelta(days=1)
    number = (date - _date(origin_ms, zone)).days + 1
    return number, _midnight_ms(date, zone), _midnight_ms(date + dt.timedelta(days=1), zone)


def _date(epoch_ms: float, zone: dt.tzinfo) -> dt.date:
    return to_datetime(np.floor(epoch_ms), zone).date()


def _midnight_ms(date: dt.date, zone: dt.tzinfo) -> float:
    return to_epoch_ms(dt.datetime.combine(date, dt.time(), zone))
