"""The worker's and the store's commands, with their jobs run in this process."""

import io
import json
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.clinic.sensors import decode_logs, decode_numbers
from upright.commands import root
from upright.recording import Recording
from upright_worker.daemon.tasks import analyze
from upright_worker.runner import Limits, Runner
from upright_worker.runner.serve import answer


class InlineRunner(Runner):
    """Requests and replies are still pickled. Only the child process is left out."""

    slots = 1

    def __init__(self) -> None:
        super().__init__(Limits())

    def _start(self, request: bytes, limits: Limits) -> Future[bytes]:
        future: Future[bytes] = Future()
        future.set_result(answer(request))
        return future

    def _reply(self, future: Future[bytes]) -> bytes:
        return future.result()

    def close(self) -> None:
        pass


@dataclass(frozen=True)
class Analysed:
    """The samples that went into a result, decoded."""

    logs: np.ndarray  # Of the accelerometer's.
    numbers: np.ndarray  # Of the gyroscope's, with the times that they were given.
    epoch_ms: np.ndarray


class VirtualWorker:
    def __init__(self, home: Path) -> None:
        self.drive, self._store = home / "drive", home / "store"
        self.analysed: dict[str, Analysed] = {}  # By the result's fingerprint.
        self.bugs: list[str] = []
        self.drive.mkdir()

    @contextmanager
    def installed(self) -> Iterator[None]:
        write_draft = analyze.write_draft

        def watched(legs: Sequence[Recording], *arguments: Any, **options: Any) -> Any:
            acc, gyr = (
                [s for leg in legs if (s := getattr(leg, name))] for name in ("accelerometer", "gyroscope")
            )
            self.analysed[options["fingerprint"]] = Analysed(
                np.concatenate([decode_logs(each.values(0, each.rows)) for each in acc]),
                np.concatenate([decode_numbers(each.values(0, each.rows)) for each in gyr]),
                np.concatenate([each.epoch_ms(0, each.rows) for each in gyr]),
            )
            return write_draft(legs, *arguments, **options)

        with (
            mock.patch.object(analyze, "write_draft", watched),
            mock.patch("upright_worker.daemon.run.open_runner", lambda *_, **__: nullcontext(InlineRunner())),
        ):
            yield

    def work(self) -> str:
        return self._call("worker", "run", "--once", "--store", self._store, "--out", self.drive)

    def status(self) -> dict[str, Any]:
        return json.loads(self._call("worker", "status", "--json", "--out", self.drive))

    def withdraw(self, participant: str) -> str:
        return self._call(
            "worker", "withdraw", participant, "--yes", "--store", self._store, "--out", self.drive
        )

    def annotate(self, *words: str) -> bool:
        """Make a correction, and return whether it was taken."""
        return "Error" not in self._call(
            "object", "annotate", *words, "--store", self._store, "--drive", self.drive
        )

    def _call(self, *words: object) -> str:
        said = io.StringIO()
        with (
            mock.patch.object(sys, "argv", ["upright", *map(str, words)]),
            redirect_stdout(said),
            redirect_stderr(said),
            suppress(SystemExit),
        ):
            root.main()
        self.bugs += [line for line in said.getvalue().splitlines() if "Unexpected" in line]
        return said.getvalue()
