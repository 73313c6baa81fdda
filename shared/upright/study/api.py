"""The library's way into a study."""

import os
from pathlib import Path
from typing import Any

import msgspec

from upright.errors import UsageError
from upright.study.analyse import analyse
from upright.study.assemble import assemble
from upright.study.plan import Plan, load_plan
from upright.study.tables import StudyTables, tables_of


def analyze_study(source: str | os.PathLike[str], **choices: Any) -> StudyTables:
    """Return the tables of `upright study` as data frames, and write nothing.

    `source` is a study file, a results folder or a daily table. Each keyword is a key of the study file, and
    wins over it. Raises UprightError if an input or a choice cannot be used.
    """
    path = Path(source)
    plan = load_plan(path) if path.suffix.lower() == ".toml" else Plan(daily=str(path))
    plain = msgspec.to_builtins(choices, enc_hook=_plain)
    if "surveys" in plain:
        plain["surveys"] = [{"file": each} if isinstance(each, str) else each for each in plain["surveys"]]
    plan = plan.overridden(**plain)
    if not plan.daily:
        raise UsageError(f"{path} does not set `daily`. Set it there, or give it as a keyword.")
    study = assemble(Path(plan.daily), plan)
    return tables_of(study, analyse(study))


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):  # NumPy's and pandas' numbers and lists.
        return value.tolist()
    raise UsageError(f"A study's choices are text, numbers, lists and paths, not {type(value).__name__}.")
