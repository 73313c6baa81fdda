"""Reading a table with a row for each participant and day: results, a feature table, or anyone's own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from upright.analysis.columns import CLOCK_TIMES, FILES
from upright.drive import DAILY_TABLE
from upright.drive.features import provenance_of
from upright.errors import InputError
from upright.study.inputs import columns, headers
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.clock_times import clock_times, unwrapped
from upright.study.inputs.missing_codes import without_codes
from upright.study.plan import HUA, UPTIME, Plan
from upright.tables import Table, column_key, read_table
from upright.tables.files import PARQUET_MAGIC, as_text_table, read_columnar

LEG_COLUMNS = {"left": "uptime_left_pct", "right": "uptime_right_pct"}
INDISTINCT_REST = "rest_indistinct"

_FEATURE = re.compile(r"[ag][xyz]__")
_LABELS = ("participant", "group", "recording_id", "visit", "leg")
_KEYS = (*_LABELS, "day", "date", "valid", "in_mail")
_OUR_COLUMNS = {column.name for column in FILES[DAILY_TABLE]}
_MOST_MARKS = 4  # A column with more values than this marks no days as in or out.


@dataclass(frozen=True)
class DailyTable:
    source: str
    cells: Table
    rows: pd.DataFrame  # line and the `_KEYS`. `valid` is 1, 0 or NaN.
    measures: pd.DataFrame
    features: pd.DataFrame
    present: frozenset[str]  # Which of the `_KEYS` the table has.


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
    _account_for_keys(table, places, bool(plan.groups), audit_trail)
    return DailyTable(path.name, table, rows, measures, features, frozenset(places))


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
    event = None if "visit" in places else table.find(*headers.EVENT_NAMES)
    if event and not any(re.match(r"day[ _]?\d", text, re.IGNORECASE) for text in set(table.texts(event))):
        places["visit"] = table.columns.index(event)
    if "day" in places and columns.holds_dates(table, places["day"]):
        places.setdefault("date", places.pop("day"))
    if "day" not in places and "date" not in places:
        columns.required_position(table, "day", plan.columns.get("day"))
    return places


def _account_for_keys(
    table: Table, places: dict[str, int], has_groups_file: bool, audit_trail: AuditTrail
) -> None:
    """Say which columns sorted the rows, and warn of others that look as if they should have."""
    source, used = table.path.name, set(places.values())
    read = (
        f"“{table.columns[at]}” as {name}"
        for name, at in places.items()
        if name != "group" or not has_groups_file
    )
    audit_trail.readings.append((source, f"Read {', '.join(read)}."))
    if has_groups_file and "group" in places:
        header = table.columns[places["group"]]
        audit_trail.readings.append((source, f"“{header}” gives way to the groups file's groups."))
    firsts = {column_key(header): at for at, header in reversed(list(enumerate(table.columns)))}
    for at, header in enumerate(table.columns):
        if (
            at in used
            or (header in _OUR_COLUMNS and firsts[column_key(header)] == at)
            or _FEATURE.match(header)
        ):
            continue
        twin = firsts[column_key(header)]
        if header and twin != at and table.texts(twin) != table.texts(at):
            audit_trail.warnings.append(
                f"{source} has two columns called “{header}”, which differ. Remove one."
            )
        elif headers.may_choose_days(header) and 1 < len(set(table.texts(at))) <= _MOST_MARKS:
            audit_trail.warnings.append(
                f"“{header}” in {source} was not used to choose days. If it should be, "
                "make it a column called "
                "`valid`, with yes for the days that count."
            )
        elif "participant" in places and column_key(header) in map(
            column_key, columns.USUAL_NAMES["participant"]
        ):
            pairs = set(zip(table.texts(places["participant"]), table.texts(at), strict=True))
            if len({person for person, _ in pairs}) < len(pairs) < len(table.rows):
                audit_trail.warnings.append(
                    f"People in {source} are told apart by “{table.columns[places['participant']]}”, "
                    f"but “{header}” "
                    "splits some of them. If that is the id, "
                    "set `participant` under [columns] in the study file."
                )


def _measures(
    table: Table, plan: Plan, keys: set[int], rows: pd.DataFrame, audit_trail: AuditTrail
) -> pd.DataFrame:
    wanted = [*plan.columns, *columns.USUAL_NAMES, *([plan.measure] if plan.measure else [])]
    names: dict[int, str] = {}
    for name in (name for name in wanted if name not in _KEYS):
        if (at := columns.position(table, name, plan.columns.get(name))) is not None and at not in keys:
            names.setdefault(at, name)
    measures: dict[str, np.ndarray] = {}
    taken: list[str] = []
    # Upright writes no codes, and in these few measures they are impossible values.
    is_ours = {"recording_id", "hours_recorded", "valid"} <= set(table.columns)
    never_coded = {UPTIME, HUA, *LEG_COLUMNS.values(), *CLOCK_TIMES, *(_OUR_COLUMNS if is_ours else ())}
    used = keys | {at for at, header in enumerate(table.columns) if _FEATURE.match(header)}
    for at, header in enumerate(table.columns):
        if at in used or (values := _values(table, at, at in names, plan, rows, audit_trail)) is None:
            continue
        name = columns.free_name(names.get(at, header), [*measures, *(() if at in names else names.values())])
        if plan.missing_codes or name not in never_coded:
            values = without_codes(values, name, plan.missing_codes, rows, table.path.name, audit_trail)
        measures[name] = values
        used.add(at)
        taken.append(header)
    audit_trail.readings.append((table.path.name, f"Measures: {', '.join(taken) or 'none'}."))
    columns.name_the_unused(table, used, "Not taken as measures", audit_trail)
    frame = pd.DataFrame(measures, index=rows.index)
    if UPTIME not in frame and set(LEG_COLUMNS.values()) <= set(frame):
        frame.insert(0, UPTIME, frame[list(LEG_COLUMNS.values())].mean(axis=1))
    return frame


def _values(
    table: Table, at: int, is_named: bool, plan: Plan, rows: pd.DataFrame, audit_trail: AuditTrail
) -> np.ndarray | None:
    """Return a column's numbers, or None where it is no measure. One that the study names is always one."""
    header = table.columns[at]
    if header in CLOCK_TIMES:
        return unwrapped(clock_times(table, at), rows["participant"]).to_numpy()
    if header == INDISTINCT_REST:
        return np.array(table.booleans(at), dtype=float)
    if is_named and not headers.is_duration(header):
        return columns.numbers(table, at)
    if is_named:
        return columns.numbers(columns.with_decimal_hours(table, at), at)
    if not headers.may_be_measure(header, plan):
        return None
    return columns.measure_values(table, at, rows, audit_trail)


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
