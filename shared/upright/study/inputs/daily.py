"""Reading a table with a row for each participant and day: results, a feature table, or anyone's own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from upright.drive import DAILY_TABLE, Drive
from upright.drive.features import DAILY_FEATURE_TABLES, provenance_of
from upright.errors import InputError
from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.plan import UPTIME, Plan
from upright.tables import Table, read_table
from upright.tables.files import PARQUET_MAGIC, as_text_table, read_columnar

LEG_COLUMNS = {"left": "uptime_left_pct", "right": "uptime_right_pct"}

_FEATURE = re.compile(r"[ag][xyz]__")
_LABELS = ("participant", "group", "recording_id", "visit", "leg")
_KEYS = (*_LABELS, "day", "date", "valid", "in_mail")


@dataclass(frozen=True)
class DailyTable:
    source: str
    rows: pd.DataFrame  # line and the `_KEYS`. `valid` is 1, 0 or NaN.
    measures: pd.DataFrame
    features: pd.DataFrame
    present: frozenset[str]  # Which of the `_KEYS` the table has.


def feature_file(path: Path) -> Path | None:
    """The feature table that `path` is, or holds."""
    if not path.is_dir():
        return path
    places = (folder / name for folder in (path, Drive(path).features) for name in DAILY_FEATURE_TABLES)
    return next((place for place in places if place.is_file()), None)


def daily_file(path: Path) -> Path:
    if (path / DAILY_TABLE).is_file():
        return path / DAILY_TABLE
    if (found := feature_file(path)) is None:
        raise InputError(
            f"{path} holds no {DAILY_TABLE} or features.parquet. Give a results folder or a table."
        )
    return found


def read_daily(path: Path, plan: Plan, audit_trail: AuditTrail) -> DailyTable:
    table, features = _read(path, [*columns.EXPECTED_NAMES, *plan.columns.values()])
    audit_trail.warnings += table.notes
    places = _key_places(table, plan)
    rows = pd.DataFrame({name: columns.labels(table, places.get(name)) for name in _LABELS})
    rows["line"] = np.array(table.lines, dtype=int)
    rows["day"] = columns.day_numbers(table, places.get("day"))
    rows["date"] = columns.dates(table, places.get("date"), plan.date_order)
    for name in ("valid", "in_mail"):
        rows[name] = np.array(table.booleans(places[name]), dtype=float) if name in places else np.nan
    measures = _measures(table, plan, set(places.values()), rows, audit_trail)
    return DailyTable(path.name, rows, measures, features, frozenset(places))


def _key_places(table: Table, plan: Plan) -> dict[str, int]:
    # These two may be meant for the groups file alone.
    shared = ("participant", "group") if plan.groups else ()
    chosen = {
        name: header for name, header in plan.columns.items() if name not in shared or table.find(header)
    }
    places = {
        name: at for name in _KEYS if (at := columns.position(table, name, chosen.get(name))) is not None
    }
    if "participant" not in places and "recording_id" not in places:
        columns.required_position(table, "participant", plan.columns.get("participant"))
    if "day" in places and columns.holds_dates(table, places["day"]):
        places.setdefault("date", places.pop("day"))
    if "day" not in places and "date" not in places:
        columns.required_position(table, "day", plan.columns.get("day"))
    return places


def _measures(
    table: Table, plan: Plan, keys: set[int], rows: pd.DataFrame, audit_trail: AuditTrail
) -> pd.DataFrame:
    wanted = [*plan.columns, *columns.USUAL_NAMES, *([plan.measure] if plan.measure else [])]
    names: dict[int, str] = {}
    for name in (name for name in wanted if name not in _KEYS):
        if (at := columns.position(table, name, plan.columns.get(name))) is not None and at not in keys:
            names.setdefault(at, name)
    measures: dict[str, np.ndarray] = {}
    skipped = []
    for at, header in enumerate(table.columns):
        if at in keys or _FEATURE.match(header):
            continue
        if at in names:
            measures[columns.free_name(names[at], measures)] = columns.numbers(table, at)
        elif not header or columns.is_identifier(header):
            skipped.append(header or "(no name)")
        elif (values := columns.measure_values(table, at, rows, audit_trail)) is None:
            skipped.append(header)
        else:
            measures[columns.free_name(header, [*measures, *names.values()])] = values
    if skipped:
        audit_trail.readings.append((table.path.name, f"Not taken as measures: {', '.join(skipped)}."))
    frame = pd.DataFrame(measures, index=rows.index)
    if UPTIME not in frame and set(LEG_COLUMNS.values()) <= set(frame):
        frame.insert(0, UPTIME, frame[list(LEG_COLUMNS.values())].mean(axis=1))
    return frame


def _read(path: Path, expected: list[str]) -> tuple[Table, pd.DataFrame]:
    """The table, and its feature columns as numbers."""
    if stored := _read_stored_features(path):
        return stored
    table = read_table(path, expected)
    features = {
        name: columns.numbers(table, at) for at, name in enumerate(table.columns) if _FEATURE.match(name)
    }
    if features:
        _refuse_windows(path, table.columns)
    return table, pd.DataFrame(features, index=pd.RangeIndex(len(table.rows)))


def _read_stored_features(path: Path) -> tuple[Table, pd.DataFrame] | None:
    """Read a Parquet feature table straight into numbers, or return None.

    Millions of cells are too many to pass through text. `read_table` explains any fault.
    """
    try:
        with path.open("rb") as file:
            if file.read(len(PARQUET_MAGIC)) != PARQUET_MAGIC:
                return None
        schema = parquet.read_schema(path)
        if not (names := list(filter(_FEATURE.match, schema.names))):
            return None
        _refuse_windows(path, schema.names)
        provenance_of(schema, str(path))  # Refuses a newer version.
        stored = read_columnar(path)
        values = np.column_stack([column.to_numpy() for column in stored.select(names).columns]).astype(float)
    except (pa.ArrowException, OSError, ValueError):
        return None
    table = as_text_table(path, stored.select([name for name in schema.names if not _FEATURE.match(name)]))
    return table, pd.DataFrame(np.where(np.isfinite(values), values, np.nan), columns=names)


def _refuse_windows(path: Path, names: Sequence[str]) -> None:
    if "window" in names:
        raise InputError(f"{path} has a row for each window. Give features.parquet, which has a row a day.")
