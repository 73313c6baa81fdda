"""`worker status` fails whenever someone must look."""

import errno
import json
import os
import stat

import pytest

from support.clinic import InlineRunner, configure, in_process
from support.in_process import call
from upright.base.times import MS_PER_DAY, now_ms
from upright.drive import Drive
from upright.store.heartbeat import Heartbeat, put_heartbeat
from upright_worker.daemon import status
from upright_worker.daemon.tasks import base


@pytest.mark.parametrize("news", [{"free_bytes": 0}, {"uploads_waiting": 40}, {"problems": ("No clock.",)}])
def test_a_station_in_trouble_fails_it_and_an_overdue_sensor_does_not(clinic, news):
    put_heartbeat(clinic.store, Heartbeat(station="A", written_ms=0, sensors_overdue=2, uploads_waiting=1))
    clinic.work()
    assert clinic.status()["ok"]
    put_heartbeat(clinic.store, Heartbeat(station="A", written_ms=1, **news))
    clinic.work()
    assert "NEEDS HELP" in in_process("worker", "status", status=1)


def test_a_cluster_without_nodes_fails_it(clinic, monkeypatch):
    clinic.store.put_bytes("notes.txt", b"The store exists.")
    monkeypatch.setattr(InlineRunner, "slots", 0)
    clinic.work()
    assert "no workers" in clinic.status(1)["problems"][0]


def test_a_timer_that_stopped_fails_it(clinic, monkeypatch):
    clinic.store.put_bytes("notes.txt", b"The store exists.")
    clinic.work()
    monkeypatch.setattr(status, "now_ms", lambda: now_ms() + 40 * MS_PER_DAY)
    assert "last ran 40.0 days ago" in clinic.status(1)["problems"][0]
    configure(worker={"once_within_hours": 1000})
    clinic.work()
    assert clinic.status()["ok"]


def test_a_stations_name_cannot_forge_a_line(clinic):
    put_heartbeat(clinic.store, Heartbeat(station="A\nProblem     None\u202e", written_ms=0))
    clinic.work()
    said = in_process("worker", "status")
    assert "\nProblem" not in said
    assert "\u202e" not in said


def test_a_full_drive_is_named_and_reported_once(clinic, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    clinic.upload("P1-D1")
    monkeypatch.setattr(base.shutil, "copyfileobj", full)
    assert f"{clinic.drive}: No space left" in clinic.work(status=1)
    assert "ERROR" not in clinic.work(status=1)


def test_a_read_only_drive_gives_the_same_fault_at_each_try(clinic):
    drive = Drive(clinic.drive)
    drafts = (drive.records / f".lease.json.{token}.tmp" for token in "ab")
    errors = (OSError(errno.EROFS, "Read-only file system", str(path)) for path in drafts)
    (fault,) = {str(base.file_fault(error, drive, drive.root)) for error in errors}
    assert fault.startswith(f"{drive.records}: Read-only")


def test_other_users_cannot_read_what_a_worker_run_by_hand_writes(clinic, own_home):
    clinic.store.put_bytes("notes.txt", b"The store exists.")
    clinic.correct("P2", comment="Private")
    umask = os.umask(0o022)
    try:
        call("worker", "run", "--once", *clinic.places)
    finally:
        os.umask(umask)
    paths = [*clinic.drive.rglob("*"), *(own_home / "state/upright/worker").rglob("*")]
    assert [path for path in paths if path.stat().st_mode & stat.S_IRWXO] == []
    assert json.loads(call("worker", "status", "--json").stdout)["ok"]
