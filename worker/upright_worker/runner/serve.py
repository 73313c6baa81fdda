"""The child's side: answer requests until the parent is gone."""

import os
import pickle
import shutil
import signal
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from upright.errors import UprightError, describe
from upright.service.sentry import frames_of
from upright_worker.runner.pipes import receive_in_background, send


def answer(request: bytes) -> bytes:
    try:
        function, item = pickle.loads(request)
        return pickle.dumps((function(item), None))
    except Exception as error:
        return pickle.dumps((None, _portable(error)))


def _portable(error: Exception) -> Exception:
    """The error in a form that the parent can load, with the traceback that pickling drops."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = UprightError(describe(error))
    vars(copy)["frames"] = frames_of(error)  # For Sentry.
    copy.add_note("In the job's process:\n" + "".join(traceback.format_exception(error)))
    return copy


def _end(scratch: str) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes off standard input and output, so that nothing that a job reads or prints meets them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return requests, replies


def main(scratch: str) -> None:
    # Ctrl-C and systemd signal the whole group, and the parent decides what becomes of a job.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_bytes(
            b"1000"
        )  # Short of memory, the kernel takes a job first.
    pipe, replies = _take_pipes()
    requests = receive_in_background(pipe, at_end=lambda: _end(scratch))  # Also in the middle of a job.
    try:
        while (request := requests.get()) is not None:
            send(replies, answer(request))
    finally:
        _end(scratch)


if __name__ == "__main__":
    main(*sys.argv[1:])
