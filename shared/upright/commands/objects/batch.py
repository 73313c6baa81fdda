"""Doing one thing to many objects: a progress bar, a line or a JSON record for each, and the exit status."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import msgspec

from upright.base.terminal import note, printable, report_error, say, say_json
from upright.errors import UprightError, describe
from upright.store import Progress, StoreUnavailable
from upright.store.content import Phase, no_progress

_OUTAGES_IN_A_ROW = 3


class ObjectOutcome(msgspec.Struct, frozen=True):
    key: str
    status: str
    detail: str = ""
    sha256: str | None = None
    ok: bool = True


Task = Callable[[Progress], ObjectOutcome]


class ObjectBatch:
    def __init__(self, as_json: bool) -> None:
        self.outcomes: list[ObjectOutcome] = []
        self._as_json = as_json

    def run(self, tasks: Sequence[tuple[str, Task]]) -> None:
        """Run each task in turn.

        One failure stops no other task, but a store that stays down is not waited for each time.
        """
        outages = 0
        for number, (key, task) in enumerate(tasks, 1):
            if outages == _OUTAGES_IN_A_ROW:
                self.fail(key, StoreUnavailable(f"{key} was not tried, because the store is down."))
                continue
            try:
                with progress_bar(f"{number}/{len(tasks)} {key}") as progress:
                    outcome = task(progress)
                self.add(outcome)
                outages = 0
            except (UprightError, OSError) as error:
                outages = outages + 1 if isinstance(error, StoreUnavailable) else 0
                self.fail(key, error)

    def add(self, outcome: ObjectOutcome) -> None:
        self.outcomes.append(outcome)
        line = f"{outcome.key}: {outcome.status}{f' ({outcome.detail})' if outcome.detail else ''}"
        if not outcome.ok:
            note(line)
        elif not self._as_json:
            say(line)

    def fail(self, key: str, error: BaseException) -> None:
        self.outcomes.append(ObjectOutcome(key, "failed", describe(error), ok=False))
        report_error(error)

    def finish(self) -> None:
        if self._as_json:
            say_json([_encodable(outcome) for outcome in self.outcomes])
        if not all(outcome.ok for outcome in self.outcomes):
            sys.exit(1)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Show a progress bar until the block ends, on a terminal only."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress as rich
    from rich.console import Console

    words = rich.TextColumn("{task.description}", markup=False)
    columns = words, rich.BarColumn(None), rich.DownloadColumn(), rich.TimeRemainingColumn()
    with rich.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        label, task, shown = printable(label)[:40], bar.add_task("", total=None), None

        def show(phase: Phase, done_bytes: int, total_bytes: int) -> None:
            nonlocal shown
            if phase != shown:
                shown = phase
                bar.reset(task, total=total_bytes, description=f"{label} {phase}")
            bar.update(task, completed=done_bytes)

        yield show


def _encodable(outcome: ObjectOutcome) -> ObjectOutcome:
    key, detail = (text.encode(errors="replace").decode() for text in (outcome.key, outcome.detail))
    return msgspec.structs.replace(outcome, key=key, detail=detail)
