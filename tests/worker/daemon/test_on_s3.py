"""Against the real S3 server: kills, outages, and what an idle poll costs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.clinic import Clinic, configure, files_in, stamps_in
from upright.store.heartbeat import Heartbeat, put_heartbeat


def results_in(drive):
    """All that a researcher sees. Earlier results' names, and events, hold the time of their making."""
    files = {name: content for name, content in files_in(drive).items() if not name.startswith("_upright/")}
    earlier = sorted(content for name, content in files.items() if name.startswith("_earlier/"))
    events = [json.loads(files.pop(name)) | {"made_ms": 0} for name in list(files) if "_history/" in name]
    current = {name: content for name, content in files.items() if not name.startswith("_earlier/")}
    return current, earlier, sorted(events, key=str)


def test_a_kill_at_each_step_ends_as_a_clean_run_does(s3_bucket, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-m", "support.kill_points", tmp_path, s3_bucket.url]
    subprocess.run(command, env=environment, check=True)

    archive = (tmp_path / "first/made/P1-D2.zip").read_bytes()
    whole_results = [files_in(tmp_path / f"{run}/drive/P1-D1") for run in ("first", "clean")]
    runs = [path.parent for path in tmp_path.glob("*/killed-at.json")]
    for run in runs:
        wreck, stored = run / "after-the-kill", json.loads((run / "stored-after-the-kill.json").read_text())
        assert stored == ["P1-D2.zip"] or (wreck / "_archives/P1-D2.zip").read_bytes() == archive
        assert files_in(wreck / "P1-D1") in [{}, *whole_results]
        assert results_in(run / "drive") == results_in(tmp_path / "clean/drive")
    assert s3_bucket.open().list() == []

    points = " ".join((run / "killed-at.json").read_text() for run in runs)
    for step in ("GET", "_archives/P1-D2.zip", "copies", "summary.json", "_earlier", "daily.csv", "DELETE"):
        assert step in points


@pytest.mark.parametrize(("fault", "operation"), [("cut_download", "get"), ("lose_answer", "delete")])
def test_an_outage_in_mid_transfer_ends_as_a_clean_run_does(s3_proxy, tmp_path, fault, operation):
    configure(worker={"delete_after": True}, store={"attempts": 1})
    clean, clinic = Clinic(tmp_path / "clean"), Clinic(tmp_path, s3_proxy.bucket.url)
    for each in (clean, clinic):
        each.upload("P1-D1")
    clean.work()

    struck = s3_proxy.inject(fault, operation, key=".zip", then_down=True)
    clinic.work(status=1)
    assert struck.times == 0
    assert "tried again" in clinic.status(1)["waiting"][0]["reason"]
    assert "cannot be reached" in clinic.work(status=1)

    s3_proxy.down = False
    clinic.work()
    *results, events = results_in(clean.drive)
    # The history names only a removal that the store confirmed.
    assert results_in(clinic.drive) == (*results, [] if operation == "delete" else events)
    assert clinic.stored() == []
    assert clinic.status()["ok"]


def test_an_idle_poll_only_lists_and_reads_changed_heartbeats(s3_proxy, tmp_path):
    clinic = Clinic(tmp_path, s3_proxy.bucket.url)
    clinic.upload("P1-D1")
    clinic.correct("P1-D1", comment="Worn loosely")
    clinic.store.put_bytes("bad.zip", b"bad")
    for path in (Path(__file__).parents[2] / "fixtures/attribution").glob("[lrw]*.json"):
        clinic.store.put_file(f"sensors/F00000000001/{path.name}", path)
    for station in ("A", "B"):
        put_heartbeat(clinic.store, Heartbeat(station=station, written_ms=0))
    clinic.work(status=1)
    before = stamps_in(clinic.drive)

    s3_proxy.requests.clear()
    clinic.work()
    assert s3_proxy.operations() == ["list"]
    assert stamps_in(clinic.drive) == before

    put_heartbeat(clinic.store, Heartbeat(station="B", written_ms=1))
    s3_proxy.requests.clear()
    clinic.work()
    assert [(sent.operation, sent.key) for sent in s3_proxy.requests] == [
        ("list", ""),
        ("get", "status/B.json"),
    ]
