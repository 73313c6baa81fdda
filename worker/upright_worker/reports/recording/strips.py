"""The posture strips: each day's minutes as SVG paths, in units of minutes across and percent up."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from upright.analysis.result import Result
from upright.base.arrow import to_numpy
from upright.base.times import MS_PER_MINUTE, to_datetime
from upright.timeline import Day

_FEWEST_STEPS_SHOWN = 10


@dataclass(frozen=True)
class Strip:
    day: Day
    minutes: int  # 1,440, except where the clocks change.
    ticks: list[tuple[int, str]]  # A minute of the strip, and the local time there.
    known: str
    upright: str
    stepping: str
    off_body: str


def posture_strips(result: Result, zone: dt.tzinfo) -> list[Strip]:
    return [
        Strip(
            day=day,
            minutes=_length_minutes(day),
            ticks=_ticks(day, zone),
            known=_area(100 * ~np.isnan(upright_pct := _by_minute(result, day, "uptime_corrected_pct"))),
            upright=_area(upright_pct),
            stepping=_area(100 * (_by_minute(result, day, "steps") >= _FEWEST_STEPS_SHOWN)),
            off_body=_area(100 * (_by_minute(result, day, "worn_pct") < 50)),
        )
        for day in result.days
    ]


def _length_minutes(day: Day) -> int:
    return round((day.stop_ms - day.start_ms) / MS_PER_MINUTE)


def _by_minute(result: Result, day: Day, column: str) -> np.ndarray:
    """The column for each minute of the day: the mean of the legs, and NaN where it is unknown."""
    values = to_numpy(result.minutes[column])
    rows = (to_numpy(result.minutes["day"]) == day.number) & ~np.isnan(values)
    length = _length_minutes(day)
    offsets_ms = to_numpy(result.minutes["epoch_ms"])[rows] - day.start_ms
    minute = np.clip(offsets_ms // MS_PER_MINUTE, 0, length - 1).astype(np.int64)
    legs = np.bincount(minute, minlength=length)
    return np.bincount(minute, values[rows], length) / np.where(legs, legs, np.nan)


def _area(heights_pct: np.ndarray) -> str:
    tops = 100 - 5 * np.round(np.nan_to_num(heights_pct) / 5).astype(int)
    changes = np.flatnonzero(np.diff(tops, prepend=100))
    return f"M0 100{''.join(f'H{minute}V{tops[minute]}' for minute in changes)}H{len(tops)}V100Z"


def _ticks(day: Day, zone: dt.tzinfo) -> list[tuple[int, str]]:
    first_ms = (
        -(-day.start_ms // (15 * MS_PER_MINUTE)) * 15 * MS_PER_MINUTE
    )  # Every zone is on a quarter hour.
    ticks = []
    for epoch_ms in np.arange(first_ms, day.stop_ms, 15 * MS_PER_MINUTE):
        local = to_datetime(epoch_ms, zone)
        if local.minute == 0 and local.hour % 3 == 0:
            ticks.append((round((epoch_ms - day.start_ms) / MS_PER_MINUTE), f"{local:%H:%M}"))
    return ticks
