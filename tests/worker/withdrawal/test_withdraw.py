"""Withdrawal removes all of one person's data, none of anyone else's, and it stays removed."""

import json
import shutil
import zipfile

import pyarrow.parquet as pq
import pytest

from support.clinic import Clinic, configure, files_in, in_process
from support.exports import write_metaprocessor_zip
from support.processes import read_csv
from support.recordings import NOON_MS, postures, stamps_ms
from upright.store import StoreRefused
from upright.store.folder import FolderStore
from upright_worker.daemon.tasks import analyze


def mentions(folder, text):
    return [name for name, content in files_in(folder).items() if text in name or text.encode() in content]


def loan(recording_id, participant):
    return json.dumps({"recording_id": recording_id, "participant": participant}).encode()


def test_everything_of_theirs_goes_and_nothing_else(clinic, own_home):
    clinic.upload("GONE-D1")
    clinic.upload("unassigned-D2", participant=None)
    clinic.upload("GONE-D3")  # Handed to the wrong person.
    clinic.upload("GONE1-D1")
    clinic.upload("GONE-2-D1", participant="GONE-2")
    clinic.store.put_bytes("GONE-D4.zip", b"damaged")
    clinic.work(status=1)
    clinic.correct("unassigned-D2", participant="GONE")
    clinic.correct("GONE-D3", participant="P5")
    clinic.correct("GONE-D1", comment="A second version")
    clinic.work()
    shutil.copytree(clinic.drive / "GONE-D1", clinic.drive / "Copy of a result")
    clinic.upload("X-D5", participant="GONE", key="not-seen-yet.zip")
    clinic.store.put_bytes("sensors/A/loan-1.json", loan("GONE-D6", "GONE"))
    clinic.store.put_bytes("sensors/B/loan-1.json", loan("GONE-D3", "GONE"))
    clinic.store.put_bytes("sensors/B/enrolment-1.json", b"{}")

    said = clinic.withdraw("gone", answer="y\n")

    kept = ["GONE-2-D1", "GONE-D3", "GONE1-D1"]
    assert clinic.recordings() == kept
    assert [key.rpartition("/")[0] or key for key in clinic.stored()] == [
        *(f"{name}.zip" for name in kept),
        "corrections/GONE-D3",
        "sensors/B",
        "sensors/B",
    ]
    for name in ("GONE-D1", "unassigned-D2", "GONE-D4"):
        assert mentions(clinic.drive, name) == []
    assert not (clinic.drive / "Copy of a result").exists()
    assert len(list((clinic.drive / "_upright/copies").iterdir())) == len(kept)
    assert clinic.earlier() == []
    assert "stay unless you name them too: GONE-2." in said
    assert "spool" in said
    assert "GONE-D1.zip" in next((own_home / "state").rglob("withdrawals.log")).read_text()
    assert clinic.status()["recordings"] == len(kept)
    assert "published" not in clinic.work()


@pytest.mark.parametrize(("participant", "answer"), [("P1", "n\n"), ("P1", ""), ("P11", "y\n")])
def test_nothing_goes_without_a_yes_or_for_an_unknown_id(clinic, participant, answer):
    clinic.upload("P1-D1")
    clinic.work()
    before = files_in(clinic.home)
    clinic.withdraw(participant, answer=answer, status=1)
    assert files_in(clinic.home) == before


def test_a_late_upload_is_not_brought_back_even_with_lost_state(clinic, own_home):
    content = clinic.upload("GONE-D1")
    clinic.work()
    clinic.withdraw("GONE", "--yes")
    shutil.rmtree(own_home / "state")
    clinic.store.put_bytes("GONE-D1.zip", content)
    clinic.upload("X-D2", participant="GONE")
    clinic.upload("X-D3", participant=None)
    clinic.correct("X-D3", participant="GONE")
    clinic.work(status=1)

    assert mentions(clinic.drive, "GONE") == mentions(clinic.drive, "X-D") == []
    assert [entry["name"] for entry in clinic.status(1)["failed"]] == ["GONE-D1.zip", "X-D2.zip", "X-D3.zip"]
    clinic.withdraw("GONE", "--yes")
    assert clinic.stored() == []
    clinic.withdraw("GONE", "--yes")


def test_the_pieces_of_a_reassigned_download_stay_or_go_together(clinic):
    clinic.upload("A-D1")
    clinic.upload("A-D1-2", continues="A-D1", start_ms=NOON_MS + 60_000)
    clinic.upload("A-D2")
    clinic.correct("A-D1", participant="B")
    clinic.work()
    clinic.withdraw("A", "--yes")
    assert [key for key in clinic.stored() if key.endswith(".zip")] == ["A-D1-2.zip", "A-D1.zip"]
    assert clinic.recordings() == ["A-D1"]
    clinic.withdraw("B", "--yes")
    assert clinic.stored() == mentions(clinic.drive, "A-D") == []


def test_a_zip_of_metaprocessor_is_theirs_by_its_metadata(clinic, tmp_path):
    made = write_metaprocessor_zip(tmp_path / "made.zip", stamps_ms(20), postures(500))
    with zipfile.ZipFile(made) as source, zipfile.ZipFile(tmp_path / "week.zip", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'"comment"', b'"patient_id": "GONE", "comment"'))
    clinic.upload("GONE-D1")
    clinic.work()
    clinic.store.put_file("not-seen-yet.zip", tmp_path / "week.zip")
    clinic.withdraw("GONE", "--yes")
    assert clinic.stored() == []

    clinic.store.put_file("late.zip", tmp_path / "week.zip")
    clinic.work(status=1)
    assert mentions(clinic.drive, "late.zip") == []


def test_the_store_is_the_workers_unless_another_is_named(clinic, tmp_path):
    clinic.upload("GONE-D1")
    clinic.work()
    (tmp_path / "typo").mkdir()
    withdraw = ("worker", "withdraw", "GONE", "--yes", "--out", clinic.drive)
    assert f"{clinic.url}, the store that the worker last" in in_process(
        *withdraw, "--store", tmp_path / "typo"
    )
    assert clinic.stored() == ["GONE-D1.zip"]
    in_process(*withdraw)
    assert clinic.stored() == []


def test_what_people_made_on_the_drive_is_named_and_its_parts_go(clinic):
    clinic.upload("GONE-D1")
    clinic.upload("GONE1-D1")
    clinic.work()
    ours = clinic.drive / "our features"
    in_process("features", clinic.drive / "_archives", "--set", "minimal", "--jobs", "1", "--out", ours)
    (clinic.drive / "notes.txt").write_text("About GONE1")
    said = clinic.withdraw("GONE", "--yes")
    assert [path.name for path in (ours / ".parts").iterdir()] == ["GONE1-D1"]
    named = [line.strip().partition(", which names")[0] for line in said.splitlines() if "names them" in line]
    assert named == [str(ours / "features.csv"), str(ours / "features.parquet")]


def test_a_job_that_is_under_way_is_not_published(clinic, monkeypatch):
    clinic.upload("GONE-D1")
    write_draft = analyze.write_draft

    def withdraw_meanwhile(*arguments, **options):
        receipt = write_draft(*arguments, **options)
        clinic.withdraw("GONE", "--yes")
        return receipt

    monkeypatch.setattr(analyze, "write_draft", withdraw_meanwhile)
    clinic.work(status=None)
    assert mentions(clinic.drive, "GONE") == []


def test_what_could_not_be_removed_is_named_and_goes_next_time(clinic, monkeypatch):
    clinic.upload("X-D1", participant=None)
    clinic.correct("X-D1", participant="GONE")
    clinic.work()

    def refuse(store, key):
        raise StoreRefused("These keys may not delete.")

    with monkeypatch.context() as policy:
        policy.setattr(FolderStore, "remove", refuse)
        assert "X-D1.zip: These keys may not delete." in clinic.withdraw("GONE", "--yes", status=1)
    clinic.work(status=1)
    assert mentions(clinic.drive, "X-D1") == []
    clinic.withdraw("GONE", "--yes")
    assert clinic.stored() == []


def test_old_versions_in_a_bucket_are_named(s3_bucket, tmp_path):
    client = s3_bucket.client()
    client.create_bucket(Bucket="withdrawal")
    client.put_bucket_versioning(Bucket="withdrawal", VersioningConfiguration={"Status": "Enabled"})
    clinic = Clinic(tmp_path, "s3://withdrawal/study")
    clinic.upload("GONE-D1")
    configure(worker={"delete_after": True})
    clinic.work()
    (version,) = client.list_object_versions(Bucket="withdrawal")["Versions"]
    said = clinic.withdraw("GONE", "--yes")
    assert f"old version {version['VersionId']} of s3://withdrawal/study/GONE-D1.zip" in said


def test_features_and_the_study_report_follow_arrivals_and_withdrawals(clinic, tmp_path):
    clinic.begin_study("GONE", "P2")
    clinic.work()
    table, people = clinic.drive / "_features/features.parquet", clinic.drive / "_study/participants.csv"
    assert pq.read_table(table)["participant"].to_pylist() == ["GONE", "P2"]
    assert {row["participant"] for row in read_csv(people)} == {"GONE", "P2"}
    assert 'href="_study/report.html"' in (clinic.drive / "index.html").read_text()
    assert clinic.work().count("\n") == 1

    (clinic.drive / "_study/my notes.txt").write_text("mine")
    clinic.withdraw("GONE", "--yes")
    assert pq.read_table(table)["participant"].to_pylist() == ["P2"]
    assert {row["participant"] for row in read_csv(people)} == {"P2"}
    assert mentions(clinic.drive, "GONE") == []
    assert (clinic.drive / "_study/my notes.txt").exists()

    (tmp_path / "study.toml").write_text("groups = ")
    clinic.upload("P3-D1")
    clinic.work(status=1)
    assert clinic.recordings() == ["P2-D1", "P3-D1"]
    assert "The study report is out of date" in clinic.status(1)["problems"][0]
