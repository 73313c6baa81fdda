"""A child process that runs jobs one at a time, and is killed when one passes its limits."""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from upright.base.system import private_memory_mb, scratch_folder, was_killed
from upright.base.times import spoken_duration
from upright.errors import UprightError
from upright_worker.runner.pipes import receive_in_background, send

_SERVE = (sys.executable, "-P", "-m", "upright_worker.runner.serve")
_CHECK_EVERY_S = 0.1
# The jobs are the parallelism. Each library's own threads on top of that would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Limits:
    time_s: float | None = None
    memory_mb: float | None = None  # Enforced on Linux only.


NO_LIMITS = Limits()


class JobStoppedError(UprightError):
    """The job's process died, or was ended for passing a limit."""

    code = "job-stopped"


class Child:
    def __init__(self, scratch: Path | str | None, variables: Mapping[str, str]) -> None:
        self._folder = tempfile.mkdtemp(prefix="upright-job-", dir=scratch or scratch_folder())
        module_path = os.pathsep.join(filter(None, sys.path))
        # Not multiprocessing: Dask's workers are daemonic, and it denies those any children.
        self._process = subprocess.Popen(
            [*_SERVE, self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_ONE_THREAD, **os.environ, **variables, "TMPDIR": self._folder, "PYTHONPATH": module_path},
        )
        assert self._process.stdin and self._process.stdout
        self._requests = self._process.stdin
        self._replies = receive_in_background(self._process.stdout)

    @property
    def alive(self) -> bool:
        return not self._requests.closed and self._process.poll() is None

    def call(self, request: bytes, limits: Limits, closing: threading.Event) -> bytes:
        """The pickled value and error of one job."""
        started = time.monotonic()
        with suppress(OSError):  # If it has died, its replies end too.
            send(self._requests, request)
        while True:
            with suppress(queue.Empty):
                reply = self._replies.get(timeout=_CHECK_EVERY_S)
                return self._stopped(_cause_of_death(self._process.wait())) if reply is None else reply
            if closing.is_set():
                return self._stopped("The job was interrupted.")
            if excess := self._excess(limits, time.monotonic() - started):
                return self._stopped(excess)

    def close(self) -> None:
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # One that is stuck on a dead mount dies later.
            self._process.wait(5)
        with suppress(OSError):
            self._requests.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _stopped(self, reason: str) -> bytes:
        self.close()
        return pickle.dumps((None, JobStoppedError(reason)))

    def _excess(self, limits: Limits, elapsed_s: float) -> str | None:
        if limits.time_s is not None and elapsed_s > limits.time_s:
            limit = spoken_duration(1000 * limits.time_s)
            return f"The job was stopped at its time limit of {limit}. If the file is sound, raise the limit."
        if limits.memory_mb is not None and private_memory_mb(self._process.pid) > limits.memory_mb:
            limit = f"{limits.memory_mb:,.0f} MB"
            return (
                f"The job was stopped at its memory limit of {limit}. If the file is sound, raise the limit."
            )
        return None


class Children:
    """A child for each thread that asks, replaced when it has died."""

    def __init__(self, scratch: Path | str | None, **variables: str) -> None:
        self._scratch = scratch
        self._variables = variables
        self._by_thread: dict[int, Child] = {}
        self.closing = threading.Event()

    def call(self, request: bytes, limits: Limits) -> bytes:
        thread = threading.get_ident()
        if (child := self._by_thread.get(thread)) and not child.alive:
            self._by_thread.pop(thread).close()
        if thread not in self._by_thread:
            self._by_thread[thread] = Child(self._scratch, self._variables)
        return self._by_thread[thread].call(request, limits, self.closing)

    def close(self) -> None:
        for child in self._by_thread.values():
            child.close()


def _cause_of_death(status: int) -> str:
    if was_killed(status):
        return "The job's process was killed, most likely for lack of memory. Use fewer jobs, or add memory."
    how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
    return f"The job's process died ({how}). If it happens again, report it with the file."
