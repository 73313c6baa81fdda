"""Jobs that misbehave, importable by the runner's child processes, and a real Dask cluster."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from upright.errors import InputError

from .processes import wait_for


class UnloadableError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def act(what):
    if what == "hang":
        time.sleep(3600)
    if what == "grow":
        hoard = b"x" * 400_000_000
        time.sleep(len(hoard))
    if what == "crash":
        os.abort()
    if what == "refuse":
        raise InputError("refused")
    if what == "odd error":
        raise UnloadableError("this", "that")
    return os.getpid()


def wait_at_gate(folder):
    """Say who runs the job, then wait until the file `open` exists."""
    Path(folder, f"{os.getppid()}-{os.getpid()}.at").symlink_to(tempfile.gettempdir())
    wait_for(Path(folder, "open").exists)
    return os.getppid()


@contextmanager
def dask_cluster(folder, workers=2):
    """A scheduler and its worker processes on loopback. Gives the address, the scheduler and the workers."""
    folder.mkdir()
    contact = folder / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}

    with ExitStack() as stack:

        def start(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *map(str, options)]
            process = stack.enter_context(
                subprocess.Popen(
                    command, env=environment, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        options = (address, "--nthreads", 1, "--no-nanny", "--local-directory", folder)
        nodes = [start("worker", *options) for _ in range(workers)]

        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, scheduler, nodes
