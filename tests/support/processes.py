"""Running Upright as its users do."""

import csv
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path


def command(*arguments):
    return [sys.executable, "-m", "upright", *map(str, arguments)]


def upright(*arguments, status=0, **options):
    """Run a command to its end, and check its exit status and that it showed no traceback."""
    if "input" not in options:
        options["stdin"] = subprocess.DEVNULL
    done = subprocess.run(command(*arguments), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def running(*arguments, **options):
    """A command in the background, ended when the block ends."""
    with subprocess.Popen(command(*arguments), stdin=subprocess.DEVNULL, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


def wait_for(condition, timeout_s=120):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))
