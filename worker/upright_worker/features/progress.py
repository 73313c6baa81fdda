"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from upright.base.terminal import note
from upright.base.times import spoken_duration

_LINE_EVERY_S = 5
_LINE_EVERY_SHARE = 0.05
_SPEED_PERIOD_S = 600  # Jobs can be a minute apart, and Rich's usual 30 s would hold none.


@contextmanager
def show_progress(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives the function to call with each amount of work done."""
    if not sys.stderr.isatty():
        yield _Lines(title, total).advance
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, speed_estimate_period=_SPEED_PERIOD_S) as bar:
        task = bar.add_task(title, total=total)
        yield lambda amount: bar.advance(task, amount)


class _Lines:
    def __init__(self, title: str, total: float) -> None:
        self._title = title
        self._total = total
        self._done = self._shown = 0.0
        self._began = self._shown_at = time.monotonic()

    def advance(self, amount: float) -> None:
        self._done += amount
        now = time.monotonic()
        if (
            now - self._shown_at < _LINE_EVERY_S
            or self._done - self._shown <= _LINE_EVERY_SHARE * self._total
        ):
            return
        self._shown, self._shown_at = self._done, now
        left_s = max((now - self._began) * (self._total / self._done - 1), 0)
        note(f"{self._title}: {self._done / self._total:.0%}, about {spoken_duration(1000 * left_s)} left.")
