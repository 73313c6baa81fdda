import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from support.processes import upright
from support.station import CABLES
from upright.base.paths import default_config_file, state_folder
from upright.service import exclusive_lock, lock_file
from upright.store import KeyTaken
from upright.store.s3 import S3Store
from upright_edge.commands.doctor import app
from upright_edge.doctor import machine, store
from upright_edge.emulator.behaviour import Behaviour
from upright_edge.sensor.errors import HoldsData


def doctor(*arguments, status=0):
    done = CliRunner().invoke(app, ["--json", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return {finding["check"]: finding for finding in json.loads(done.stdout)}


def test_a_sound_station_passes_against_s3_and_leaves_nothing_there(clinic, s3_bucket):
    clinic.configure(store=s3_bucket.url, cables=CABLES, wait_scale=1)
    with exclusive_lock(lock_file("station"), "The station"):
        findings = doctor()
    assert {
        name: finding["outcome"] for name, finding in findings.items() if name != "disk"
    } == dict.fromkeys(("settings", "clock", "permissions", "store", "ports", "cables", "station"), "ok")
    assert not [entry for entry in s3_bucket.open().list() if "probe" in entry.key]


DENIED = (403, "AccessDenied")


@pytest.fixture
def kms(monkeypatch):
    """As under KMS, an ETag says nothing of the bytes."""
    listed = S3Store._entry
    monkeypatch.setattr(S3Store, "_entry", lambda *given: replace(listed(*given), token="0" * 32))


def test_keys_that_may_not_read_pass_where_the_etag_proves_an_upload(clinic, s3_proxy):
    clinic.configure(store=s3_proxy.bucket.url)
    s3_proxy.inject(DENIED, "get", times=99)
    assert doctor()["store"]["outcome"] == "ok"


@pytest.mark.parametrize("has_archive", [False, True])
def test_under_kms_they_fail_as_the_stations_upload_would(clinic, s3_bucket, s3_proxy, kms, has_archive):
    clinic.configure(store=s3_bucket.url)
    if has_archive:
        s3_bucket.open().put_bytes("old.zip", b"a week")
    s3_proxy.inject(DENIED, "get", times=99)
    finding = doctor(status=1)["store"]
    assert "KMS" in finding["found"]
    assert "kms:GenerateDataKey, kms:Decrypt" in finding["fix"]
    with pytest.raises(KeyTaken):
        s3_proxy.bucket.open().put_bytes("new.zip", b"a week")


def test_under_kms_keys_pass_that_read_everything_or_only_archives(clinic, s3_bucket, s3_proxy, kms):
    clinic.configure(store=s3_bucket.url)
    assert doctor()["store"]["outcome"] == "ok"
    s3_bucket.open().put_bytes("old.zip", b"a week")
    denial = s3_proxy.inject(DENIED, "get", key="status/")
    assert (doctor()["store"]["outcome"], denial.times) == ("ok", 0)


@pytest.mark.parametrize(("denied", "outcome"), [("put", "ok"), ("get", "failed")])
def test_a_workers_keys_must_read_and_need_not_write(clinic, s3_bucket, s3_proxy, denied, outcome):
    clinic.configure(store=s3_bucket.url)
    s3_bucket.open().put_bytes("old.zip", b"a week")
    s3_proxy.inject(DENIED, denied, times=99)
    assert doctor("--role", "worker", status=1)["store"]["outcome"] == outcome


@pytest.mark.parametrize(("wear_days", "fits"), [(7.7, True), (7.8, False), (10, False)])
def test_a_wear_that_no_sensor_can_hold_fails(clinic, wear_days, fits):
    clinic.configure(wear_days=wear_days)
    findings = doctor(status=0 if fits else 1)
    assert fits or "room for 7.77 days" in findings["wear"]["found"]
    assert findings["waits"]["outcome"] == "warning"


def test_each_fault_is_named_with_its_fix(clinic, monkeypatch):
    clinic.configure({"study_pattern": "END.*"}, store="s3://unreachable", print_command=["no-such-printer"])
    state_folder().parent.mkdir()
    state_folder().write_text("not a folder")
    monkeypatch.setattr(machine, "clock_is_trusted", lambda settings: False)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=10**8))
    default_config_file().write_text(default_config_file().read_text().replace("true", "false"))

    failed = {name: each["fix"] for name, each in doctor(status=1).items() if each["outcome"] == "failed"}

    assert set(failed) == {"clock", "disk", "permissions", "store", "ids", "printer"}
    assert all(failed.values())


def test_a_clock_that_is_trusted_but_wrong_is_caught_by_the_store(clinic, monkeypatch):
    monkeypatch.setattr(store, "now_ms", lambda: 0.0)
    assert "away from the store's" in doctor(status=1)["clock"]["found"]


def test_bad_settings_are_a_finding_and_not_a_crash(clinic):
    default_config_file().write_text("[station]\nwear_dais = 7\n")
    assert "wear_dais" in upright("doctor", status=1).stdout


def test_a_worker_needs_its_drive_but_no_cables(clinic, tmp_path):
    (tmp_path / "drive").mkdir()
    findings = doctor("--out", tmp_path / "drive", status=1)
    assert "not mounted" in findings["drive"]["found"]
    assert "cables" not in findings
    upright("worker", "setup", "--out", tmp_path / "drive")
    assert doctor("--out", tmp_path / "drive")["drive"]["outcome"] == "ok"


def test_hardware_checks_run_only_on_an_empty_sensor(clinic):
    full, spare = clinic.sensor(1), clinic.sensor(behaviour=Behaviour(page_entries=16))
    with pytest.raises(HoldsData, match="undownloaded"):
        doctor("--port", full.port)
    assert full.logging
    assert "ok" in {finding["outcome"] for finding in doctor("--port", spare.port).values()}
