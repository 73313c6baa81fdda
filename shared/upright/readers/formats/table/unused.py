"""The columns of a sample table that are not used, and which of them a user should hear about."""

import re
from collections import defaultdict

from upright.base.times import MS_PER_HOUR, MS_PER_MINUTE
from upright.flags import Flag, FlagCode
from upright.readers.formats.base import listed
from upright.readers.formats.table.grid import Grid
from upright.readers.formats.table.headers import channel_of, names_another_sensor, words_of
from upright.readers.formats.table.layout import TableLayout
from upright.readers.formats.table.preamble import zone_in
from upright.readers.formats.table.time_columns import CLOCK_NAMES, first_epoch_ms, is_time_name
from upright.tables.numbers import is_number

_HARMLESS = re.compile(
    r"temp|temperature|pressure|humidity|light|lux|batt(ery)?|volt(age)?|ecg|emg|ppg|gsr|hr|hrv|exp|roll|pitch|yaw"
    r"|index|unnamed|row|sample|packet|counter|notes?|comments?|activity|label|annotation|marker|event|steps?"
    r"|tilt|magnitude|vm|button|status"
)
# Another form of the same sensor's signal, which makers export beside it.
_SAME_SENSOR = {
    "wr",
    "wide",
    "raw",
    "uncal",
    "uncalibrated",
    "free",
    "linear",
    "lin",
    "user",
    "counts",
    "inc",
}
_QUARTER_HOUR_MS = 15 * MS_PER_MINUTE


def unused_columns(grid: Grid, layout: TableLayout) -> list[int]:
    used = layout.used
    return [
        at for at, name in enumerate(grid.names) if at not in used and (name or any(r[at] for r in grid.head))
    ]


def column_notes(grid: Grid, layout: TableLayout) -> list[str]:
    """Name the columns that are neither used nor known to be harmless."""
    flagged = _other_axes(grid, layout)
    unknown = [
        at for at in unused_columns(grid, layout) if at not in flagged and not _is_harmless(grid, layout, at)
    ]
    clock = next(iter(layout.clocks.values()))
    zoned = [at for at in unknown if clock.zone and zone_in(grid.head[0][at]) == clock.zone]
    is_metabase = "elapsed" in words_of(" ".join(grid.names[:3]))
    if not (zoned or is_metabase) and clock.zone_from is not None:
        zoned = [clock.zone_from]
    notes = [
        f"{grid.file}: the time zone is {clock.zone}, from its column {grid.names[at]!r}." for at in zoned
    ]
    names = [grid.names[at] or f"column {at + 1}" for at in unknown if at not in zoned]
    return notes + [f"{grid.file}: columns not used: {listed(names)}."] * bool(names)


def unused_axes_flags(grid: Grid, layout: TableLayout) -> list[Flag]:
    if not (names := [grid.names[at] for at in _other_axes(grid, layout)]):
        return []
    message = (
        f"{grid.file} has another set of axes, which was not used: {listed(names)}. "
        "If it is a second device, save it in a file of its own."
    )
    return [Flag(FlagCode.NOT_USED, message)]


def _other_axes(grid: Grid, layout: TableLayout) -> list[int]:
    sets = defaultdict(list)
    for at in unused_columns(grid, layout):
        if (channel := channel_of(grid.names[at])) and not _SAME_SENSOR & set(channel.rest):
            sets[channel.sensor, channel.rest].append(at)
    return [at for positions in sets.values() if len(positions) >= 3 for at in positions]


def _is_harmless(grid: Grid, layout: TableLayout, position: int) -> bool:
    name = grid.names[position]
    words = words_of(name[:200])
    if channel := channel_of(name):
        return bool(_SAME_SENSOR & set(channel.rest))
    is_text = not is_number(grid.head[0][position])
    if (is_text or is_time_name(name)) and (other_ms := first_epoch_ms(grid, position)):
        clock = next(iter(layout.clocks.values()))
        own_ms = first_epoch_ms(grid, clock.positions[0]) if clock.positions else None
        # A second clock must tell the same time. Only as text may it be in another zone.
        apart_ms = abs(other_ms - own_ms) if own_ms else MS_PER_MINUTE
        if is_text and words[:1] in CLOCK_NAMES and apart_ms < 15 * MS_PER_HOUR:
            apart_ms = min(apart_ms % _QUARTER_HOUR_MS, -apart_ms % _QUARTER_HOUR_MS)
        return apart_ms <= 1000 or grid.head[0][position] == clock.rounded_epoch  # That has its own flag.
    if zone_in(grid.head[0][position]):
        return False
    return (
        not name or is_time_name(name) or names_another_sensor(words) or any(map(_HARMLESS.fullmatch, words))
    )
