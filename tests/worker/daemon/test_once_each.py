"""Each recording is processed once, and again only for a reason."""

import json
import shutil
import stat
import zipfile

import pytest

from support.clinic import configure, files_in, in_process, stamps_in
from support.exports import write_metaprocessor_zip
from support.processes import read_csv
from support.recordings import NOON_MS, postures, stamps_ms, write_plain_table
from upright.analysis import METHOD_VERSIONS


def test_an_archive_is_copied_and_published_as_analyze_would(clinic, tmp_path):
    content = clinic.upload("P1-D1")
    clinic.work()
    in_process("analyze", clinic.home / "made", "--out", tmp_path / "by-hand")

    assert (clinic.drive / "_archives/P1-D1.zip").read_bytes() == content
    assert clinic.stored() == ["P1-D1.zip"]
    assert clinic.daily() == read_csv(tmp_path / "by-hand/daily.csv") != []
    assert clinic.status()["recordings"] == 1
    for path in [clinic.drive, *clinic.drive.rglob("*")]:  # The command ran under umask 077.
        wanted = stat.S_IRGRP | (stat.S_IXGRP if path.is_dir() else 0)
        assert path.stat().st_mode & (wanted | stat.S_IRWXO) == wanted, path


def test_neither_a_restart_nor_lost_state_repeats_any_work(clinic, own_home):
    clinic.upload("P1-D1")
    clinic.correct("P1-D1", participant="P9")
    clinic.work()
    before = stamps_in(clinic.drive)
    clinic.work()
    next((own_home / "state").rglob("state.json")).write_text('{"format": "upright-wor')
    clinic.work()
    shutil.rmtree(own_home / "state")
    clinic.work()
    assert stamps_in(clinic.drive) == before
    assert clinic.status()["recordings"] == 1


def test_corrections_settings_and_methods_each_bring_a_new_result(clinic, monkeypatch):
    clinic.upload("P1-D1")
    clinic.work()
    first = files_in(clinic.drive / "P1-D1")

    clinic.correct("P1-D1", participant="P7", wear_end_ms=NOON_MS + 10_000)
    clinic.work()
    (row,) = clinic.daily()
    assert row["participant"] == "P7"
    assert float(row["hours_recorded"]) == pytest.approx(10 / 3600, rel=0.01)
    assert [files_in(folder) for folder in clinic.earlier()] == [first]

    clinic.correct("P1-D1", participant="P7", author="someone else")
    clinic.work()
    assert len(clinic.earlier()) == 1

    configure(analysis={"valid_day_hours": 0})
    clinic.work()
    assert clinic.daily()[0]["valid"] == "true"

    monkeypatch.setitem(METHOD_VERSIONS, "published", 99)
    clinic.work()
    assert len(clinic.earlier()) == 3


def test_what_someone_deletes_from_the_drive_is_made_again(clinic):
    clinic.upload("P1-D1")
    clinic.work()
    before = files_in(clinic.drive)
    shutil.rmtree(clinic.drive / "P1-D1")
    for name in ("_archives/P1-D1.zip", "daily.csv", "index.html"):
        (clinic.drive / name).unlink()
    clinic.work()
    assert files_in(clinic.drive) == before


def test_a_second_leg_and_a_continued_download_count_once(clinic):
    clinic.upload("P1-D2", leg="right", upright_share=1)
    clinic.work()
    clinic.upload("P1-D1", leg="left", upright_share=1)
    clinic.upload("P1-D2-2", leg="right", upright_share=1, continues="P1-D2", start_ms=NOON_MS + 20_000)
    clinic.work()

    assert clinic.recordings() == ["P1-D1"]
    legs = read_csv(clinic.drive / "P1-D1/legs.csv")
    assert {row["leg"]: round(3600 * float(row["hours_recorded"])) for row in legs} == {
        "left": 20,
        "right": 40,
    }
    assert [folder.parent.name for folder in clinic.earlier()] == ["P1-D2"]

    clinic.correct("P1-D1", participant="P2")
    clinic.work()
    assert [(row["recording_id"], row["participant"]) for row in clinic.daily()] == [
        ("P1-D1", "P2"),
        ("P1-D2", "P1"),
    ]


def test_a_continued_download_has_the_leg_and_the_wearer_of_its_other_piece(clinic):
    clinic.upload("P1-L", leg="left")
    clinic.upload("P1-L-2", continues="P1-L", start_ms=NOON_MS + 60_000)
    clinic.upload("P1-R", leg="right")
    clinic.upload("P2-D1", leg="left")
    clinic.upload("P2-D1-2", leg="left", continues="P2-D1", start_ms=NOON_MS + 60_000)
    clinic.correct("P2-D1", participant="P3", made_ms=1)
    clinic.correct("P2-D1-2", participant="P4", leg="right", made_ms=2)
    clinic.work()
    assert [(row["recording_id"], row["participant"]) for row in clinic.daily()] == [
        ("P1-L", "P1"),
        ("P2-D1", "P4"),
    ]
    assert float(clinic.daily()[1]["hours_recorded"]) == pytest.approx(40 / 3600, rel=0.01)
    places = ("--store", clinic.url, "--drive", clinic.drive)
    assert "P1-R.zip" in in_process("object", "annotate", "P1-L", "--comment", "Loose", *places)


def test_a_renamed_zip_of_metaprocessor_counts_once_under_its_new_name(clinic, tmp_path):
    path = write_metaprocessor_zip(tmp_path / "END1-P1-D1.zip", stamps_ms(20), postures(500))
    clinic.store.put_file(path.name, path)
    clinic.store.put_file("copies/again.zip", path)
    clinic.work()
    assert clinic.recordings() == ["END1-P1-D1"]

    clinic.store.remove("copies/again.zip")
    clinic.correct("END1-P1-D1", comment="Filed under the wrong person")
    in_process("object", "move", "END1-P1-D1", "END1-P2-D1", "--store", clinic.url)
    configure(worker={"delete_after": True})
    clinic.work()
    assert "published" not in clinic.work()
    assert [(row["recording_id"], row["participant"]) for row in clinic.daily()] == [("END1-P2-D1", "P2")]
    assert "wrong person" in (clinic.drive / "END1-P2-D1/summary.json").read_text()


def test_an_empty_leg_does_not_cost_the_other_its_result(clinic):
    clinic.upload("P1-D1", leg="left", seconds=0)
    clinic.upload("P1-D2", leg="right")
    clinic.work()
    assert clinic.recordings() == ["P1-D1"]
    assert "P1-D1.zip cannot be cut into days" in (clinic.drive / "index.html").read_text()


def test_the_same_bytes_under_another_key_count_once(clinic):
    content = clinic.upload("P1-D1")
    clinic.work()
    before = stamps_in(clinic.drive / "P1-D1")
    clinic.store.put_bytes("2024/AGAIN.ZIP", content)
    clinic.store.remove("P1-D1.zip")
    clinic.work()
    assert (clinic.drive / "_archives/2024/AGAIN.ZIP").exists()
    assert clinic.recordings() == ["P1-D1"]
    assert stamps_in(clinic.drive / "P1-D1") == before


def test_other_data_with_the_same_id_replaces_nothing(clinic):
    first = clinic.upload("P1-D1")
    clinic.work()
    clinic.store.remove("P1-D1.zip")
    second = clinic.upload("P1-D1", upright_share=0.9)
    assert "never replaced" in clinic.work(status=1)
    assert (clinic.drive / "_archives/P1-D1.zip").read_bytes() == first

    clinic.store.remove("P1-D1.zip")
    clinic.store.put_bytes("visit-2/P1-D1.zip", second)
    assert "same recording id" in clinic.work(status=1)

    clinic.store.remove("visit-2/P1-D1.zip")
    clinic.store.put_bytes("P1-2-D1.zip", second)
    clinic.work()
    assert clinic.recordings() == ["P1-2-D1", "P1-D1"]
    assert clinic.earlier() == []
    clinic.correct("P1-D1", participant="P7")
    clinic.work()
    assert [row["participant"] for row in clinic.daily()] == ["P1", "P7"]


def test_a_newcomer_never_takes_a_published_id(clinic):
    clinic.upload("P1-D1", key="z.zip")
    clinic.work()
    clinic.upload("P1-D1", key="a.zip", upright_share=0.9)
    clinic.work()
    clinic.upload("P1-D1", upright_share=0.6)
    assert "z.zip has the same recording id" in clinic.work(status=1)
    assert clinic.recordings() == ["P1-D1", "a"]
    assert clinic.earlier() == []


def sensor_csv(header, epoch_ms, xyz):
    return "\n".join(
        [header, *(f"{t:.0f},{x},{y},{z}" for t, (x, y, z) in zip(epoch_ms, xyz.T, strict=True))]
    )


def test_other_formats_are_taken_where_the_pattern_allows(clinic, tmp_path):
    epoch_ms, signals = stamps_ms(20), postures(500)
    window = {"start_time": "2024-03-04T12.00.00", "end_time": "2024-03-04T13.00.00"}
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as old:
        old.writestr("END012-BHC0345-1-D007-Metadata.json", json.dumps(window))
        for sensor, xyz in (("Accelerometer", signals[:3]), ("Gyroscope", signals[3:])):
            old.writestr(f"END012-BHC0345-1-D007-{sensor}.csv", sensor_csv("epoch,x,y,z", epoch_ms, xyz))
    clinic.store.put_file("END012-BHC0345-1-D007.zip", tmp_path / "old.zip")
    clinic.store.put_file("table.parquet", write_plain_table(tmp_path / "table.parquet", epoch_ms))
    for sensor, unit, xyz in (("Accelerometer", "g", signals[:3]), ("Gyroscope", "deg/s", signals[3:])):
        header = ",".join(["epoc (ms)", *(f"{axis}-axis ({unit})" for axis in "xyz")])
        clinic.store.put_bytes(f"phone/walk_{sensor}.csv", sensor_csv(header, epoch_ms, xyz).encode())

    clinic.work()
    assert clinic.recordings() == ["END012-BHC0345-1-D007"]
    configure(worker={"pattern": ".*"})
    clinic.work()
    assert clinic.recordings() == ["END012-BHC0345-1-D007", "table", "walk"]
    assert len({row["uptime_pct"] for row in clinic.daily()}) == 1
    assert len(json.loads((clinic.drive / "walk/summary.json").read_text())["inputs"]) == 2

    in_process(
        "object", "annotate", "walk", "--participant", "P9", "--store", clinic.url, "--drive", clinic.drive
    )
    clinic.work()
    assert clinic.daily()[-1]["participant"] == "P9"
    clinic.withdraw("P9", "--yes")
    assert clinic.stored() == ["END012-BHC0345-1-D007.zip", "table.parquet"]


def test_deleting_afterwards_spares_what_failed_and_keeps_results_renewable(clinic):
    configure(worker={"delete_after": True})
    clinic.upload("P1-D1")
    clinic.upload("P2-D1", seconds=0)
    clinic.work(status=1)
    assert clinic.stored() == ["P2-D1.zip"]

    clinic.correct("P1-D1", participant="P7")
    clinic.work()
    assert clinic.daily()[0]["participant"] == "P7"


def test_nothing_is_deleted_while_the_drives_copy_is_damaged(clinic):
    content = clinic.upload("P1-D1")
    clinic.work()
    copy = clinic.drive / "_archives/P1-D1.zip"
    copy.write_bytes(content[:-1] + b"!")
    configure(worker={"delete_after": True})
    assert "missing or damaged" in clinic.work(status=1)
    assert copy.read_bytes() == content
    assert clinic.stored() == ["P1-D1.zip"]
    clinic.work()
    assert clinic.stored() == []
