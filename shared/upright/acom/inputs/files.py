"""One recording of segments from any file, known by its content."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from upright.acom.inputs.assemble import COMPONENTS, assemble
from upright.acom.inputs.mvn_excel import ACCELERATION_SHEET, read_mvn_excel
from upright.acom.inputs.mvnx import read_mvnx
from upright.acom.motion import SEGMENTS, SIDES, Motion
from upright.base.arrow import to_numpy
from upright.errors import InputError
from upright.tables import column_key, read_table
from upright.tables.decoding import decode_text
from upright.tables.files import FEATHER_MAGICS, PARQUET_MAGIC, read_columnar
from upright.tables.workbook import is_workbook, open_sheets

SUFFIXES = (".mvnx", ".xlsx", ".parquet", ".feather", ".csv", ".tsv", ".gz")

_IMU_HINT = "To predict from IMU recordings, name each one's segment, as in pelvis=FILE."
_TIME = "time_s"
_CHANNELS = {
    column_key(name): name
    for name in (
        _TIME,
        *(f"{side}_foot_speed" for side in SIDES),
        *(
            f"{owner}_{kind}_{part}"
            for owner in (*SEGMENTS, "com")
            for kind in COMPONENTS
            for part in COMPONENTS[kind]
        ),
    )
}


def read_motion(path: str | os.PathLike[str]) -> Motion:
    """Read one recording of body segments, for `predict`: MVNX, MVN's Excel export, or a segment table.

    The format is known by the content. Raises UprightError if the file cannot be used.
    """
    path = Path(path)
    with path.open("rb") as file:
        start = file.read(512)
    if is_workbook(path):
        with open_sheets(path) as by_title:
            sheets = {column_key(title): sheet for title, sheet in by_title.items()}
            if column_key(ACCELERATION_SHEET) in sheets:
                return read_mvn_excel(path, sheets)
    notes: tuple[str, ...] = ()
    if start.startswith((PARQUET_MAGIC, *FEATHER_MAGICS)):
        channels = _columnar_channels(path)
    elif decode_text(start).lstrip().startswith("<"):
        return read_mvnx(path)
    else:
        try:
            table = read_table(path, _CHANNELS.values())
        except InputError as error:
            if path.suffix.lower() in SUFFIXES:
                raise
            raise InputError(f"{path} is not MVNX or a segment table. {_IMU_HINT}") from error
        notes = table.notes
        known = [header for header in table.columns if column_key(header) in _CHANNELS]
        channels = {_CHANNELS[column_key(header)]: np.array(table.numbers(header), float) for header in known}
    if _TIME not in channels or len(channels) == 1:
        missing = "pelvis_acc_x" if _TIME in channels else _TIME
        raise InputError(f"{path} has no column {missing}, so it is no segment table. {_IMU_HINT}")
    motion = assemble(path, channels.pop(_TIME).astype(np.float64), channels)
    return replace(motion, notes=(*notes, *motion.notes))


def _columnar_channels(path: Path) -> dict[str, np.ndarray]:
    table = read_columnar(path)
    try:
        return {
            _CHANNELS[column_key(header)]: to_numpy(
                column if column.type == pa.float32() else column.cast(pa.float64())
            )
            for header, column in zip(table.column_names, table.columns, strict=True)
            if column_key(header) in _CHANNELS
        }
    except pa.ArrowException as error:
        raise InputError(
            f"{path} is damaged, or holds text for numbers ({error}). Export it again."
        ) from error
