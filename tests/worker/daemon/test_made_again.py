"""Derived files are made again from the facts, and what a person wrote in them is kept."""

import json
import os
import random
import shutil
import time
from pathlib import Path

import pytest

from support.clinic import Clinic, configure, files_in, in_process
from support.exports import write_metaprocessor_zip
from support.processes import read_csv
from support.recordings import NOON_MS, postures, stamps_ms
from upright.base.times import MS_PER_DAY, now_ms
from upright_worker.daemon import file_checks
from upright_worker.daemon.tasks import download


@pytest.fixture(autouse=True)
def only_the_drive_has_a_copy():
    configure(worker={"delete_after": True, "pattern": r".*\.(zip|csv)"})


def set_aside(clinic):
    return list(files_in(clinic.drive / "_earlier").values())


def plain_csv(rows):
    lines = (f"{NOON_MS + 40 * row:.0f},0.000,1.000,0.000,0.0,0.0,{row % 3}.0\n" for row in range(rows))
    return ("epoch_ms,ax,ay,az,gx,gy,gz\n" + "".join(lines)).encode()


def make_old(path):
    os.utime(path, (time.time() - 86_400,) * 2)


def object_command(clinic, *words, status=0):
    return in_process("object", *words, "--store", clinic.url, "--drive", clinic.drive, status=status)


@pytest.mark.parametrize(("cut", "stays_open"), [(17, False), (0, False), (0, True)])
def test_a_file_that_is_being_copied_in_loses_nothing(clinic, monkeypatch, cut, stays_open):
    monkeypatch.setattr(download, "_QUIET_TO_FETCH_MS", 0)
    whole, path = plain_csv(1500), Path(clinic.url, "P1.csv")
    path.parent.mkdir()
    third = len(plain_csv(500)) + cut
    with path.open("wb", buffering=0) as file:
        file.write(whole[:third])
        if not stays_open:
            file.close()
        clinic.work(status=int(bool(cut or stays_open)))
        assert clinic.stored() == ["P1.csv"]
        assert clinic.recordings() == ([] if cut or stays_open else ["P1"])
    path.write_bytes(whole)
    make_old(path)
    clinic.work()
    assert float(clinic.daily()[0]["hours_recorded"]) == pytest.approx(60 / 3600, rel=0.01)
    assert (clinic.drive / "_archives/P1.csv").read_bytes() == whole
    assert clinic.stored() == []


def test_a_file_that_stays_cut_short_is_published_and_never_removed(clinic):
    clinic.store.put_bytes("P1.csv", plain_csv(500)[:-17])
    make_old(Path(clinic.url, "P1.csv"))
    clinic.work()
    assert (clinic.recordings(), clinic.stored()) == (["P1"], ["P1.csv"])


def test_an_edited_table_is_set_aside_and_never_reaches_the_study(clinic):
    clinic.begin_study("P1", "P2")
    clinic.work()
    names = ("daily.csv", "_study/participants.csv", "_features/features.csv")
    clean = {name: (clinic.drive / name).read_bytes() for name in names}
    edits = [b"".join(content.splitlines(keepends=True)[:-1]) for content in clean.values()]
    for name, edit in zip(names, edits, strict=True):
        (clinic.drive / name).write_bytes(edit)
    (clinic.drive / "_features/P1-D1/features.parquet").write_bytes(b"mine")
    clinic.work()
    assert {name: (clinic.drive / name).read_bytes() for name in names} == clean
    assert sorted(set_aside(clinic)) == sorted([*edits, b"mine"])
    assert len(read_csv(clinic.drive / "_study/participants.csv")) == 2

    object_command(clinic, "annotate", "P2-D1", "--exclude", "A test")
    clinic.work()
    for name in names:
        assert [row["participant"] for row in read_csv(clinic.drive / name)] == ["P1"]


def test_a_figure_that_is_edited_in_a_receipt_reaches_no_table(clinic):
    clinic.upload("P1-D1")
    clinic.work()
    (clinic.drive / "P1-D1/notes.txt").write_text("mine")
    before, receipt = files_in(clinic.drive), clinic.drive / "P1-D1/receipt.json"
    receipt.write_bytes(edit := receipt.read_bytes().replace(b"P1-D1,P1,", b"P1-D1,P2,"))
    clinic.work()
    assert files_in(clinic.drive).items() >= before.items()
    assert set_aside(clinic) == [edit]


@pytest.mark.parametrize("loss", ["a record", "all records"])
def test_lost_records_are_made_again_from_the_copies(clinic, loss):
    clinic.upload("P1-D1")
    clinic.work()
    if loss == "a record":
        next((clinic.drive / "_upright/copies").iterdir()).write_text("")
    else:
        shutil.rmtree(clinic.drive / "_upright")
        in_process("worker", "setup", "--out", clinic.drive)
    clinic.correct("P1-D1", participant="P7")
    clinic.work()
    assert [row["participant"] for row in clinic.daily()] == ["P7"]


@pytest.mark.parametrize("with_drive", [True, False])
def test_the_newest_correction_wins_when_the_numbers_start_again(clinic, with_drive):
    configure()
    clinic.upload("P1-D1")
    keys = [clinic.correct("P1-D1", participant=name, made_ms=now_ms() - 1000) for name in ("P2", "P3")]
    clinic.work()
    for key in keys:
        clinic.store.remove(key)
    drive = ("--drive", clinic.drive) * with_drive
    in_process("object", "annotate", "P1-D1", "--participant", "P4", "--store", clinic.url, *drive)
    clinic.work()
    assert clinic.daily()[0]["participant"] == "P4"


def test_corrections_that_never_saw_each_other_go_by_trusted_time_or_need_a_decision(clinic):
    for name, trusted in (("P1-D1", True), ("P2-D1", False)):
        clinic.upload(name)
        clinic.correct(name, participant="LATER", made_ms=2, supersedes=(), clock_trusted=True, author="A")
        clinic.correct(
            name, participant="EARLIER", made_ms=1, supersedes=(), clock_trusted=trusted, author="B"
        )
    clinic.work()
    assert [(row["recording_id"], row["participant"]) for row in clinic.daily()] == [("P1-D1", "LATER")]
    (undecided,) = clinic.status(1)["needs_decision"]
    assert undecided["commands"][0] == "upright object annotate P2-D1 --participant EARLIER"
    assert "P2-D1, which may be theirs" in clinic.withdraw("LATER", "--yes")
    object_command(clinic, *undecided["commands"][0].split()[2:])
    clinic.work()
    assert [row["participant"] for row in clinic.daily()] == ["EARLIER"]


def test_an_edited_correction_is_restored_or_else_holds_its_recording_back(clinic):
    clinic.upload("P1-D1")
    key = clinic.correct("P1-D1", participant="P7")
    clinic.work()
    copy = clinic.drive / "_archives" / key
    copy.write_bytes(edit := copy.read_bytes().replace(b"P7", b"P8"))
    clinic.work()
    assert (clinic.daily()[0]["participant"], set_aside(clinic)) == ("P7", [edit])
    copy.write_bytes(edit)
    clinic.store.remove(key)
    assert "was changed after it was stored" in clinic.work(status=1)
    assert clinic.recordings() == []


def test_a_zip_keeps_its_new_name_when_its_result_is_renamed(clinic, tmp_path):
    path = write_metaprocessor_zip(tmp_path / "END1-P1-D1.zip", stamps_ms(20), postures(500))
    for key in ("END1-P1-D1.zip", "END1-P2-D1.zip"):
        clinic.store.put_file(key, path)
        clinic.work()
    (clinic.drive / "END1-P2-D1").rename(clinic.drive / "seen")
    shutil.rmtree(clinic.drive / "_upright/copies")
    clinic.work()
    assert clinic.recordings() == ["END1-P2-D1"]
    clinic.withdraw("P2", "--yes")
    assert [name for name in files_in(clinic.drive / "_archives") if "withdrawal" not in name] == []


def test_an_outdated_row_is_in_no_table(clinic):
    for name in ("P1-D1", "P2-D1", "P3-D1"):
        clinic.upload(name)
    clinic.work()
    os.truncate(clinic.drive / "_archives/P1-D1.zip", 100)
    clinic.correct("P2-D1", wear_start_ms=NOON_MS + MS_PER_DAY)
    configure(analysis={"critical_angle_deg": 50})
    clinic.work(status=1)
    assert clinic.recordings() == ["P3-D1"]
    status = clinic.status(1)
    assert ([entry["name"] for entry in status["failed"]], status["recordings"]) == (
        ["P1-D1.zip", "P2-D1"],
        1,
    )
    in_process("analyze", clinic.make("P4-D1"), "--out", clinic.drive)
    assert clinic.recordings() == ["P3-D1", "P4-D1"]


def test_analyze_applies_the_corrections_beside_the_archives(clinic, tmp_path):
    for name in ("P1-D1", "P2-D1"):
        clinic.upload(name)
    clinic.correct("P1-D1", participant="P7", wear_end_ms=NOON_MS + 10_000)
    clinic.correct("P2-D1", excluded=True, reason="On the wrist")
    clinic.work()
    shutil.copytree(clinic.drive / "_archives", tmp_path / "copied")
    for number, given in enumerate((clinic.drive / "_archives", tmp_path / "copied")):
        assert "On the wrist" in in_process("analyze", given, "--out", tmp_path / str(number))
        assert read_csv(tmp_path / f"{number}/daily.csv") == clinic.daily()


def test_verify_holds_every_copy_to_its_recorded_checksum(clinic):
    for name in ("P1-D1", "P2-D1"):
        clinic.upload(name)
    for rows, name in enumerate(("damaged.csv", "gone.csv"), 500):
        clinic.store.put_bytes(name, plain_csv(rows))
        make_old(Path(clinic.url, name))
    clinic.work()
    copies = clinic.drive / "_archives"
    shutil.copy(copies / "P2-D1.zip", copies / "P1-D1.zip")
    os.truncate(copies / "damaged.csv", 1000)
    (copies / "gone.csv").unlink()
    said = object_command(clinic, "verify", "--json", status=1)
    found = {each["key"]: each["status"] for each in json.JSONDecoder().raw_decode(said)[0]}
    assert found == {
        "P1-D1.zip": "damaged",
        "P2-D1.zip": "drive only",
        "damaged.csv": "damaged",
        "gone.csv": "lost",
    }
    assert "damaged" in object_command(clinic, "verify", "damaged.csv", status=1)


def test_a_recording_is_excluded_and_taken_back_even_without_its_copy(clinic):
    content = clinic.upload("TEST-D1")
    clinic.work()
    (clinic.drive / "_archives/TEST-D1.zip").unlink()
    assert "--exclude" in clinic.work(status=1)
    object_command(clinic, "annotate", "TEST-D1", "--exclude", "A test")
    clinic.work()
    assert (clinic.recordings(), clinic.status()["excluded"][0]["reason"]) == ([], "A test")
    object_command(clinic, "verify")

    (clinic.drive / "_archives/TEST-D1.zip").write_bytes(content)
    object_command(clinic, "annotate", "TEST-D1", "--include")
    clinic.work()
    assert clinic.recordings() == ["TEST-D1"]


@pytest.mark.parametrize(
    "target", ["status/x.zip", "sensors/", "corrections/x.zip", "withdrawals/", "x.zip.old"]
)
def test_a_recording_cannot_be_moved_out_of_the_workers_sight(clinic, target):
    clinic.upload("P1-D1")
    object_command(clinic, "move", "P1-D1", target, status=1)
    assert clinic.stored() == ["P1-D1.zip"]


def test_the_audit_reads_each_copy_within_its_period_and_repairs_from_the_store(clinic, monkeypatch):
    configure(worker={"audit_days": 10})
    contents = {f"P{number}-D1.zip": clinic.upload(f"P{number}-D1", seconds=2) for number in range(6)}
    monkeypatch.setattr(file_checks, "file_signature", lambda path: None)  # Decay changes no file's time.
    clinic.work()
    for key, content in contents.items():
        (clinic.drive / "_archives" / key).write_bytes(content[:-1] + b"!")
    clinic.store.remove("P0-D1.zip")
    repaired = []
    for day in (0, 5, 10):
        monkeypatch.setattr(file_checks, "now_ms", lambda day=day: now_ms() + day * MS_PER_DAY)
        clinic.work(status=None)
        repaired.append(len(files_in(clinic.drive / "_archives").items() & contents.items()))
    assert repaired[0] < repaired[1] < repaired[2] == 5
    assert [entry["name"] for entry in clinic.status(1)["failed"]] == ["P0-D1.zip"]


def test_the_history_says_who_did_what(clinic, monkeypatch):
    configure()
    clinic.upload("P1-D1")
    clinic.work()
    for user, words in {
        "ann": ("annotate", "P1-D1", "--exclude", "Wrong start"),
        "bob": ("annotate", "P1-D1", "--include"),
        "cyd": ("move", "P1-D1", "2024/"),
        "dee": ("remove", "2024/P1-D1.zip", "--yes"),
    }.items():
        monkeypatch.setenv("SUDO_USER", user)
        object_command(clinic, *words)
        clinic.work()
    entries = json.loads(in_process("worker", "history", "P1-D1", "--out", clinic.drive, "--json"))
    assert [(entry["who"][:3], entry["what"]) for entry in entries] == [
        ("ann", "Corrected it: excluded (Wrong start)."),
        ("bob", "Corrected it: included again."),
        ("cyd", "Moved P1-D1.zip to 2024/P1-D1.zip."),
        ("dee", "Removed 2024/P1-D1.zip from the store."),
    ]
    report = (clinic.drive / "P1-D1/report.html").read_text()
    assert all(entry["what"] in report and entry["who"] in report for entry in entries)
    assert len(clinic.earlier()) == 1


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_harm_to_derived_files_gives_the_clean_tables_and_loses_no_writing(
    tmp_path, own_home, seed
):
    clinic, rng = Clinic(tmp_path), random.Random(seed)
    clinic.upload("P1-D1", seconds=3)
    clinic.upload("P2-L", seconds=3, leg="left")
    clinic.upload("P2-R", seconds=3, leg="right")
    clinic.correct("P1-D1", participant="P7")
    clinic.work()
    clean = {
        name: content
        for name, content in files_in(clinic.drive).items()
        if not name.startswith(("_archives", "_history", "_upright"))
    }
    written = [b"my notes"]
    (clinic.drive / "P1-D1/notes.txt").write_bytes(written[0])
    for _ in range(2):
        derived = [*clean, *(f"_upright/{name}" for name in sorted(files_in(clinic.drive / "_upright")))]
        for path in (clinic.drive / name for name in rng.sample(derived, rng.randint(1, len(derived)))):
            content, at = path.read_bytes(), rng.randrange(path.stat().st_size)
            harm = rng.choice(["delete", "truncate", "edit", "edit"])
            if harm == "delete":
                path.unlink()
            elif harm == "truncate" or path.name == "drive.json":
                path.write_bytes(content[:at])
            else:
                written.append(content[:at] + b"%d" % rng.randrange(10**9) + content[at:])
                path.write_bytes(written[-1])
        if rng.random() < 0.3 and (clinic.drive / "P1-D1/minutes.parquet").exists():
            shutil.rmtree(own_home / "state")
        in_process("worker", "setup", "--out", clinic.drive)
        clinic.work()
        after = files_in(clinic.drive)
        assert [name for name in clean if after.get(name) != clean[name]] == []
        assert set(written) <= set(after.values())
        assert after["P1-D1/notes.txt"] == written[0]
        assert clinic.status()["ok"]


def test_an_analysis_that_met_a_damaged_copy_is_done_once_that_is_repaired(clinic):
    configure()
    content = clinic.upload("P1-D1")
    clinic.work()
    (clinic.drive / "_archives/P1-D1.zip").write_bytes(content[:-1] + b"!")
    clinic.correct("P1-D1", participant="P2")
    clinic.work(status=1)
    assert {row["participant"] for row in read_csv(clinic.drive / "daily.csv")} == {"P2"}
