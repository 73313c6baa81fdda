"""Bad archives, and a drive or a store that misbehaves."""

import errno
import html
import io
import os
import shutil
import time
import zipfile
from pathlib import Path

import pytest

from support.clinic import configure, files_in, in_process
from upright.base.documents import encode_document
from upright.drive import Drive
from upright.store.heartbeat import Heartbeat, put_heartbeat
from upright_worker.daemon.lease import LEASE_S, Lease, leased
from upright_worker.daemon.tasks import analyze, download


def repacked(content, change=lambda name, member: member, **more):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name, member in ({name: old.read(name) for name in old.namelist()} | more).items():
            new.writestr(name, change(name, member))
    return packed.getvalue()


def test_bad_archives_stay_and_are_shown_and_block_nothing(clinic):
    good = clinic.make("P1-D1").read_bytes()
    bad = {
        "is empty": b"",
        "cut short": good[: len(good) // 2],
        "checksum": repacked(good, lambda name, member: member + b"!" * name.endswith("Gyroscope.parquet")),
        "newer": repacked(good, lambda _, member: member.replace(b'version": 1', b'version": 99')),
        "escapes": repacked(good, **{"../../outside": b"!"}),
        "zip bomb": repacked(good, bomb=bytes(30_000_000)),
    }
    for number, content in enumerate(bad.values()):
        clinic.store.put_bytes(f"A{number}.zip", content)
    clinic.upload("P2-D1")
    configure(worker={"delete_after": True})
    clinic.work(status=1)

    assert clinic.recordings() == ["P2-D1"]
    assert list(files_in(clinic.drive / "_archives")) == ["P2-D1.zip"]
    assert [clinic.store.get_bytes(key) for key in clinic.stored()] == list(bad.values())
    page, text = (clinic.drive / "index.html").read_text(), in_process("worker", "status", status=1)
    for cause, entry in zip(bad, clinic.status(1)["failed"], strict=True):
        assert cause in entry["reason"]
        assert entry["reason"].startswith(entry["name"])
        assert entry["reason"] in html.unescape(page)
        assert entry["reason"] in text

    assert "ERROR" not in clinic.work()
    assert clinic.work("--retry-failed", status=1).count("ERROR") == len(bad)
    for key in clinic.stored():
        clinic.store.remove(key)
    clinic.store.put_bytes("A0.zip", good)
    clinic.work()
    assert clinic.status()["failed"] == []
    assert clinic.recordings() == ["P1-D1", "P2-D1"]


def test_a_damaged_correction_holds_back_only_its_recording(clinic):
    clinic.upload("P1-D1")
    clinic.upload("P2-D1")
    clinic.store.put_bytes("corrections/P1-D1/0001-abc.json", b"{")
    assert "0001-abc.json" in clinic.work(status=1)
    assert clinic.recordings() == ["P2-D1"]
    clinic.store.remove("corrections/P1-D1/0001-abc.json")
    clinic.work()
    assert clinic.recordings() == ["P1-D1", "P2-D1"]


def test_a_crash_is_tried_three_times_and_again_with_other_limits(clinic, monkeypatch):
    clinic.upload("P1-D1")
    with monkeypatch.context() as broken:
        broken.setattr(analyze, "write_draft", lambda *_, **__: bytearray(2**60))
        for _ in range(2):
            clinic.work(status=1)
            assert "out of memory" in clinic.status(1)["waiting"][0]["reason"]
        clinic.work(status=1)
    clinic.work()
    assert "out of memory" in clinic.status(1)["failed"][0]["reason"]
    configure(worker={"job_memory_mb": 16_000})
    clinic.work()
    assert clinic.recordings() == ["P1-D1"]


def test_a_copy_that_reads_back_wrongly_does_not_count(clinic, monkeypatch):
    clinic.upload("P1-D1")
    configure(worker={"delete_after": True})
    monkeypatch.setattr(
        download, "copy_to_drive", lambda source, draft: draft.write_bytes(source.read_bytes()[1:])
    )
    assert "read back" in clinic.work(status=1)
    assert clinic.stored() == ["P1-D1.zip"]
    assert not (clinic.drive / "_archives").exists()


@pytest.mark.parametrize("mount_point_remains", [True, False])
def test_an_unmounted_share_is_not_filled_in(clinic, tmp_path, mount_point_remains):
    clinic.upload("P1-D1")
    clinic.work()
    clinic.drive.rename(tmp_path / "away")
    if mount_point_remains:
        clinic.drive.mkdir()
    clinic.upload("P2-D1")
    assert "not mounted" in clinic.work(status=1)
    assert "not mounted" in clinic.status(1)["problems"][0]
    assert clinic.drive.exists() == mount_point_remains
    assert list(clinic.drive.glob("*")) == []

    (tmp_path / "away").replace(clinic.drive)
    clinic.work()
    assert clinic.status()["recordings"] == 2


def test_a_share_that_goes_away_during_a_job_is_not_filled_in(clinic, tmp_path, monkeypatch):
    clinic.upload("P1-D1")
    write_draft = analyze.write_draft

    def unmount_first(*arguments, **options):
        clinic.drive.rename(tmp_path / "away")
        clinic.drive.mkdir()
        return write_draft(*arguments, **options)

    monkeypatch.setattr(analyze, "write_draft", unmount_first)
    assert "not mounted" in clinic.work(status=1)
    assert list(clinic.drive.iterdir()) == []


def test_a_drive_in_the_settings_must_be_set_up_by_hand(clinic):
    clinic.upload("P1-D1")
    configure(worker={"out": str(clinic.drive)}, store={"url": clinic.url})
    assert "worker setup" in in_process("worker", "run", "--once", status=1)
    assert not clinic.drive.exists()
    in_process("worker", "setup")
    in_process("worker", "run", "--once")
    assert clinic.recordings() == ["P1-D1"]


@pytest.mark.parametrize("held", ["daily.csv", "P1-D1"])
def test_what_is_open_in_excel_stays_whole_and_is_retried(clinic, monkeypatch, held):
    clinic.upload("P1-D1")
    clinic.work()
    clinic.correct("P1-D1", participant="P7")
    clinic.upload("P2-D1")
    before = files_in(clinic.drive)
    replace = os.replace

    def as_a_windows_share_does(source, target):
        if clinic.drive / held in (Path(source), Path(target)):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        replace(source, target)

    with monkeypatch.context() as excel:
        excel.setattr(os, "replace", as_a_windows_share_does)
        assert "Close" in clinic.work(status=1)
    after = files_in(clinic.drive)
    assert all(after[name] == before[name] for name in before if name.startswith(held))
    assert b"P2-D1" in after["index.html"]
    assert b"Close" in after["index.html"]
    assert not clinic.status(1)["ok"]

    clinic.work()
    assert [row["participant"] for row in clinic.daily()] == ["P7", "P2"]
    assert clinic.status()["ok"]


def test_a_folder_of_the_users_is_left_alone(clinic):
    clinic.upload("P1-D1")
    (clinic.drive / "P1-D1").mkdir(parents=True)
    (clinic.drive / "P1-D1/notes.txt").write_text("mine")
    assert "left alone" in clinic.work(status=1)
    assert files_in(clinic.drive / "P1-D1") == {"notes.txt": b"mine"}


def test_a_second_worker_is_refused(clinic):
    clinic.upload("P1-D1")
    in_process("worker", "setup", "--out", clinic.drive)
    with leased(Drive(clinic.drive)):
        assert "Another worker on this machine" in clinic.work(status=1)

    lease = clinic.drive / "_upright/lease.json"
    lease.write_bytes(encode_document(Lease(host="elsewhere", renewed_s=time.time())))
    assert "A worker on elsewhere" in clinic.work(status=1)
    assert clinic.recordings() == []
    lease.write_bytes(encode_document(Lease(host="elsewhere", renewed_s=time.time() - LEASE_S)))
    clinic.work()
    assert clinic.recordings() == ["P1-D1"]


def test_a_store_that_is_away_forgets_nothing(clinic, tmp_path):
    clinic.upload("P1-D1")
    clinic.store.put_bytes("bad.zip", b"bad")
    clinic.work(status=1)
    shutil.move(clinic.url, tmp_path / "away")
    clinic.work(status=1)
    status = clinic.status(1)
    assert (status["recordings"], len(status["failed"])) == (1, 1)
    assert clinic.url in status["problems"][0]


def test_a_silent_station_needs_attention_whatever_its_own_clock_says(clinic):
    put_heartbeat(clinic.store, Heartbeat(station="Room 2", written_ms=0, problems=("The disk is full.",)))
    clinic.store.replace("status/broken.json", b"[")
    clinic.work()
    room, broken = clinic.status(1)["stations"]
    assert room["name"] == "Room 2"
    assert "The disk is full." in room["note"]
    assert "not a readable" in broken["note"]
    os.utime(Path(clinic.url, "status/Room 2.json"), (0, time.time() - 7200))
    clinic.work()
    assert [station["silent"] for station in clinic.status(1)["stations"]] == [True, False]


def test_wrong_usage_is_refused_before_anything_is_written(clinic):
    assert "--out" in in_process("worker", "run", "--once", status=2)
    inside = Path(clinic.url, "results")
    assert "inside the store" in in_process("worker", "run", "--store", clinic.url, "--out", inside, status=2)
    configure(worker={"pattern": "*.zip"})
    assert "regular expression" in clinic.work(status=2)
    assert list(clinic.home.iterdir()) == []


def test_status_before_any_run_is_not_ok():
    assert "No worker has run" in in_process("worker", "status", "--json", status=1)


def test_a_name_that_is_not_text_stops_nothing(clinic):
    clinic.upload("P1-D1")
    Path(clinic.url, os.fsdecode(b"caf\xe9.zip")).write_bytes(b"from an old share")
    Path(clinic.url, "status").mkdir()
    Path(clinic.url, "status", os.fsdecode(b"caf\xe9.json")).write_bytes(b"{}")
    clinic.work(status=1)
    assert clinic.recordings() == ["P1-D1"]
    assert [entry["name"] for entry in clinic.status(1)["failed"]] == ["caf?.zip"]
