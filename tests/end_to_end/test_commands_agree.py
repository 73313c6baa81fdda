"""Each rule has one home, so two commands that apply it give the same answer."""

import json
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

import upright
from support.agreement import legs_a_day_apart, walked_then_mailed
from support.clinic import configure
from support.in_process import call
from support.processes import wait_for
from support.recordings import NOON_MS, make_archive
from upright.base.locks import is_locked
from upright.drive import Drive
from upright.drive.receipt import read_receipt
from upright.settings.file import load_settings
from upright.store.loans import Owner, decode_record, owner_of
from upright_edge.sensor.locks import lock_or_refuse
from upright_edge.station.notes import correction_from
from upright_edge.station.registry import Registry
from upright_edge.station.view import Annotate
from upright_worker.publishing.locks import folder_lock


def test_both_legs_share_day_1_in_results_features_and_exports(tmp_path):
    manifest = legs_a_day_apart(tmp_path)
    days = [("left", 1), ("right", 2)]
    assert [(row["leg"], row["day"]) for row in upright.analyze(manifest).legs] == days
    features = upright.extract_features(manifest)
    assert list(zip(features["leg"], features["day"], strict=True)) == days
    call("export", manifest, "--kind", "days", "--out", tmp_path / "out")
    exported = sorted(path.name for path in (tmp_path / "out/both/Days").iterdir())
    assert exported == ["both-left-1.csv", "both-right-2.csv"]


def test_a_day_in_the_mail_is_valid_in_neither_the_results_nor_the_features(tmp_path):
    path, settings = walked_then_mailed(tmp_path), upright.AnalysisSettings(valid_day_hours=1)
    daily = upright.analyze(path, settings).daily
    assert [(row["hours_recorded"] > 1, row["in_mail"], row["valid"]) for row in daily] == [
        (True, True, False)
    ] * 2
    assert upright.extract_features(path, settings=settings)["valid"].tolist() == [False, False]


@pytest.mark.parametrize(
    ("typed", "outcome"),
    [
        ("2024-03-05 6pm", NOON_MS + 37 * 3_600_000),
        ("2024-03-05 00:00", NOON_MS + 19 * 3_600_000),
        ("2024-11-03 01:30", "skipped or repeated"),
        ("9999-12-31 23:00", "year 9999"),
        ("2024-03-05", "no time of day"),
    ],
)
def test_the_screen_and_annotate_read_a_typed_time_and_id_alike(tmp_path, typed, outcome):
    make_archive(tmp_path, "R1", seconds=2, time_zone="America/Denver")
    configure(station={"time_zone": "America/Denver"}, ids={"participant_pattern": "P[0-9]"})
    command = "object", "annotate", "R1", "--store", tmp_path, "--wear-end", typed, "--participant", " p1"

    def on_the_screen():
        request = Annotate("R1", participant=" p1", taken_off=typed)
        return correction_from(request, Registry([]), load_settings(), "", NOON_MS + 9e8)

    if isinstance(outcome, str):
        assert outcome in call(*command, status=2).stderr
        with pytest.raises(upright.UprightError, match=outcome):
            on_the_screen()
    else:
        (stored,), shown = json.loads(call(*command, "--json").stdout), on_the_screen()
        assert (stored["wear_end_ms"], stored["participant"]) == (outcome, "P1")
        assert (shown.wear_end_ms, shown.participant) == (outcome, "P1")


def test_a_receipt_says_what_its_results_files_say(tmp_path):
    call("analyze", make_archive(tmp_path, "=R1", participant="=P1"), "--out", tmp_path / "out")
    drive = Drive(tmp_path / "out")
    receipt, folder = read_receipt(drive, "=R1"), drive.result_folder("=R1")
    assert receipt.daily_csv.encode() == (folder / "daily.csv").read_bytes()
    summary = json.loads((folder / "summary.json").read_text())
    assert [flag.code for flag in receipt.flags] == [flag["code"] for flag in summary["flags"]] != []
    assert (receipt.first_date, receipt.days, receipt.valid_days) == ("2024-03-04", 1, 0)


def test_a_withdrawal_finds_the_same_owner_as_the_station_in_each_record():
    records = sorted((Path(__file__).parents[1] / "fixtures/station/ledger").rglob("*.json"))
    assert [path.name.partition("-")[0] for path in records] == ["enrolment", "loan", "return"]
    assert owner_of(records[0].read_bytes()) is None
    for path in records[1:]:
        record = decode_record(path.name, path.read_bytes(), path.name)
        assert owner_of(path.read_bytes()) == Owner(record.recording_id, record.participant)
    assert owner_of(b'{"a":' * 100_000) is None


def test_doctor_and_status_agree_on_whether_the_worker_runs(tmp_path):
    (tmp_path / "store").mkdir()
    where = "--store", str(tmp_path / "store"), "--out", str(tmp_path / "out")

    def answers():
        checks = json.loads(call("doctor", "--role", "worker", "--json", *where, status=mock.ANY).stdout)
        status = json.loads(call("worker", "status", "--json", *where, status=mock.ANY).stdout)
        return next(check["outcome"] for check in checks if check["check"] == "worker"), status["running"]

    with subprocess.Popen([sys.executable, "-m", "upright", "worker", "run", *where]) as worker:
        try:
            wait_for(lambda: answers()[1])
            assert answers() == ("ok", True)
        finally:
            worker.terminate()
    assert answers() == ("warning", False)


def test_every_kind_of_lock_sees_the_others(tmp_path):
    with lock_or_refuse(tmp_path / "lock", "busy"), folder_lock(tmp_path / "lock", wait=False) as had:
        assert is_locked(tmp_path / "lock")
        assert not had
    assert not is_locked(tmp_path / "lock")
