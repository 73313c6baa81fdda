"""The worker's state as people and monitoring see it. It touches neither the store nor the drive."""

from collections.abc import Iterator
from pathlib import Path

import msgspec

from upright.base.paths import worker_folder
from upright.base.terminal import one_line
from upright.base.times import MS_PER_HOUR, iso_utc, now_ms, spoken_duration
from upright.service import is_locked, lock_file
from upright_worker.daemon.state import WorkerState
from upright_worker.publishing.overview import Pending, StationSummary, Undecided

_STUCK_AFTER_S = 1800  # The daemon saves its state every five minutes at least.
_MOST_LISTED = 20


class WorkerStatus(msgspec.Struct, frozen=True):
    ok: bool
    running: bool
    store: str | None
    out: str | None
    last_poll: str | None
    recordings: int
    problems: tuple[str, ...]
    waiting: tuple[Pending, ...]
    failed: tuple[Pending, ...]
    stations: tuple[StationSummary, ...]
    needs_decision: tuple[Undecided, ...]
    excluded: tuple[Pending, ...]


def status_of(state: WorkerState) -> WorkerStatus:
    running = bool(state.out) and is_locked(lock_file("worker", worker_folder(Path(state.out))))
    overview = state.overview
    problems = (*_own_problems(state, running), *overview.problems)
    unwell = any(entry.stalled for entry in overview.waiting) or any(
        s.silent or s.troubles for s in overview.stations
    )
    return WorkerStatus(
        ok=not (problems or overview.failed or overview.undecided or unwell),
        running=running,
        store=state.store or None,
        out=state.out or None,
        last_poll=iso_utc(state.last_poll_ms) if state.last_poll_ms else None,
        recordings=state.recordings,
        problems=problems,
        waiting=overview.waiting,
        failed=overview.failed,
        stations=overview.stations,
        needs_decision=overview.undecided,
        excluded=overview.excluded,
    )


def _own_problems(state: WorkerState, running: bool) -> Iterator[str]:
    quiet_ms = now_ms() - state.saved_ms
    if not state.saved_ms:
        yield "No worker has run here yet. Start one with `upright worker run`."
    elif not running and state.poll_interval_s is not None:
        yield "The worker has stopped. Start it again."
    elif not running and quiet_ms > state.once_within_hours * MS_PER_HOUR:
        yield f"The worker last ran {spoken_duration(quiet_ms)} ago. Check the timer that starts it."
    elif running and quiet_ms > 1000 * _STUCK_AFTER_S:
        yield f"The worker has shown no sign of life for {spoken_duration(quiet_ms)}. Check the mounts."


def status_lines(status: WorkerStatus) -> Iterator[str]:
    return map(one_line, _lines(status))


def _lines(status: WorkerStatus) -> Iterator[str]:
    yield f"Worker      {'running' if status.running else 'not running'}"
    if status.store:
        yield f"Store       {status.store}"
        yield f"Results     {status.out}"
        yield f"Last poll   {_minute(status.last_poll) if status.last_poll else 'never'}"
        unfinished = f"{len(status.waiting)} waiting, {len(status.failed)} failed"
        yield f"Recordings  {status.recordings} done, {unfinished}"
    for station in status.stations:
        heard = _minute(station.last_heartbeat) + (
            ": SILENT" if station.silent else ": NEEDS HELP" if station.troubles else ""
        )
        yield f"Station     {station.name}, last heard {heard}. {' '.join([*station.troubles, station.note])}"
    for label, entries in (
        ("Waiting", status.waiting),
        ("Failed", status.failed),
        ("Excluded", status.excluded),
    ):
        for entry in entries[:_MOST_LISTED]:
            yield f"{label:12}{entry}"
        if len(entries) > _MOST_LISTED:
            yield f"{label:12}and {len(entries) - _MOST_LISTED} more, which --json lists"
    for undecided in status.needs_decision:
        yield f"Decide      {undecided.name} needs a decision. {undecided.reason}"
        yield from (f"              {choice}: {command}" for choice, command in undecided.choices)
    for problem in status.problems:
        yield f"Problem     {problem}"


def _minute(iso: str) -> str:
    return f"{iso[:16].replace('T', ' ')} UTC"
