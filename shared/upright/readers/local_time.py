"""Times written as text, and wall-clock times, turned into UTC."""

from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from typing import Any

import numpy as np

from upright.base.arrow import to_numpy
from upright.base.times import MS_PER_MINUTE, machine_zone_name, parse_zone, to_datetime, to_epoch_ms
from upright.flags import Flag, FlagCode
from upright.tables.dates import DateOrder, parse_moment

LATEST_MS = 1e13  # The year 2286. Later stamps, and those before 1653, are no times at all.

# The seconds are cut out, so that what is left repeats and is parsed once for each minute.
_SECONDS = (
    r"^(?P<minute>.*?[ Tt_]\d\d?[:.]\d\d)[:.](?P<whole>[0-5]\d)(?:[.,:](?P<part>\d{1,9}))?"
    r"(?P<tail>(?:[^\d.,:].*)?)$"
)
_JUMP_MS = 25 * MS_PER_MINUTE  # Summer time moves a clock by at least half an hour.


def zone_for(zone_name: str | None, file: str) -> tuple[str, list[Flag]]:
    """The zone in which to read a file that states none."""
    if zone_name:
        return zone_name, []
    assumed = machine_zone_name()
    message = (
        f"{file} states no time zone, so its times were read in this machine's, {assumed}. Set it with --tz."
    )
    return assumed, [Flag(FlagCode.ZONE_ASSUMED, message)]


def utc_ms(wall_ms: float, zone: tzinfo, fold: int = 0) -> float:
    return to_epoch_ms(to_datetime(wall_ms).replace(tzinfo=zone, fold=fold)) + (wall_ms - round(wall_ms))


def text_to_ms(cells: Any, order: DateOrder | None) -> tuple[np.ndarray, np.ndarray]:
    """An Arrow text column as ms, NaN where it is no time; and which of them state their own offset."""
    import pyarrow.compute as pc

    parts = pc.extract_regex(cells, _SECONDS)
    minute, whole, part, tail = parts.flatten()
    minutes = pc.coalesce(pc.binary_join_element_wise(minute, tail, ""), cells).dictionary_encode()
    seconds = pc.binary_join_element_wise(whole, part, ".").cast("float64").fill_null(0.0)
    moments = [_moment(text, order) for text in minutes.dictionary.to_pylist()]
    starts_ms = np.array(
        [to_epoch_ms(at.replace(tzinfo=at.tzinfo or UTC)) if at else np.nan for at in moments]
    )
    aware = np.array([bool(at and at.tzinfo) for at in moments], bool)
    index = to_numpy(minutes.indices)
    return starts_ms[index] + np.round(to_numpy(seconds) * 1000, 3), aware[index]


class WallClock:
    """Turns local times into UTC, following the clock's changes from batch to batch.

    A sensor's clock runs straight through a change to or from summer time, and a computer's jumps. So the
    offset is looked up again only at a jump.
    """

    def __init__(self, zone_name: str) -> None:
        self._zone = parse_zone(zone_name)
        self._wall_ms = np.inf
        self._offset_ms = 0.0

    def to_utc(self, wall_ms: np.ndarray) -> np.ndarray:
        known = np.flatnonzero(np.abs(wall_ms) < LATEST_MS)
        stamps = wall_ms[known].astype(float)
        jumps = np.flatnonzero(np.abs(np.diff(stamps, prepend=self._wall_ms)) > _JUMP_MS).tolist()
        for start, stop in pairwise(sorted({0, *jumps, len(stamps)})):
            if abs(stamps[start] - self._wall_ms) > _JUMP_MS:
                self._offset_ms = stamps[start] - self._nearest_utc_ms(float(stamps[start]))
            self._wall_ms = float(stamps[stop - 1])
            stamps[start:stop] -= round(self._offset_ms)
        epoch_ms = np.full(len(wall_ms), np.nan)
        epoch_ms[known] = stamps
        return epoch_ms

    def _nearest_utc_ms(self, wall_ms: float) -> float:
        readings = [utc_ms(wall_ms, self._zone, fold) for fold in (0, 1)]
        return min(readings, key=lambda reading: abs(reading - (self._wall_ms - self._offset_ms)))


def _moment(text: str, order: DateOrder | None) -> datetime | None:
    try:
        moment = parse_moment(text, order)
    except ValueError:
        return None
    return moment if moment and 1700 < moment.year < 2280 else None
