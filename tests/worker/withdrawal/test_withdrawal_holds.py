"""A withdrawal outlives the drive's id, a backup and a bucket, until the participant is taken back."""

import shutil

import openpyxl
import pytest

from support.clinic import Clinic, configure, files_in, in_process
from upright.store import StoreRefused
from upright.store.folder import FolderStore


def set_up_again(clinic, status=0):
    shutil.rmtree(clinic.drive / "_upright")
    return in_process("worker", "setup", "--out", clinic.drive, status=status)


def test_it_outlives_the_drives_id_and_keys_that_may_not_write(clinic, monkeypatch):
    def refuse(*_):
        raise StoreRefused("These keys may not write.")

    clinic.upload("GONE-D1")
    clinic.work()
    with monkeypatch.context() as policy:
        policy.setattr(FolderStore, "put_bytes", refuse)
        assert "Warning: The store has no record" in clinic.withdraw("GONE", "--yes")
    set_up_again(clinic)
    clinic.upload("GONE-D2")
    clinic.work(status=1)
    assert clinic.recordings() == []
    (record,) = clinic.store.list("withdrawals/")  # The worker offers it again.
    assert b"GONE" not in clinic.store.get_bytes(record.key) + record.key.encode()


def test_it_outlives_an_older_backup(clinic, tmp_path, own_home):
    configure(worker={"delete_after": True})
    clinic.upload("GONE-D1")
    clinic.upload("P2-D1")
    clinic.work()
    shutil.copytree(clinic.drive, tmp_path / "backup")
    clinic.withdraw("GONE", "--yes")
    for folder in (clinic.drive, own_home / "state"):
        shutil.rmtree(folder)
    shutil.copytree(tmp_path / "backup", clinic.drive)
    assert "withdraw` again" in clinic.work(status=1)
    assert clinic.recordings() == ["P2-D1"]
    assert not (clinic.drive / "GONE-D1").exists()
    clinic.withdraw("GONE", "--yes")
    assert [
        name for name, content in files_in(clinic.drive).items() if b"GONE" in content + name.encode()
    ] == []
    clinic.work()


def test_one_of_two_is_taken_back_and_can_withdraw_again(clinic):
    for name in ("P1-D1", "P2-D1"):
        clinic.upload(name)
    clinic.work()
    clinic.withdraw("P1", "P2", "--yes")
    for name in ("P1-D1", "P2-D1"):
        clinic.upload(name)
    clinic.work(status=1)
    assert "has not withdrawn" in in_process("worker", "reinstate", "P1", "P3", *clinic.places, status=1)
    in_process("worker", "reinstate", "p1", *clinic.places)
    clinic.work(status=1)
    assert clinic.recordings() == ["P1-D1"]
    clinic.withdraw("P1", "--yes")
    clinic.upload("P1-D2")
    clinic.work(status=1)
    assert clinic.recordings() == []


def test_every_file_of_peoples_that_names_them_is_named(clinic):
    clinic.upload("GONE-D1")
    clinic.upload("P2-D1")
    clinic.work()
    with (clinic.drive / "daily.csv").open("a") as table:
        table.write("my own row")
    clinic.work()
    for name, text in (("visits.xlsx", "GONE"), ("others.xlsx", "P2")):
        book = openpyxl.Workbook()
        book.active.append([text])
        book.save(clinic.drive / name)
    (clinic.drive / "wide.txt").write_text("About gone.", encoding="utf-16")
    (clinic.drive / "P2-D1/compare.txt").write_text("Like GONE")
    named = [line for line in clinic.withdraw("GONE", "--yes").splitlines() if "names them" in line]
    found = {line.partition(",")[0].removeprefix(f"  {clinic.drive}/").split("/20")[0] for line in named}
    assert found == {"visits.xlsx", "wide.txt", "P2-D1/compare.txt", "_earlier/daily.csv"}


def test_an_old_version_under_a_moved_key_is_named(s3_bucket, tmp_path):
    client = s3_bucket.client()
    client.create_bucket(Bucket="moved")
    client.put_bucket_versioning(Bucket="moved", VersioningConfiguration={"Status": "Enabled"})
    clinic = Clinic(tmp_path, "s3://moved/study")
    clinic.upload("GONE-D1", key="first.zip")
    clinic.upload("P2-D1")
    in_process("object", "move", "first.zip", "second.zip", "--store", clinic.url)
    clinic.work()
    said = clinic.withdraw("GONE", "--yes")
    assert "of s3://moved/study/first.zip" in said
    assert "P2-D1" not in said


def test_a_backup_restores_to_a_new_bucket_a_new_drive_and_a_new_machine(s3_bucket, tmp_path, own_home):
    old, new = Clinic(tmp_path / "old"), Clinic(tmp_path / "new", s3_bucket.url)
    configure(worker={"delete_after": True})
    for name in ("P1-D1", "TEST-D1", "GONE-D1"):
        old.upload(name)
    old.correct("P1-D1", participant="P6")
    old.correct("P1-D1", participant="P7")
    old.correct("TEST-D1", excluded=True, reason="A test")
    old.work()
    old.withdraw("GONE", "--yes")
    shutil.rmtree(own_home / "state")
    configure()

    shutil.copytree(old.drive / "_archives", new.drive / "_archives", copy_function=shutil.copy)
    in_process("worker", "setup", "--out", new.drive)
    in_process("object", "restore", "--store", new.url, "--drive", new.drive)
    new.work()
    assert new.daily() == old.daily() != []
    in_process("object", "verify", "--store", new.url, "--drive", new.drive)

    from_the_bucket = Clinic(tmp_path / "third", new.url)
    from_the_bucket.upload("GONE-D2")
    from_the_bucket.work(status=1)
    assert from_the_bucket.daily() == old.daily()


def test_the_releases_drive_store_and_state_carry_on(clinic, released, own_home, tmp_path):
    configure(worker={"delete_after": True, "jobs": 1})
    for name in ("P1-D1", "GONE-D1"):
        clinic.upload(name, seconds=3)
    script = """if True:
        import sys
        from support.clinic import Clinic, in_process
        from pathlib import Path
        clinic = Clinic(Path(sys.argv[1]))
        clinic.correct("P1-D1", participant="P6", made_ms=2)
        clinic.correct("P1-D1", participant="P7", made_ms=1)
        clinic.work()
        clinic.withdraw("GONE", "--yes")
    """
    released.python("-c", script, clinic.home)
    (before,) = clinic.daily()
    shutil.copytree(clinic.drive, tmp_path / "as released")
    clinic.upload("GONE-D2", seconds=3)

    for loses_its_id in (False, True):
        if loses_its_id:
            shutil.rmtree(clinic.drive)
            shutil.rmtree(clinic.home / "store/withdrawals")
            shutil.copytree(tmp_path / "as released", clinic.drive)
            (clinic.drive / "_upright/drive.json").unlink()
            in_process("worker", "setup", "--out", clinic.drive)
        clinic.work(status=None)
        (after,) = clinic.daily()
        assert (after["participant"], after["uptime_pct"]) == ("P7", before["uptime_pct"])
        assert [entry["name"] for entry in clinic.status(1)["failed"]] == ["GONE-D2.zip"]
        assert [folder.parent.name for folder in clinic.earlier()] == ["P1-D1"]
        assert len(clinic.store.list("withdrawals/")) == 1
    in_process("worker", "reinstate", "GONE", *clinic.places)
    clinic.work()
    assert clinic.recordings() == ["GONE-D2", "P1-D1"]


@pytest.mark.parametrize("place", ["drive/_archives", "store"])
def test_a_damaged_record_is_mended_from_its_other_copy_or_stops_the_worker(clinic, place):
    clinic.upload("GONE-D1")
    clinic.work()
    clinic.withdraw("GONE", "--yes")
    (record,) = (clinic.home / place).glob("withdrawals/*")
    record.write_bytes(record.read_bytes().replace(b'"salt": "', b'"salt": "0'))
    clinic.upload("GONE-D2")
    assert "withdrawn participant's" in clinic.work(status=1)
    for record in (*clinic.home.glob("store/withdrawals/*"), *clinic.drive.glob("_archives/withdrawals/*")):
        record.write_text("")
    assert "not known who has withdrawn" in clinic.work(status=1)
    assert clinic.recordings() == []
