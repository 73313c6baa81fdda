"""Starting, watching and stopping a long-running command."""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import typer

from upright.base.locks import exclusive_lock, write_pid
from upright.base.paths import state_folder
from upright.base.terminal import DEBUG_VARIABLE, note
from upright.errors import UsageError, describe
from upright.service.logs import logging_to
from upright.service.sentry import Reporter
from upright.service.systemd import Notifier
from upright.settings import Settings

DAEMON_UMASK = 0o027

log = logging.getLogger(__name__)


class Stopped(BaseException):
    """Ends a long step early because the service was told to stop. Not a failure."""


class Service:
    """A running daemon's link to systemd, its log and Sentry. Safe to use from any thread."""

    def __init__(self, reporter: Reporter) -> None:
        self.stop = threading.Event()  # Set by SIGTERM and Ctrl-C.
        self._reporter = reporter
        self._notifier = Notifier()

    def ready(self) -> None:
        """Tell systemd that the service has started. Call it before the first use of the network."""
        self._notifier.send("READY=1")

    def begin_stopping(self) -> None:
        self._notifier.send("STOPPING=1")
        self.stop.set()

    def alive(self) -> None:
        """Ping systemd's watchdog. Call it on real progress."""
        self._notifier.ping()

    def status(self, text: str) -> None:
        """Set the line that `systemctl status` shows."""
        self._notifier.send(f"STATUS={' '.join(text.split())}")

    def progress(self, *_: object) -> None:
        """A transfer's progress callback: feeds the watchdog, and raises `Stopped` when it is time to."""
        self.alive()
        if self.stop.is_set():
            raise Stopped

    def wait(self, seconds: float) -> bool:
        """Rest, feeding the watchdog. Returns True, at once, when the service is to stop."""
        deadline_s = time.monotonic() + seconds
        while True:
            self.alive()
            left_s = max(0, deadline_s - time.monotonic())
            if self.stop.wait(min(left_s, self._notifier.ping_interval_s or left_s)) or not left_s:
                return self.stop.is_set()

    def report(self, error: BaseException, subject: str = "") -> None:
        """Log a failure and tell Sentry. `subject`, such as a recording's id, goes to the log only."""
        traceback = error if os.environ.get(DEBUG_VARIABLE) else None
        log.error("%s%s", f"{subject}: " if subject else "", describe(error), exc_info=traceback)
        self._reporter.report(error)


def lock_file(name: str, folder: Path | None = None) -> Path:
    """Return the file that is locked, with the process's id in it, for as long as the service runs."""
    return (folder or state_folder()) / f"{name}.pid"


@contextmanager
def run_service(
    name: str, settings: Settings, *, daemon: bool = False, folder: Path | None = None
) -> Iterator[Service]:
    """Run a block as a service: with its lock, log and signal handlers.

    Enter this before opening a store, a database or a thread: with `daemon` it forks. The lock, and a
    daemon's log, are kept in `folder`, by default the state folder.
    """
    lock_path = lock_file(name, folder)
    log_path = lock_path.with_suffix(".log") if daemon else None
    with ExitStack() as stack:
        lock = stack.enter_context(exclusive_lock(lock_path, f"The {name}"))
        if daemon:
            note(
                f"The {name} goes on in the background. Its log is {log_path}, its process id in {lock_path}."
            )
            _detach(lock)
        stack.enter_context(logging_to(log_path, settings.secrets()))
        reporter = Reporter(name, settings.sentry)
        stack.callback(reporter.close)
        service = Service(reporter)
        stack.enter_context(_stopping_on_signals(service))
        stack.enter_context(_reporting_thread_deaths(service))
        try:
            yield service
        except Stopped:
            pass
        except typer.Exit:
            raise
        except Exception as error:
            # In the foreground, the root command prints it.
            (service if daemon else reporter).report(error)
            raise


def _detach(lock: BinaryIO) -> None:
    from daemon import DaemonContext

    if os.environ.get("NOTIFY_SOCKET"):
        raise UsageError("--daemon would hide the process from systemd. Take it out of the unit.")
    DaemonContext(
        working_directory=Path.cwd(),  # Relative paths on the command line keep their meaning.
        umask=DAEMON_UMASK,
        files_preserve=[lock],
        detach_process=True,
        initgroups=False,
        signal_map={signal.Signals["SIGHUP"]: None},
    ).open()
    write_pid(lock)


@contextmanager
def _stopping_on_signals(service: Service) -> Iterator[None]:
    def on_signal(number: int, frame: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A second Ctrl-C does not wait.
        # From a thread, since the code that was interrupted may hold the event's lock.
        threading.Thread(target=service.begin_stopping).start()

    earlier = {number: signal.signal(number, on_signal) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def _reporting_thread_deaths(service: Service) -> Iterator[None]:
    def on_death(death: threading.ExceptHookArgs) -> None:
        if isinstance(death.exc_value, Exception):
            service.report(death.exc_value)

    earlier, threading.excepthook = threading.excepthook, on_death
    try:
        yield
    finally:
        threading.excepthook = earlier
