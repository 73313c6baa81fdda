"""Kill the worker with SIGKILL at each of its steps in turn, and let a second run finish the work.

Run as `python -m support.kill_points FOLDER STORE_URL`. Each run is a fork of this process, which has paid
for the imports once. It leaves `FOLDER/<n>/drive` for each point and `FOLDER/clean/drive` for comparison.
"""

import itertools
import json
import os
import shutil
import signal
import sys
from pathlib import Path

from support.clinic import Clinic, configure, in_process

CHANGES = ("os.rename", "shutil.rmtree")


def is_step(event, details, drive):
    """Just before a change to the drive, a transfer, or the removal of an object."""
    if event == "http.client.send":
        return isinstance(details[1], bytes) and b".zip HTTP" in details[1]
    is_write = (
        event == "open" and "x" in (details[1] or "") and str(details[0]).endswith(("/0", "summary.json"))
    )
    return (event in CHANGES or is_write) and str(details[0]).startswith(str(drive))


def forked(work):
    """How the child ended: its exit status, or minus the signal."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    try:
        work()
    except BaseException as error:
        sys.excepthook(type(error), error, error.__traceback__)
        os._exit(1)
    os._exit(0)


def run_until(point, clinic, log):
    steps = itertools.count(1)

    def hook(event, details):
        if is_step(event, details, clinic.drive) and next(steps) == point:
            log.write_text(json.dumps([event, str(details[1 if event != "open" else 0])[:200]]))
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)
    clinic.work()


def main(folder, url):
    configure(worker={"delete_after": True})
    first = Clinic(folder / "first")  # One leg is already published, so that a result has to be replaced.
    first.upload("P1-D1", leg="left")
    first.work()
    second_leg = first.make("P1-D2", leg="right", upright_share=0.6)
    in_process("object", "ls", "--store", url)

    def prepared(name):
        clinic = Clinic(folder / name, f"{url}/{name}")
        shutil.copytree(first.drive, clinic.drive)
        clinic.store.put_file(second_leg.name, second_leg)
        return clinic

    assert forked(prepared("clean").work) == 0
    for point in itertools.count(1):
        clinic = prepared(str(point))
        ended = forked(lambda: run_until(point, clinic, clinic.home / "killed-at.json"))  # noqa: B023
        if ended == 0:
            shutil.rmtree(clinic.home)
            return
        assert ended == -signal.SIGKILL
        shutil.copytree(clinic.drive, clinic.home / "after-the-kill")
        (clinic.home / "stored-after-the-kill.json").write_text(json.dumps(clinic.stored()))
        assert forked(clinic.work) == 0


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
