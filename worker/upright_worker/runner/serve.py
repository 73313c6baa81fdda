"""The child's side: answer requests until the parent is gone."""

import os
import pickle
import shutil
import signal
import sys
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from upright.errors import UprightError, describe
from upright.service.sentry import frames_of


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


def _end_with_parent(scratch: str) -> None:
    os.read(sys.stdin.fileno(), 1)  # Nothing is ever sent: this returns when the parent's end closes.
    _end(scratch)


def main(descriptor: str, scratch: str) -> None:
    # Ctrl-C and systemd signal the whole group, and the parent decides what becomes of a job.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # Short of memory, the kernel takes a job first.
    threading.Thread(target=_end_with_parent, args=[scratch]).start()
    try:
        with Connection(int(descriptor)) as connection:
            while True:
                connection.send_bytes(answer(connection.recv_bytes()))
    finally:
        _end(scratch)


if __name__ == "__main__":
    main(*sys.argv[1:])
