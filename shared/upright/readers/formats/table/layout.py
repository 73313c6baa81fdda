"""What each column of a sample table is for."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from upright.errors import InputError
from upright.readers.formats.table.grid import Grid
from upright.readers.formats.table.headers import (
    NotMotionError,
    Triple,
    channel_of,
    find_triples,
    names_another_sensor,
    sensor_named,
    words_of,
)
from upright.readers.formats.table.row_groups import Role, find_keys, sensors_in_head
from upright.readers.formats.table.time_columns import TimeColumns, find_time_columns
from upright.readers.raw import SENSORS, Sensor
from upright.tables import column_key

_XSENS_MT_UNITS = {"accelerometer": "m/s²", "gyroscope": "rad/s"}
_XSENS_DOT_UNITS = {"accelerometer": "m/s²", "gyroscope": "deg/s"}
# Every MetaBase export has an elapsed column. Any other table of unknown columns may be a spoilt recording.
_OTHER_SENSOR = re.compile(
    r"elapsed|magnet|mag_|quat|euler|pressure|temperature|humidity|illumin|battery|ppg"
)
_PILOT_STUDY: dict[Sensor, Triple] = {
    "accelerometer": Triple((2, 3, 4), "m/s²"),
    "gyroscope": Triple((5, 6, 7), "deg/s"),
}


@dataclass(frozen=True)
class TableLayout:
    triples: dict[Sensor, Triple]
    clocks: dict[Sensor, TimeColumns]
    keys: dict[int, Role] = field(default_factory=dict)  # The columns that tell rows apart.
    maker: str | None = None

    @property
    def axes(self) -> list[int]:
        return list(dict.fromkeys(at for triple in self.triples.values() for at in triple.positions))

    @property
    def used(self) -> set[int]:
        return {*self.axes, *self.keys, *(at for clock in self.clocks.values() for at in clock.positions)}


def find_layout(grid: Grid, *, dated: bool = True) -> TableLayout:
    """Find the columns of each sensor, its clock, and the columns that tell rows apart.

    `dated` is false where the stamps are known to be far from true time.
    """
    found: dict[Sensor | None, Triple] = {}
    if grid.stated.is_actilife:
        found.update(_actilife_triple(grid))
    elif len(grid.names) >= 8 and _is_pilot_study(grid):
        found.update(_PILOT_STUDY.items())
    if not (found := found or find_triples(grid.names, grid.file)):
        raise _no_motion(grid)
    if not grid.head:
        raise InputError(f"{grid.file} is empty: it has a header and no rows. Check the export.")
    keys = find_keys(grid, [at for triple in found.values() for at in triple.positions])
    if len(found) > 1 and len(sensors_in_head(grid, keys)) < 2:  # Each row has both, whatever it is called.
        keys = {at: "device" if role == "sensor" else role for at, role in keys.items()}
    if "sensor" in keys.values() and len(found) == 1:  # One set of axes serves each sensor in turn.
        ((named, triple),) = found.items()
        triples = {sensor: triple if sensor == named else replace(triple, unit=None) for sensor in SENSORS}
    else:
        triples = {sensor or _unnamed_sensor(grid, triple): triple for sensor, triple in found.items()}
    clocks = {
        name: find_time_columns(grid, min(triple.positions), dated=dated) for name, triple in triples.items()
    }
    maker, units = _maker(grid)
    triples = {name: replace(triple, unit=triple.unit or units.get(name)) for name, triple in triples.items()}
    return TableLayout(triples, clocks, keys, maker)


def _maker(grid: Grid) -> tuple[str | None, dict[str, str]]:
    """Return whose export this is, and the units that it uses without saying so."""
    if grid.stated.is_actilife:
        return "ActiGraph", {"accelerometer": "g"}
    if grid.stated.is_xsens_mt and "Acc_X" in grid.names:
        return "Xsens", _XSENS_MT_UNITS
    if "sampletimefine" in map(column_key, grid.names):
        return "Xsens", _XSENS_DOT_UNITS if grid.names[0] == "PacketCounter" else {}
    return ("Shimmer" if any("CAL" in re.split("[ _]", name) for name in grid.names) else None), {}


def _actilife_triple(grid: Grid) -> dict[Sensor | None, Triple]:
    """Return the axes of a raw export that has no names, or calls y, x and z Axis1 to Axis3."""
    if grid.stated.holds_counts:
        raise InputError(
            f"{grid.file} holds ActiLife's counts for each epoch, not raw samples. "
            "Give the .gt3x file, or ActiLife's raw export to CSV."
        )
    keys = list(map(column_key, grid.names))
    if {"axis1", "axis2", "axis3"} <= set(keys):
        return {"accelerometer": Triple((keys.index("axis2"), keys.index("axis1"), keys.index("axis3")), "g")}
    if not any(keys) and grid.head:
        numeric = [at for at in range(len(keys)) if np.isfinite(grid.head_numbers(at)).any()]
        if len(numeric) == 3:
            return {"accelerometer": Triple((numeric[0], numeric[1], numeric[2]), "g")}
    return {}


def _is_pilot_study(grid: Grid) -> bool:
    """Return whether a table has the pilot study's layout.

    Date, time and six numbers, under no names or names that do not say which sensor is which.
    """
    if not grid.head or any(grid.names[8:]) or any(any(row[8:]) for row in grid.head):
        return False
    channels = [channel for channel in map(channel_of, grid.names) if channel and channel.sensor]
    if {channel.sensor for channel in channels} - {"accelerometer"} or len(channels) > 3:
        return False
    if names_another_sensor(words_of(" ".join(grid.names))) or (channels and not channel_of(grid.names[2])):
        return False
    try:
        has_date_and_time = find_time_columns(grid, 2).texts == (0, 1)
    except InputError:
        return False
    return has_date_and_time and all(np.isfinite(grid.head_numbers(at)).any() for at in range(2, 8))


def _unnamed_sensor(grid: Grid, triple: Triple) -> Sensor:
    """Return the sensor of bare x, y and z columns, from the file's name or else from gravity."""
    words = words_of(Path(grid.file).name)
    if named := sensor_named(words[-2:]) or sensor_named(words):
        return named
    if names_another_sensor(words):
        raise _no_motion(grid)
    lengths = np.hypot.reduce([grid.head_numbers(at) for at in triple.positions])
    if (np.abs(lengths - 1) < 0.25).sum() > len(lengths) / 2:
        return "accelerometer"
    raise InputError(
        f"{grid.file} has columns x, y and z with no unit, so its sensor is unknown. "
        "Put Accelerometer or Gyroscope in its name, or units in its header, as in x (g)."
    )


def _headerless(grid: Grid) -> InputError:
    first, *axes = (grid.head_numbers(at) for at in range(4))
    if 30_000 < first[0] < 70_000 and np.isin(axes, np.arange(1024)).all():
        return InputError(
            f"{grid.file} looks like activPAL's raw counts, with no header. activPAL is worn on the thigh, "
            "where sitting looks like lying. If this one was on a lower leg, export its acceleration in g, "
            "under the names time, ax, ay, az."
        )
    names = ", ".join(["time", "ax", "ay", "az", "gx", "gy", "gz"][: len(grid.names)])
    return InputError(
        f"{grid.file} has no header. If it is an Axivity export from OMGUI, whose times are local, give the "
        f".cwa file instead. Otherwise add a row of names in the order of its columns, such as {names}."
    )


def _no_motion(grid: Grid) -> InputError:
    if not any(grid.names) and grid.head and len(grid.names) in (4, 7):
        return _headerless(grid)
    if not any(grid.names):
        return InputError(f"{grid.file} has no header. Add a row of names: epoch_ms, ax, ay, az, gx, gy, gz.")
    names = ", ".join(name[:40] for name in grid.names[:8] if name)
    text = f"{Path(grid.file).name} {names}".lower()
    kinds = {
        "magnetometer": ("magnet", "(t)"),
        "quaternion": ("quat", "w (number)"),
        "pressure": ("pressure",),
    }
    kind = next(
        (f"is a {kind} file, with" for kind, signs in kinds.items() if any(map(text.__contains__, signs))),
        "has",
    )
    message = (
        f"{grid.file} {kind} no acceleration or angular velocity columns (it has {names}). "
        "Give an accelerometer or gyroscope file, or a table with epoch_ms, ax, ay, az, gx, gy, gz."
    )
    return NotMotionError(message) if _OTHER_SENSOR.search(text) else InputError(message)
