"""MVN's Excel export: a sheet for each quantity, a row for each frame, read row by row."""

from array import array
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from upright.acom.inputs.assemble import COMPONENTS, assemble
from upright.acom.motion import SEGMENTS, Motion, segment_named
from upright.errors import InputError
from upright.tables import column_key
from upright.tables.numbers import parse_number
from upright.tables.workbook import Sheet

ACCELERATION_SHEET = "Segment Acceleration"

_SHEETS = {
    ACCELERATION_SHEET: "acc",
    "Segment Angular Velocity": "gyr",
    "Segment Angular Acceleration": "angacc",
    "Segment Velocity": "vel",
    "Segment Orientation - Quat": "quat",
    "Sensor Free Acceleration": "sensor",  # Only to see which sensors were worn.
}
_FRAME = "frame"


def read_mvn_excel(path: Path, sheets: Mapping[str, Sheet]) -> Motion:
    """Read MVN's Excel export. `sheets` goes by `column_key` of each title."""
    rate_hz = _frame_rate_hz(path, sheets.get(column_key("General Information"), iter(())))
    namers: dict[str, Callable[[str], str | None]] = {
        **{title: partial(_segment_channel, quantity) for title, quantity in _SHEETS.items()},
        "Center of Mass": _centre_channel,
    }
    channels: dict[str, np.ndarray] = {}
    for title, namer in namers.items():
        if (sheet := sheets.get(column_key(title))) is not None:
            columns = _columns(path, title, sheet, namer)
            if not np.array_equal(columns[_FRAME], channels.get(_FRAME, columns[_FRAME])):
                raise InputError(
                    f"{path}: the sheet {title!r} has other frames than the rest. Export it again."
                )
            channels |= columns
    worn = {name for name in SEGMENTS if np.nan_to_num(channels.get(f"{name}_sensor_x", 0)).any()}
    return assemble(path, channels[_FRAME] / rate_hz, channels, set(SEGMENTS) - worn if worn else ())


def _segment_channel(quantity: str, header: str) -> str | None:
    label, _, part = header.lower().rpartition(" ")
    part = dict(zip(("q0", "q1", "q2", "q3"), COMPONENTS["quat"], strict=True)).get(part, part)
    segment = segment_named(label)
    return f"{segment}_{quantity}_{part}" if segment else None


def _centre_channel(header: str) -> str | None:
    name = "_".join(header.lower().split())
    return name if name.startswith(("com_pos_", "com_acc_")) else None


def _frame_rate_hz(path: Path, sheet: Sheet) -> float:
    for _, (label, *cells) in sheet:
        if column_key(label).startswith("framerate") and cells:
            try:
                if (rate_hz := parse_number(cells[0].lower().removesuffix("hz").strip(), ".") or 0) > 0:
                    return rate_hz
            except ValueError:
                break
    raise InputError(
        f"{path} states no Frame Rate on a sheet 'General Information'. Add that row, or export MVNX."
    )


def _columns(
    path: Path, title: str, sheet: Sheet, namer: Callable[[str], str | None]
) -> dict[str, np.ndarray]:
    _, headers = next(sheet, (0, []))
    names = [_FRAME if column_key(header) == _FRAME else namer(header) for header in headers]
    if _FRAME not in names:
        raise InputError(f"{path}: the sheet {title!r} has no column Frame. Export it again from MVN.")
    wanted = {name: position for position, name in enumerate(names) if name}
    numbers = array("d")
    for row, cells in sheet:
        cells += [""] * (len(names) - len(cells))
        try:
            numbers.extend(float(cells[position] or "nan") for position in wanted.values())
        except ValueError as error:
            raise InputError(f"{path}, sheet {title!r}, row {row}: {error}. Export it again.") from error
    return dict(zip(wanted, np.frombuffer(numbers).reshape(-1, len(wanted)).T, strict=True))
