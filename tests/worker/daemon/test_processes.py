"""The worker as real processes: under systemd's protocol, in the background, and on a Dask cluster."""

import json
import os
import shutil
import signal
import socket
import threading
from contextlib import suppress
from pathlib import Path

import sentry_sdk.client
from sentry_sdk.transport import Transport

from support.clinic import Clinic, InlineRunner, configure, in_process
from support.jobs import dask_cluster
from support.processes import read_csv, running, upright, wait_for


def children_of(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    with suppress(OSError):
        return [int(child) for task in tasks for child in task.read_text().split()]
    return []


class Gate:
    """Holds a download in the proxy, so that a job is surely under way."""

    def __init__(self, proxy, key):
        self.reached, self.opened = threading.Event(), threading.Event()
        proxy.inject(self._hold, "get", key=key)

    def _hold(self, request):
        self.reached.set()
        self.opened.wait(120)


def test_the_daemon_rides_out_a_killed_job_an_outage_and_an_unmount_then_stops_cleanly(s3_proxy, tmp_path):
    configure(worker={"poll_interval_s": 0.2}, store={"attempts": 1})
    clinic = Clinic(tmp_path, s3_proxy.bucket.url)
    clinic.upload("P1-D1")
    gate = Gate(s3_proxy, "P1-D1.zip")
    address = f"upright-worker-test-{os.getpid()}"
    environment = os.environ | {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "400000"}

    def problems():
        return " ".join(clinic.status(None)["problems"])

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(120)
        with running("worker", "run", *clinic.places, "--jobs", 1, env=environment) as worker:
            assert systemd.recv(200) == b"READY=1"
            for _ in range(3):
                wait_for(lambda: systemd.recv(200) == b"WATCHDOG=1" and gate.reached.is_set())
            systemd.close()
            assert "already running" in clinic.work(status=1)
            (job,) = children_of(worker.pid)
            os.kill(job, signal.SIGKILL)
            gate.opened.set()
            wait_for(lambda: clinic.recordings() == ["P1-D1"])
            assert wait_for(lambda: clinic.status(None)["ok"] and clinic.status(None)["running"])

            shutil.rmtree(clinic.drive / ".staging")
            wait_for((clinic.drive / ".staging").exists)

            s3_proxy.down = True
            wait_for(lambda: "cannot be reached" in problems())
            s3_proxy.down = False
            wait_for(lambda: not problems())

            clinic.drive.rename(tmp_path / "away")
            wait_for(lambda: "not mounted" in problems())
            clinic.upload("P2-D1")
            gate = Gate(s3_proxy, "P2-D1.zip")
            (tmp_path / "away").rename(clinic.drive)
            assert gate.reached.wait(120)
            (job,) = children_of(worker.pid)
            worker.terminate()
            assert worker.wait(60) == 0
            gate.opened.set()
    assert not Path(f"/proc/{job}").exists()
    assert not (clinic.drive / ".staging").exists()
    assert "has stopped" in problems()
    clinic.work()
    assert clinic.recordings() == ["P1-D1", "P2-D1"]


def test_a_download_that_hangs_does_not_hold_back_the_rest(s3_proxy, tmp_path):
    clinic = Clinic(tmp_path, s3_proxy.bucket.url)
    clinic.upload("P1-D1")
    clinic.upload("P2-D1")
    configure(store={"timeout_s": 600})
    gate = Gate(s3_proxy, "P1-D1.zip")
    with running("worker", "run", "--once", *clinic.places, "--jobs", 2) as worker:
        wait_for(lambda: clinic.recordings() == ["P2-D1"])
        gate.opened.set()
        assert worker.wait(120) == 0
    assert clinic.recordings() == ["P1-D1", "P2-D1"]


def test_daemon_goes_to_the_background(clinic, own_home):
    clinic.store.put_bytes("notes.txt", b"")
    upright("worker", "run", "--daemon", "--store", "store", "--out", "drive", cwd=clinic.home)
    wait_for(lambda: clinic.status(None)["last_poll"])
    pid = int(next((own_home / "state").rglob("worker.pid")).read_text())
    try:
        assert clinic.status()["running"]
        assert (clinic.drive / "index.html").exists()
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_for(lambda: not clinic.status(None)["running"])
    assert "Watching" in next((own_home / "state").rglob("worker.log")).read_text()


def test_sentry_hears_where_a_job_failed_but_not_whose_it_was(clinic, monkeypatch):
    sent = []

    class InMemory(Transport):
        def capture_envelope(self, envelope):
            sent.append(envelope.serialize().decode())

    monkeypatch.setattr(sentry_sdk.client, "make_transport", InMemory)
    configure(sentry={"dsn": "http://key@127.0.0.1:9/1"})
    clinic.store.put_bytes("PLANTED-D1.zip", b"damaged")
    clinic.work(status=1)
    (envelope,) = sent
    assert "PLANTED" not in envelope
    failure = json.loads(envelope.splitlines()[-1])["exception"]["values"][-1]  # After its causes.
    assert "fetch" in [frame["function"] for frame in failure["stacktrace"]["frames"]]


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed_in_mid_job(s3_proxy, tmp_path):
    clinic = Clinic(tmp_path, s3_proxy.bucket.url)
    clinic.upload("P1-D1")
    gate = Gate(s3_proxy, "P1-D1.zip")
    with dask_cluster(tmp_path / "dask") as (address, _, nodes):
        with running("worker", "run", "--once", *clinic.places, "--scheduler", address) as worker:
            assert gate.reached.wait(120)
            assert children_of(worker.pid) == []
            (busy,) = [node for node in nodes if children_of(node.pid)]
            busy.kill()
            gate.opened.set()
            assert worker.wait(120) == 0
        upright("analyze", "made", "--out", "on-cluster", "--scheduler", address, cwd=tmp_path)
    in_process("analyze", tmp_path / "made", "--out", tmp_path / "here")
    assert (
        clinic.daily() == read_csv(tmp_path / "on-cluster/daily.csv") == read_csv(tmp_path / "here/daily.csv")
    )
    assert clinic.recordings() == ["P1-D1"]


def test_a_job_that_runs_again_starts_its_draft_afresh(clinic, monkeypatch):
    """As when a Dask worker dies after writing, and before answering."""
    start = InlineRunner._start
    monkeypatch.setattr(InlineRunner, "_start", lambda *job: start(*job) and start(*job))
    clinic.upload("P1-D1")
    clinic.work()
    assert clinic.recordings() == ["P1-D1"]
    in_process("analyze", clinic.make("P2-D1"), clinic.make("P3-D1"), "--out", clinic.home / "by-hand")
    assert len(read_csv(clinic.home / "by-hand" / "daily.csv")) == 2
