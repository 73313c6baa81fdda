"""Which subject, activity and trial each recording is: from its name, or from a manifest."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from pathlib import Path

import numpy as np

from upright.acom.inputs.files import SUFFIXES, read_motion
from upright.acom.motion import FEWEST_ROWS, Motion, Trial
from upright.acom.steps import Limits, cut_into_steps, words_in
from upright.errors import InputError, UsageError
from upright.tables import read_table

MARGIN_S = 2.0  # Kept around a window, so that the filter has settled at its edges.
SCORES_FILE = "scores.csv"  # Left by an earlier comparison, and no recording.


@dataclass(frozen=True)
class _Entry:
    path: Path
    subject: str
    activity: str
    trial: str
    start_s: float = -math.inf
    end_s: float = math.inf


def read_trials(
    inputs: Iterable[str | os.PathLike[str]],
    *,
    manifest: str | os.PathLike[str] | None = None,
    activity: str | None = None,
    steps: bool = True,
    step_limits_s: Limits | None = None,
    on_note: Callable[[str], None] = lambda note: None,
) -> list[Trial]:
    """Read the trials in these files and folders, or in a `manifest`, for `compare` and `fit`.

    With `activity`, only its trials are read. With `steps`, gait is cut into steps, and those outside
    `step_limits_s` (shortest and longest, by activity) are left out. `on_note` receives a line for each thing
    worth knowing. Raises UprightError at a file that cannot be used.
    """
    paths = [Path(path) for path in inputs]
    entries = list(_listed(Path(manifest), paths, on_note) if manifest else map(_named, _files(paths)))
    _check_distinct(entries)
    _check_windows(entries)
    present = ", ".join(sorted({entry.activity for entry in entries})) or "no recordings"
    wanted = [entry for entry in entries if activity is None or entry.activity == activity_name(activity)]
    if not wanted:
        raise InputError(
            f"Found no trial{f' of {activity!r}' if activity else ''}: the inputs have {present}."
        )
    for word in step_limits_s or ():
        if not any(words_in(entry.activity, [word]) for entry in entries):
            raise UsageError(f"The step limit for {word!r} fits no activity: the inputs have {present}.")
    read = lru_cache(1)(read_motion)  # Several windows may share a file.
    trials = [_trial(entry, read(entry.path)) for entry in sorted(wanted, key=lambda entry: entry.path)]
    if steps:
        trials = [cut_into_steps(trial, step_limits_s or {}) for trial in trials]
    for note in dict.fromkeys(_notes(trials)):
        on_note(note)
    if not any(trial.pieces for trial in trials):
        raise InputError("No trial has a whole step within the limits. Widen them, or use --no-steps.")
    return [trial for trial in trials if trial.pieces]


def activity_name(label: str) -> str:
    return re.sub(r"[\s_-]+", "_", label.strip().lower())


def _files(paths: list[Path]) -> list[Path]:
    files = []
    for path in paths:
        inside = sorted(file for file in path.rglob("*") if file.name != SCORES_FILE)
        files += [file for file in inside if file.suffix.lower() in SUFFIXES and file.name[0] not in ".~"]
        files += [] if path.is_dir() else [path]
    return list({file.resolve(strict=True): file for file in files}.values())


def _named(path: Path) -> _Entry:
    parts = re.fullmatch(r"([^_]+)_(.+)_([^_]+)", Path(path.name.removesuffix(".gz")).stem)
    if not parts:
        raise InputError(
            f"{path} is not named <subject>_<activity>_<trial>. Rename it, or give a --manifest."
        )
    return _Entry(path, parts[1], activity_name(parts[2]), parts[3])


def _listed(manifest: Path, inputs: list[Path], on_note: Callable[[str], None]) -> Iterator[_Entry]:
    """Find a file that the manifest lists. A listed file lies beside the manifest, or is among the inputs."""
    table = read_table(manifest, ("file", "subject", "activity", "trial", "start_s", "end_s"))
    needed = [
        table.require(*names) for names in (("file", "path"), ("subject", "participant"), ("activity",))
    ]
    trial, start, end = (
        table.find("trial"),
        table.find("start_s", "start"),
        table.find("end_s", "stop_s", "end"),
    )
    trials = table.texts(trial) if trial else [""] * len(table.rows)
    starts_s, ends_s = (
        table.numbers(column) if column else [None] * len(table.rows) for column in (start, end)
    )
    for message in table.notes:
        on_note(message)
    if unused := [name for name in table.columns if name and name not in (*needed, trial, start, end)]:
        on_note(f"{manifest}: not used: {', '.join(unused)}. A window is given by start_s and end_s.")
    given = _files(inputs)
    unlisted = {path.resolve(): path.name for path in given if not path.samefile(manifest)}
    for row, cells in enumerate(zip(*map(table.texts, needed), strict=True)):
        if "" in cells:
            raise table.fault(row, needed[cells.index("")], "is empty")
        file = Path(cells[0].replace("\\", "/"))
        found = [manifest.parent / file] if (manifest.parent / file).is_file() else []
        found = found or [path for path in given if path.parts[-len(file.parts) :] == file.parts]
        if len(found) != 1:
            raise table.fault(row, needed[0], "matches several inputs" if found else "was not found")
        start_s, end_s = starts_s[row], ends_s[row]
        window_s = -math.inf if start_s is None else start_s, math.inf if end_s is None else end_s
        unlisted.pop(found[0].resolve(), None)
        yield _Entry(found[0], cells[1], activity_name(cells[2]), trials[row] or str(row + 1), *window_s)
    if unlisted:
        on_note(f"Left out, since {manifest} does not list them: {', '.join(unlisted.values())}.")


def _check_distinct(entries: list[_Entry]) -> None:
    """Refuse repeated trials and subjects.

    A repeated trial would count twice, and one subject in two spellings would be in two folds.
    """
    trials: dict[tuple[str, ...], _Entry] = {}
    subjects: dict[str, str] = {}
    for entry in entries:
        if (first := trials.setdefault((entry.subject, entry.activity, entry.trial), entry)) is not entry:
            raise InputError(
                f"{first.path} and {entry.path} are the same trial. Leave one out, or renumber it."
            )
        if (spelling := subjects.setdefault(entry.subject.casefold(), entry.subject)) != entry.subject:
            raise InputError(
                f"{entry.path}: the subject {entry.subject} is also spelt {spelling}. Use one spelling."
            )


def _check_windows(entries: list[_Entry]) -> None:
    """Refuse windows that overlap.

    Rows that are listed twice would count twice, or be on both sides of a split.
    """
    by_file: dict[Path, list[_Entry]] = {}
    for entry in entries:
        by_file.setdefault(entry.path.resolve(), []).append(entry)
    for one, other in (pair for own in by_file.values() for pair in combinations(own, 2)):
        overlap = max(one.start_s, other.start_s) < min(one.end_s, other.end_s)
        if overlap and (one.subject != other.subject or one.activity == other.activity):
            labels = " and as ".join(f"{each.subject} {each.activity} {each.trial}" for each in (one, other))
            raise InputError(
                f"{one.path}: the same rows are listed as {labels}. "
                "Correct the file's name, or give each its own start_s and end_s."
            )


def _trial(entry: _Entry, motion: Motion) -> Trial:
    if motion.com_acc_ms2 is None:
        raise InputError(
            f"{entry.path} lacks the reference (com_acc_x ..., or MVN's centre of mass). Export it."
        )
    slack_s = 0.01 / motion.rate_hz  # For stamps in float32.
    start, stop = np.searchsorted(motion.time_s, [entry.start_s - slack_s, entry.end_s + slack_s]).tolist()
    if stop - start < FEWEST_ROWS:
        raise InputError(
            f"{entry.path} runs from {motion.time_s[0]:g} to {motion.time_s[-1]:g} s, and has under "
            f"{FEWEST_ROWS} rows from {entry.start_s:g} to {entry.end_s:g} s. Correct that window."
        )
    margin = round(MARGIN_S * motion.rate_hz)
    first = max(start - margin, 0)
    window = slice(start - first, stop - first)
    return Trial(
        entry.subject, entry.activity, entry.trial, motion.cut(slice(first, stop + margin)), (window,)
    )


def _notes(trials: list[Trial]) -> Iterator[str]:
    for trial in trials:
        yield from trial.motion.notes
    if stepless := [Path(trial.motion.name).name for trial in trials if not trial.pieces]:
        yield f"Left out, since they have no whole step within the limits: {', '.join(stepless)}."
    for activity in sorted({trial.activity for trial in trials}):
        if dropped := sum(len(trial.dropped_steps_s) for trial in trials if trial.activity == activity):
            yield f"The limits on step duration dropped {dropped} of the steps in {activity}."
