"""Columns that tell rows apart. Legs and sensors split a table; two people or devices refuse it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from upright.base.arrow import to_numpy
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.base import listed
from upright.readers.formats.table.grid import Batch, Grid
from upright.readers.formats.table.headers import words_of
from upright.readers.raw import SENSORS, Sensor
from upright.readers.sites import leg_of, site_of
from upright.recording import Leg
from upright.tables.numbers import is_missing

Role = Literal["participant", "device", "leg", "sensor"]

_ID_WORDS = {
    "id",
    "no",
    "nr",
    "num",
    "number",
    "code",
    "name",
    "key",
    "identifier",
    "study",
    "address",
    "type",
}
_ID_WORDS |= {"l", "r", "left", "right", "or", "of", "body", "wear", "worn"}
_PERSON = re.compile(
    r"participant|subj(ect)?|patient|person|user|wearer|volunteer|proband|[pe]id|ptid|usubjid"
)
_DEVICE = re.compile(r"device|sensor|imu|node|mac|serial|logger|board|tag|(device|sensor)id")
_LEG = re.compile(r"leg|side|limb|ankle|foot|shank|laterality|bein|seite|jambe|cote|pierna|lado")
_PLACE = re.compile(r"position|location|placement|site|segment|part|source|channel|stream|signal|kind|data")
_SENSOR_CELLS: dict[Sensor, re.Pattern[str]] = {
    "accelerometer": re.compile(r"(type |android sensor |raw |total )?(a|acc|acc?el[a-z]*)( raw)?"),
    "gyroscope": re.compile(r"(type |android sensor |raw )?(g|gyr[a-z]*|angular velocity)( raw)?"),
}
_MOST_LABELS = 16  # A column with more values in its first rows is a measurement.
_MOST_LABEL_COLUMNS = 64
_NEARER_SHARE = 0.7  # For one signal under changing labels, it is a half at most.
_UNLIKE = 3.0  # Rows of two devices differ this many times more than those of one.


class RowGroup(NamedTuple):
    leg: Leg | None
    sensor: Sensor | None  # None where each row holds every sensor.


def label_columns(grid: Grid, used: Iterable[int]) -> list[int]:
    """Return the other columns that hold few values in the first rows."""
    most = min(_MOST_LABELS, max(2, len(grid.head) // 2))
    others = sorted({*range(len(grid.names))} - {*used})
    return [at for at in others if len({row[at] for row in grid.head}) <= most][:_MOST_LABEL_COLUMNS]


def find_keys(grid: Grid, axes: Sequence[int]) -> dict[int, Role]:
    """Find the columns that tell rows apart: by name, or because their rows are different signals."""
    named = [at for at, name in enumerate(grid.names) if _role_by_name(name) and at not in axes]
    if not (labels := {*label_columns(grid, axes), *named}):
        return {}
    signals = np.nan_to_num([grid.head_numbers(at) for at in axes]).T
    roles = {at: _role(grid.names[at], [row[at] for row in grid.head], signals) for at in sorted(labels)}
    return {at: role for at, role in roles.items() if role}


def sensors_in_head(grid: Grid, keys: dict[int, Role]) -> tuple[Sensor, ...]:
    seen = {_sensor_of(row[at]) for at, role in keys.items() if role == "sensor" for row in grid.head}
    return tuple(sensor for sensor in SENSORS if sensor in seen)


class RowSorter:
    """Sorts rows into legs and sensors, and refuses a second person or a second device among them."""

    def __init__(self, grid: Grid, keys: dict[int, Role]) -> None:
        self._grid, self._keys = grid, keys
        self._first_seen: dict[tuple[int, RowGroup | None], str] = {}
        self._other_sensors: dict[str, None] = {}
        self.by_sensor = "sensor" in keys.values()
        self.participant: str | None = None
        self.sites: dict[Leg | None, str] = {}

    def split(self, batch: Batch, filled: np.ndarray | None) -> Iterator[tuple[RowGroup, np.ndarray | slice]]:
        """Yield each group with its rows, in order, among those that are `filled`."""
        if not self._keys:
            yield RowGroup(None, None), slice(None) if filled is None else filled
            return
        rows = np.arange(len(batch[min(self._keys)])) if filled is None else np.flatnonzero(filled)
        kinds = np.zeros(len(rows), np.int64)
        for at in self._keys:
            codes = _codes(batch[at])[rows]
            if codes.any():
                kinds = np.unique(kinds * (codes.max() + 1) + codes, return_inverse=True)[1]
        masks: dict[RowGroup, np.ndarray] = {}
        for kind in range(kinds.max(initial=-1) + 1):
            row = int(rows[(mask := kinds == kind).argmax()])
            if group := self._group({at: batch[at][row].as_py().strip() for at in self._keys}):
                masks[group] = masks.get(group, False) | mask
        yield from ((group, rows[mask]) for group, mask in masks.items())

    def flags(self, groups: int) -> list[Flag]:
        flags, file = [], self._grid.file
        if groups > 1:
            names = [self._grid.names[at] for at, role in self._keys.items() if role in ("leg", "sensor")]
            flags.append(
                Flag(FlagCode.TABLE_SPLIT, f"{file}: its rows were split by the column {listed(names)}.")
            )
        if others := list(self._other_sensors):
            flags.append(Flag(FlagCode.NOT_USED, f"{file}: the rows of {listed(others)} were not used."))
        return flags

    def _group(self, cells: dict[int, str]) -> RowGroup | None:
        leg = sensor = None
        for at, cell in cells.items():
            if self._keys[at] == "sensor" and not (sensor := _sensor_of(cell)):
                self._other_sensors[cell] = None
                if len(self._other_sensors) > 4 * _MOST_LABELS:
                    raise _mixed(self._grid, at, list(self._other_sensors))
                return None
            if self._keys[at] == "leg" and not (leg := leg_of(cell)):
                raise _mixed(self._grid, at, [self._grid.head[0][at], cell])
        group = RowGroup(leg, sensor)
        for at, cell in cells.items():
            if not is_missing(cell):
                self._hold_to_one(at, cell, group)
        return group

    def _hold_to_one(self, at: int, cell: str, group: RowGroup) -> None:
        role = self._keys[at]
        meaning = (site_of(cell) or "") if role == "leg" else cell
        first = self._first_seen.setdefault((at, None if role == "participant" else group), meaning)
        if first != meaning and (role != "leg" or (first and meaning)):
            raise _mixed(self._grid, at, [first, meaning])
        if role == "participant":
            self.participant = self.participant or cell
        elif site := site_of(cell):
            self.sites[group.leg] = site


def refuse_restarts(grid: Grid, labels: list[int], batches: Iterable[tuple[np.ndarray, Batch]]) -> None:
    """Refuse a table whose clock steps back just where a column changes: it holds several recordings."""
    last_ms, last_cells = -np.inf, {at: grid.head[0][at] for at in labels}
    steps_back, changes, both = 0, dict.fromkeys(labels, 0), dict.fromkeys(labels, 0)
    examples: dict[int, list[str]] = {}
    for epoch_ms, batch in batches:
        if not len(epoch_ms):
            continue
        back, last_ms = np.diff(epoch_ms.astype(float), prepend=last_ms) < 0, float(epoch_ms[-1])
        steps_back += int(back.sum())
        for at in labels:
            changed = np.diff(_codes(batch[at]), prepend=0) != 0
            changed[0] = batch[at][0].as_py().strip() != last_cells[at]
            changes[at] += int(changed.sum())
            both[at] += int((changed & back).sum())
            if (changed & back).any():
                examples.setdefault(at, [grid.head[0][at], batch[at][int((changed & back).argmax())].as_py()])
            last_cells[at] = batch[at][-1].as_py().strip()
    for at, example in examples.items():
        if both[at] >= max(steps_back / 2, changes[at] / 3):
            raise _mixed(grid, at, example)


def _mixed(grid: Grid, at: int, values: list[str]) -> InputError:
    return InputError(
        f"{grid.file} holds more than one recording: its column {grid.names[at][:40] or at + 1!r} tells "
        f"rows apart ({listed(values)}). Save each in a file of its own. Two legs may share a table whose "
        "column leg says left or right."
    )


def _role_by_name(name: str) -> Role | None:
    words = words_of(name[:200])
    own = [word for word in words if word not in _ID_WORDS]
    patterns: dict[Role, re.Pattern[str]] = {"participant": _PERSON, "leg": _LEG, "device": _DEVICE}
    for role, pattern in patterns.items():
        if any(map(pattern.fullmatch, own)) and all(
            pattern.fullmatch(word) or _DEVICE.fullmatch(word) or _PLACE.fullmatch(word) for word in own
        ):
            return role
    return "device" if words in (["id"], ["study", "id"], ["record", "id"]) else None


def _role(name: str, cells: list[str], signals: np.ndarray) -> Role | None:
    values, by_name = set(cells), _role_by_name(name)
    if len(values) > max(2, len(cells) // 2) and by_name != "participant":
        return None  # It numbers the rows.
    parallel = _are_parallel(cells, signals)
    may_say = (
        parallel or by_name or all(_PLACE.fullmatch(word) or word in _ID_WORDS for word in words_of(name))
    )
    if not may_say:
        return None
    if by_name == "participant":
        return by_name
    sensors = {_sensor_of(value) for value in values} - {None}
    if sensors and (len(sensors) > 1 or any(len(value) > 1 for value in values)):
        return "sensor"
    changes = sum(one != other for one, other in pairwise(cells))
    is_sparse = sum(map(is_missing, cells)) > len(cells) / 2
    if not parallel and by_name == "leg" and (3 <= changes < len(cells) / 5 or is_sparse):
        return None  # It says which foot stepped.
    if all(map(leg_of, values)):
        return "leg"
    return "device" if parallel or by_name or all(map(site_of, values)) else None


def _are_parallel(cells: list[str], signals: np.ndarray) -> bool:
    """Return whether rows follow on from the last of their own label, and not from the row above."""
    last_rows: dict[str, int] = {}
    returns: dict[str, list[tuple[int, int]]] = {}
    for row, cell in enumerate(cells):
        if last_rows.get(cell, row - 1) != row - 1:
            returns.setdefault(cell, []).append((row, last_rows[cell]))
        last_rows[cell] = row
    verdicts, by_turns = [], sum(map(len, returns.values())) > len(cells) / 2
    for rows, own in (np.array(pairs).T for pairs in returns.values() if len(pairs) >= 5):
        to_above, to_own = (np.abs(signals[rows] - signals[other]).sum(axis=1) for other in (rows - 1, own))
        # In movement a device's own rows differ much too, but taken by turns they are still the nearer.
        is_nearer = by_turns and len(rows) >= 20 and (to_own < to_above).mean() > _NEARER_SHARE
        verdicts.append(is_nearer or np.median(to_above) > _UNLIKE * np.median(to_own))
    return len(verdicts) > 1 and all(verdicts)


def _sensor_of(cell: str) -> Sensor | None:
    text = " ".join(words_of(cell[:200]))
    return next((sensor for sensor, pattern in _SENSOR_CELLS.items() if pattern.fullmatch(text)), None)


def _codes(cells: Any) -> np.ndarray:
    return to_numpy(cells.dictionary_encode().indices).astype(np.int64)
