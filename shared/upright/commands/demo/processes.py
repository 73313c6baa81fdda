"""The demo's child processes. They get their own settings and state, so a real set-up is never touched."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from upright.errors import UprightError
from upright.settings.file import CONFIG_VARIABLE

_STOP_WAIT_S = 15
_INHERITED_FROM_SYSTEMD = ("STATE_DIRECTORY", "NOTIFY_SOCKET", "WATCHDOG_USEC")


class Processes:
    def __init__(self, settings_file: Path, state: Path, logs: Path) -> None:
        self._logs = logs
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._environment = {
            name: value for name, value in os.environ.items() if name not in _INHERITED_FROM_SYSTEMD
        }
        self._environment |= {CONFIG_VARIABLE: str(settings_file), "XDG_STATE_HOME": str(state)}

    def start(self, name: str, *arguments: object) -> None:
        with self._log(name).open("ab") as log:
            self._running[name] = subprocess.Popen(
                _command(arguments), stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self._environment
            )

    def run(self, name: str, *arguments: object) -> None:
        """Run a command to its end."""
        self.start(name, *arguments)
        if self._running[name].wait():
            raise self._failure(name)
        del self._running[name]

    def output_of(self, *arguments: object) -> bytes:
        return subprocess.run(_command(arguments), capture_output=True, env=self._environment).stdout

    def check(self) -> None:
        for name, process in self._running.items():
            if process.poll() is not None:
                raise self._failure(name)

    def stop(self) -> None:
        for process in self._running.values():
            process.terminate()
        for process in self._running.values():
            try:
                process.wait(_STOP_WAIT_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._running.clear()

    def _log(self, name: str) -> Path:
        return self._logs / f"{name}.log"

    def _failure(self, name: str) -> UprightError:
        last = self._log(name).read_text(errors="replace").strip().rpartition("\n")[2]
        return UprightError(
            f"The demo's {name} stopped: {last.removeprefix('Error: ')} (from {self._log(name)})"
        )


@contextmanager
def supervised(settings_file: Path, state: Path, logs: Path) -> Iterator[Processes]:
    processes = Processes(settings_file, state, logs)
    try:
        yield processes
    finally:
        processes.stop()


def _command(arguments: tuple[object, ...]) -> list[str]:
    return [sys.executable, "-P", "-m", "upright", *map(str, arguments)]
