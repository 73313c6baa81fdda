"""Oura's exports: the trends CSV, an account's CSV files, and the JSON of API v1 and v2."""

import json
import re
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from upright.errors import InputError, describe
from upright.study.inputs import columns
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.inputs.readings import Readings
from upright.study.inputs.roster import Roster
from upright.study.plan import DateOrder, OuraExport
from upright.tables import Table, read_table
from upright.tables.decoding import decode_text

SLEEP_SCORE, ASLEEP, AWAKE = "oura_sleep_score", "oura_sleep_hours", "oura_awake_hours"
READINESS, ACTIVITY, STEPS = "oura_readiness_score", "oura_activity_score", "oura_steps"
LOWEST_HEART_RATE, HRV = "oura_lowest_heart_rate_bpm", "oura_hrv_ms"

_TRENDS = {
    SLEEP_SCORE: ("Sleep Score",),
    ASLEEP: ("Total Sleep Duration", "Total Sleep Time"),
    AWAKE: ("Awake Time",),
    READINESS: ("Readiness Score",),
    LOWEST_HEART_RATE: ("Lowest Resting Heart Rate",),
    HRV: ("Average HRV",),
    ACTIVITY: ("Activity Score",),
    STEPS: ("Steps",),
}
_V1_NIGHT = {
    SLEEP_SCORE: "score",
    ASLEEP: "total",
    AWAKE: "awake",
    LOWEST_HEART_RATE: "hr_lowest",
    HRV: "rmssd",
}
_V2_NIGHT = {
    ASLEEP: "total_sleep_duration",
    AWAKE: "awake_time",
    LOWEST_HEART_RATE: "lowest_heart_rate",
    HRV: "average_hrv",
}
_V2_STAGES = ("deep_sleep_duration", "light_sleep_duration", "rem_sleep_duration")
_V2_NUMBERS = (*_V2_NIGHT.values(), *_V2_STAGES, "time_in_bed", "score", "steps", "temperature_deviation")
_ENDINGS = (".json", ".csv", ".xlsx")
_HARMLESS = ("thumbs.db", "desktop.ini")
_LONGEST_WAKING = pd.Timedelta(hours=4)  # Long sleeps that are further apart are a night and a nap.

# Oura writes 0 for a score or a pulse that it could not measure.
_POSSIBLE = {
    ASLEEP: (0, 24),
    AWAKE: (0, 24),
    LOWEST_HEART_RATE: (20, 220),
    HRV: (1, 500),
    STEPS: (0, 200_000),
}
_POSSIBLE |= dict.fromkeys((SLEEP_SCORE, READINESS, ACTIVITY), (1, 100))


def oura_files(export: OuraExport) -> list[Path]:
    root = Path(export.file)
    if not root.is_dir():
        return [root]
    found = (path for path in root.rglob("*") if path.is_file() and path.name.lower() not in _HARMLESS)
    return sorted(path for path in found if not path.name.startswith((".", "~$")))


def read_oura(
    export: OuraExport, roster: Roster, order: DateOrder | None, audit_trail: AuditTrail
) -> list[Readings]:
    readings: list[Readings] = []
    if export.participant and roster.names and roster.name_of(export.participant) not in roster.names:
        roster.warn_of_near_misses([export.participant], "the Oura option", audit_trail)
    root = Path(export.file)
    files = oura_files(export)
    if root.is_dir() and not any(path.suffix.lower() in _ENDINGS for path in files):
        raise InputError(f"{root} holds no JSON or CSV file. Give the folder of Oura exports.")
    for path in files:
        source = str(path.relative_to(root.parent))
        if path != root and path.suffix.lower() not in _ENDINGS:
            audit_trail.enter_people(source, [""], "Is no JSON, CSV or Excel file, and was not read")
            continue
        participant = roster.name_of(export.participant) if export.participant else _owner(path, root, roster)
        rows = _read(path, order, audit_trail)
        if rows is None and path == root:
            raise InputError(
                f"{path} holds no Oura sleep, readiness or activity. Give a trends CSV or the API's JSON."
            )
        if rows is None or participant is None:
            reason = (
                "Holds no Oura sleep, readiness or activity"
                if rows is None
                else "Is named after no participant"
            )
            audit_trail.enter_people(source, [""], reason)
            continue
        readings += _readings(rows.assign(participant=participant), source, audit_trail)
    return readings


def _owner(path: Path, root: Path, roster: Roster) -> str | None:
    """The participant whose id is a folder's name, or the start of the file's."""
    folders = path.absolute().relative_to(root.absolute().parent).parts[:-1] or (path.absolute().parent.name,)
    starts = [path.name[: match.start()] for match in re.finditer(r"[\s_.-]", path.name)]
    names = map(roster.name_of, [*reversed(folders), *reversed(starts)])
    return next((name for name in names if name in roster.names), None)


def _readings(rows: pd.DataFrame, source: str, audit_trail: AuditTrail) -> Iterator[Readings]:
    if "period_s" in rows:
        rows = pd.concat(
            [rows[rows["period_s"].isna()], _nights(rows.dropna(subset="period_s"), source, audit_trail)]
        )
    for measure, (low, high) in _POSSIBLE.items():
        if measure not in rows or rows[measure].isna().all():
            continue
        values = rows[measure] / 3600 if measure in (ASLEEP, AWAKE) else rows[measure]
        impossible = (values < low) | (values > high)
        audit_trail.enter(source, rows[impossible], f"{measure} is outside {low} to {high}")
        kept = rows.filter(["line", "participant", "date"]).assign(value=values)[~impossible]
        yield Readings(measure, source, "date", kept)


def _nights(periods: pd.DataFrame, source: str, audit_trail: AuditTrail) -> pd.DataFrame:
    """Return a row a night: its longest period, with the other long sleeps that adjoin it."""
    periods = periods.drop_duplicates(list(periods.columns.drop("line", errors="ignore")))
    periods = periods.sort_values(["date", "start"], kind="stable")
    longest_s = periods.groupby("date")["period_s"].transform("max")
    long = periods[periods["is_long"] == 1]
    waking = long["start"] - long.groupby("date")["end"].shift()
    # A period that overlaps the one before is another copy of it.
    run = ((waking > _LONGEST_WAKING) | (waking < pd.Timedelta(0)) | ~long.duplicated("date")).cumsum()
    is_main = (periods["period_s"] == longest_s) & (periods["period_s"] >= 0)
    is_main &= is_main.groupby(periods["date"]).cumsum() == 1
    run = run.reindex(periods.index)
    is_night = is_main | (run == run.where(is_main).groupby(periods["date"]).transform("max"))
    audit_trail.enter(source, periods[~is_night], "A nap or a rest, not the night's main sleep")
    night = periods[is_night]
    by_date = night.groupby("date")
    share = night["period_s"].clip(lower=1).where(night[HRV] > 0)
    hrv = (
        (night[HRV] * (share / share.groupby(night["date"]).transform("sum")))
        .groupby(night["date"])
        .sum(min_count=1)
    )
    pulse = night[LOWEST_HEART_RATE].where(night[LOWEST_HEART_RATE] > 0).groupby(night["date"]).min()
    whole = by_date.first().assign(**{name: by_date[name].sum(min_count=1) for name in (ASLEEP, AWAKE)})
    return whole.assign(
        **{HRV: hrv.fillna(whole[HRV]), LOWEST_HEART_RATE: pulse.fillna(whole[LOWEST_HEART_RATE])}
    ).reset_index()


def _read(path: Path, order: DateOrder | None, audit_trail: AuditTrail) -> pd.DataFrame | None:
    """date and the measures, with durations still in seconds. None for a file of another kind."""
    try:
        text = decode_text(path.read_bytes()).lstrip()
    except OSError as error:
        raise InputError(describe(error)) from error
    if text.startswith(("{", "[")):
        return _read_json(path, text)
    table = read_table(path, ["date", "day", *(name for names in _TRENDS.values() for name in names)])
    audit_trail.warnings += table.notes
    if "day" in table.columns and {"id", "contributors", "type"} & set(table.columns):
        return _frame(path, _account_records(table, order))
    found = {
        name: table.columns.index(header) for name, names in _TRENDS.items() if (header := table.find(*names))
    }
    if not found:
        return None
    days = columns.dates(table, table.columns.index(table.require("date", "day")), order)
    values = {name: columns.numbers(table, at) for name, at in found.items()}
    return pd.DataFrame({"line": table.lines, "date": days, **values})


def _read_json(path: Path, text: str) -> pd.DataFrame | None:
    def records() -> Iterator[dict[str, Any]]:
        yield from _records(json.loads(text))

    return _frame(path, records())


def _account_records(table: Table, order: DateOrder | None) -> Iterator[dict[str, Any]]:
    """Return the rows of an account's CSV file as the API's records, whose fields they have."""
    numbers = {name: table.numbers(name) for name in _V2_NUMBERS if name in table.columns}
    kind = table.path.stem.lower().replace("_", "")
    telling = {"dailysleep": "total_sleep", "dailyreadiness": "recovery_index"}
    for at, day in enumerate(table.dates("day", order)):
        record: dict[str, Any] = dict(zip(table.columns, table.rows[at], strict=True))
        parts = [*record, *re.findall(r"\w+", record.get("contributors", ""))]
        parts = [name.removeprefix("contributors_") for name in parts] + [
            v for k, v in telling.items() if k in kind
        ]
        if day:
            yield (
                record
                | {name: own[at] for name, own in numbers.items()}
                | {"day": str(day), "contributors": parts}
            )


def _frame(path: Path, records: Iterator[dict[str, Any]]) -> pd.DataFrame | None:
    try:
        rows = pd.DataFrame([row for record in records if (row := _row(record))])
        for name in {"start", "end"} & set(rows):
            rows[name] = pd.to_datetime(rows[name], utc=True, format="ISO8601", errors="coerce")
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as an Oura export ({error}). Export it again.") from error
    return rows.astype({"date": "datetime64[s]"}) if len(rows) else None


def _records(node: Any) -> Iterator[dict[str, Any]]:
    """The dated records, however they are wrapped: one reply, a list of pages, or a whole account."""
    if isinstance(node, dict) and ("summary_date" in node or "day" in node):
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _records(child)


def _row(record: dict[str, Any]) -> dict[str, Any] | None:
    """Return the measures in one record.

    Only a record's fields tell its kind: v2 calls all three scores `score`.
    """
    is_v1, parts = "summary_date" in record, record.get("contributors") or {}
    day = date.fromisoformat(record["summary_date" if is_v1 else "day"])
    woke = day + timedelta(days=is_v1)  # v1 dates a night, and the readiness after it, by the day before.

    def values(fields: dict[str, str]) -> dict[str, float]:
        return {
            name: np.nan if record.get(field) is None else float(record[field])
            for name, field in fields.items()
        }

    if "steps" in record:
        return {"date": day, **values({ACTIVITY: "score", STEPS: "steps"})}
    if "bedtime_end" in record or "total_sleep_duration" in record or (is_v1 and "total" in record):
        night = values(_V1_NIGHT if is_v1 else _V2_NIGHT)
        if np.isnan(night[ASLEEP]):
            night[ASLEEP] = sum(values({stage: stage for stage in _V2_STAGES}).values())
        is_main = record.get("is_longest", 1) and record.get("type") not in ("late_nap", "rest", "deleted")
        length_s = float(record.get("duration") or record.get("time_in_bed") or np.nan_to_num(night[ASLEEP]))
        span = {"start": record.get("bedtime_start"), "end": record.get("bedtime_end")}
        is_long = record.get("type") == "long_sleep"
        return {"date": woke, "period_s": length_s if is_main else -1.0, "is_long": is_long, **span, **night}
    if "score_previous_night" in record or "recovery_index" in parts or "temperature_deviation" in record:
        return {"date": woke, **values({READINESS: "score"})}
    if "total_sleep" in parts or "deep_sleep" in parts:
        return {"date": woke, **values({SLEEP_SCORE: "score"})}
    return None
