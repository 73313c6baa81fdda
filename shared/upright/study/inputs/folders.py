"""Finding the daily table and the feature table in a folder."""

from pathlib import Path

from upright.analysis.columns import FILES
from upright.drive import DAILY_TABLE, DATA_DICTIONARY, Drive
from upright.drive.features import DAILY_FEATURE_TABLES, WINDOWS_PARQUET
from upright.errors import InputError
from upright.study.inputs.audit_trail import AuditTrail
from upright.study.plan import Plan

_TABLE_ENDINGS = (".csv", ".tsv", ".csv.gz", ".xlsx", ".parquet", ".feather")
_OUR_TABLES = {*FILES, *DAILY_FEATURE_TABLES, WINDOWS_PARQUET, DATA_DICTIONARY}


def feature_file(path: Path) -> Path | None:
    """The feature table that `path` is, or holds."""
    if not path.is_dir():
        return path
    places = (folder / name for folder in (path, Drive(path).features) for name in DAILY_FEATURE_TABLES)
    return next((place for place in places if place.is_file()), None)


def daily_file(path: Path, plan: Plan) -> Path:
    """Return the table that `path` is, or holds. A folder's groups file and surveys are not it."""
    if (path / DAILY_TABLE).is_file():
        return path / DAILY_TABLE
    if found := feature_file(path):
        return found
    tables = _other_tables(path, plan)
    if len(tables) == 1:
        return tables[0]
    held = f"several tables ({', '.join(each.name for each in tables[:6])})" if tables else "no table"
    raise InputError(
        f"{path} holds no {DAILY_TABLE}, and {held}. Give a results folder, or the table itself."
    )


def name_other_tables(daily: Path, read: Path, plan: Plan, audit_trail: AuditTrail) -> None:
    """List the tables in a folder that were passed over."""
    others = _other_tables(daily, plan) if daily.is_dir() else []
    if names := [path.name for path in others if path != read and path.name not in _OUR_TABLES]:
        audit_trail.warnings.append(
            f"Of the tables in {daily.resolve().name}, {read.name} was read, and not {', '.join(names)}. "
            "If one holds groups or scores, give it with --groups or --survey."
        )


def _other_tables(folder: Path, plan: Plan) -> list[Path]:
    """Return a folder's tables that the study names for no other use."""
    named = (
        plan.groups,
        plan.features,
        *(each.file for each in plan.surveys),
        *(each.file for each in plan.oura),
    )
    taken = {Path(name).resolve() for name in named if name}
    tables = (
        path for path in folder.iterdir() if path.name.lower().endswith(_TABLE_ENDINGS) and path.is_file()
    )
    return sorted(
        path for path in tables if not path.name.startswith((".", "~$")) and path.resolve() not in taken
    )
