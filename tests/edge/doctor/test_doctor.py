import json
import shutil
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from support.processes import upright
from support.station import CABLES
from upright.base.paths import default_config_file, state_folder
from upright.service import exclusive_lock, lock_file
from upright_edge.commands.doctor import app
from upright_edge.doctor import machine
from upright_edge.emulator.behaviour import Behaviour
from upright_edge.sensor.errors import HoldsData


def doctor(*arguments, status=0):
    done = CliRunner().invoke(app, ["--json", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return {finding["check"]: finding for finding in json.loads(done.stdout)}


def test_a_sound_station_passes_against_s3_and_leaves_nothing_there(clinic, s3_bucket):
    clinic.configure(store=s3_bucket.url, cables=CABLES)
    with exclusive_lock(lock_file("station"), "The station"):
        findings = doctor()
    assert {
        name: finding["outcome"] for name, finding in findings.items() if name != "disk"
    } == dict.fromkeys(("settings", "clock", "permissions", "store", "ports", "cables", "station"), "ok")
    assert not [entry for entry in s3_bucket.open().list() if "probe" in entry.key]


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
    monkeypatch.setattr(machine, "now_ms", lambda: 0.0)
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
