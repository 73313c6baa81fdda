"""Times of day, which are averaged on a circle: the mean of 23:00 and 01:00 is midnight."""

import cmath
import math
from collections.abc import Iterable

_RADIANS_PER_HOUR = math.tau / 24
_LEAST_AGREEMENT = 1e-9  # The length of the mean direction. Opposite times have none.


def clock_hours(time: str | float) -> float:
    """Return the hours since midnight, from "23:05", "2026-03-14 23:05" or a number of hours."""
    if not isinstance(time, str) or ":" not in time:
        return float(time) % 24
    hours, minutes, *_ = time.replace("T", " ").split()[-1].split(":")
    return int(hours) + int(minutes) / 60


def clock_text(hours: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(60 * hours) % 1440, 60))


def mean_clock_hours(times: Iterable[str | float | None]) -> float | None:
    """Return the mean of the known times, in hours from 0 to 24, or None if they have none."""
    hours = [clock_hours(time) for time in times if time is not None and time != ""]
    points = [cmath.rect(1, each * _RADIANS_PER_HOUR) for each in hours if not math.isnan(each)]
    if abs(total := sum(points)) <= _LEAST_AGREEMENT * len(points):
        return None
    return round(cmath.phase(total) / _RADIANS_PER_HOUR, 9) % 24
