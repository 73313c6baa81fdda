"""The actogram: each day as SVG paths, in units of minutes across and percent up."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from upright.analysis.result import Result
from upright.base.arrow import to_numpy
from upright.base.times import MS_PER_MINUTE, parse_zone, to_datetime, to_epoch_ms
from upright.timeline import Day
from upright.timeline.spans import within

_BIN_MINUTES = 5  # A narrower bar is lost on a phone.
_FULL_MOVEMENT_MG = 300.0  # The MAD of steady walking. The bars follow its root, so that little still shows.
_QUARTER_HOUR_MS = 15 * MS_PER_MINUTE  # Every zone is on a quarter hour.
_WORN_FROM_PCT = 50


@dataclass(frozen=True)
class Strip:
    day: Day
    minutes: int  # 1,440, except where the clocks change.
    ticks: list[tuple[int, int]]  # A minute of the strip, and the local hour there.
    known: str
    upright: str
    movement: str
    off_body: str
    doubtful: str | None  # Counts as worn, but may not have been.
    main_rest: str


def actogram_strips(result: Result, days: Sequence[Day]) -> list[Strip]:
    zone = parse_zone(result.summary["time_zone"])
    numbers, epoch_ms = to_numpy(result.minutes["day"]), to_numpy(result.minutes["epoch_ms"])
    columns = _drawn_columns(result, epoch_ms)
    strips = []
    for day in days:
        rows, minutes = numbers == day.number, round((day.stop_ms - day.start_ms) / MS_PER_MINUTE)
        minute = np.clip((epoch_ms[rows] - day.start_ms) // MS_PER_MINUTE, 0, minutes - 1).astype(np.int64)
        upright_pct, mad_mg, worn_pct, resting, in_doubt = (
            _binned(each[rows], minute, minutes) for each in columns
        )
        doubtful = (in_doubt >= 0.5) & ~np.isnan(upright_pct)
        strips.append(
            Strip(
                day=day,
                minutes=minutes,
                ticks=_ticks(day, zone),
                known=_area(100 * ~np.isnan(upright_pct)),
                upright=_area(upright_pct),
                movement=_area(100 * np.sqrt(np.minimum(mad_mg / _FULL_MOVEMENT_MG, 1))),
                off_body=_area(100 * (worn_pct < _WORN_FROM_PCT)),
                doubtful=_area(100 * doubtful) if doubtful.any() else None,
                main_rest=_area(100 * (resting >= 0.5)),
            )
        )
    return strips


def _drawn_columns(result: Result, epoch_ms: np.ndarray) -> list[np.ndarray]:
    """Return each minute's posture, movement, wear, rest and doubt. Off the body, a sensor has no posture."""
    names = ("uptime_corrected_pct", "mad_mg", "worn_pct", "main_rest")
    upright_pct, mad_mg, worn_pct, resting = (to_numpy(result.minutes[name]) for name in names)
    upright_pct = np.where(worn_pct >= _WORN_FROM_PCT, upright_pct, np.nan)
    return [upright_pct, mad_mg, worn_pct, resting, _in_doubt(result, epoch_ms + MS_PER_MINUTE / 2)]


def _in_doubt(result: Result, epoch_ms: np.ndarray) -> np.ndarray:
    """Return whether either leg's wear is doubtful at each moment."""
    in_doubt = np.zeros(len(epoch_ms), bool)
    for leg in result.summary["legs"]:
        ends = (span[end] for span in leg["doubtful_wear"] for end in ("from", "to"))
        in_doubt |= within(epoch_ms, np.array([to_epoch_ms(dt.datetime.fromisoformat(end)) for end in ends]))
    return in_doubt


def _binned(values: np.ndarray, minute: np.ndarray, minutes: int) -> np.ndarray:
    """Return the mean in each bin, over its minutes and the legs. NaN where it is unknown."""
    known, bins = ~np.isnan(values), -(-minutes // _BIN_MINUTES)
    counts = np.bincount(minute[known] // _BIN_MINUTES, minlength=bins)
    return np.bincount(minute[known] // _BIN_MINUTES, values[known], bins) / np.where(counts, counts, np.nan)


def _area(heights_pct: np.ndarray) -> str:
    tops = 100 - 5 * np.round(np.nan_to_num(heights_pct) / 5).astype(int)
    changes = np.flatnonzero(np.diff(tops, prepend=100)).tolist()
    outline = "".join(f"H{at * _BIN_MINUTES}V{tops[at]}" for at in changes)
    return f"M0 100{outline}H{len(tops) * _BIN_MINUTES}V100Z"


def _ticks(day: Day, zone: dt.tzinfo) -> list[tuple[int, int]]:
    ticks: list[tuple[int, int]] = []
    first_ms = -(-day.start_ms // _QUARTER_HOUR_MS) * _QUARTER_HOUR_MS
    for epoch_ms in np.arange(first_ms, day.stop_ms, _QUARTER_HOUR_MS).tolist():
        local = to_datetime(epoch_ms, zone)
        minute = round((epoch_ms - day.start_ms) / MS_PER_MINUTE)
        # Where the clocks go forward, two labels would run together.
        has_room = local.hour % 6 == 0 or not ticks or minute - ticks[-1][0] >= 3 * 60
        if local.minute == 0 and local.hour % 3 == 0 and has_room:
            ticks.append((minute, local.hour))
    return ticks
