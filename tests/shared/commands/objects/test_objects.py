"""`upright object`."""

import json
import os
import pty
import shutil
import subprocess
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from support.in_process import call
from support.processes import command, upright
from support.recordings import make_archive
from upright.base.documents import encode_document
from upright.base.durable import write_durably
from upright.base.paths import default_config_file
from upright.drive import Drive, Marker
from upright.settings.legacy import legacy_config_file
from upright.settings.store import StoreSettings
from upright.store import open_store

RECEIPT = Path(__file__).parents[3] / "fixtures/results-v1/S01-P01-D001/receipt.json"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def store():
    return open_store(StoreSettings())


@pytest.fixture
def drive(tmp_path):
    drive = Drive(tmp_path / "drive")
    write_durably(drive.marker, encode_document(Marker(drive_id="test")))
    write_durably(default_config_file(), f"[worker]\nout = '{drive.root}'")
    return drive


def fill(store, *keys):
    for key in keys:
        store.put_bytes(key, key.encode())


def keys(store):
    return [entry.key for entry in store.list()]


def statuses(*arguments, **options):
    return {
        row["key"]: row["status"]
        for row in json.loads(call("object", *arguments, "--json", **options).stdout)
    }


@pytest.mark.parametrize("kind", ["folder", "s3"])
def test_every_verb_under_metaprocessors_names(kind, request, tmp_path):
    url = request.getfixturevalue("s3_bucket").url if kind == "s3" else tmp_path / "store"
    archive = make_archive(tmp_path, "a")

    assert upright("object", "up", archive, "--store", url).stdout == "a.zip: uploaded\n"
    assert statuses("upload", archive, "--store", url) == {"a.zip": "already stored"}
    assert statuses("mv", "a", "b", "--store", url) == {"a.zip": "moved"}
    [row] = json.loads(call("object", "list", "--json", "--store", url).stdout)
    assert list(row) == ["ETag", "Key", "Version ID", "Size", "Last Modified", "Deleted", "Location"]
    assert (row["Key"], row["Size"], row["Deleted"], row["Location"]) == (
        "b.zip",
        archive.stat().st_size,
        False,
        "Remote",
    )
    assert statuses("dl", "--key", "b.zip", "--store", url) == {"b.zip": "downloaded"}
    assert (tmp_path / "b.zip").read_bytes() == archive.read_bytes()
    assert statuses("download", "--store", url) == {"b.zip": "skipped"}
    assert statuses("verify", "--store", url) == {"b.zip": "ok"}
    assert statuses("rm", "b", "--yes", "--last-copy", "--store", url) == {"b.zip": "removed"}
    assert json.loads(call("object", "ls", "--json", "--store", url).stdout) == []


def test_one_bad_upload_stops_no_other(store, tmp_path):
    store.put_bytes("taken.zip", b"first")
    for name, content in {
        "taken.zip": "second",
        "empty.zip": "",
        "in/good.ZIP": "x",
        "in/notes.txt": "x",
    }.items():
        write_durably(tmp_path / name, content)

    done = call("object", "upload", "taken.zip", "empty.zip", "missing.zip", "in", status=1)

    for words in (
        "taken.zip already holds different bytes",
        "empty.zip is empty",
        "missing.zip: No such file",
    ):
        assert words in done.stderr
    assert keys(store) == ["good.ZIP", "taken.zip"]
    assert store.get_bytes("taken.zip") == b"first"


def test_a_store_that_is_down_is_named_and_not_waited_for_each_time(s3_proxy, tmp_path):
    write_durably(default_config_file(), "[store]\nattempts = 1")
    for number in range(5):
        write_durably(tmp_path / "in" / f"{number}.zip", "x")
    s3_proxy.down = True

    done = call("object", "upload", "in", "--store", s3_proxy.bucket.url, status=1)

    assert done.stderr.count(f"{s3_proxy.bucket.url} cannot be reached") == 3
    assert done.stderr.count("was not tried") == 2


def test_metaprocessors_settings_give_the_bucket_and_the_data_folder(s3_bucket, s3_proxy, tmp_path):
    write_durably(
        legacy_config_file(),
        f"[general]\ngd-location = '{tmp_path}/data'\n[aws]\nbucket = '{s3_bucket.name}/{s3_bucket.prefix}'",
    )
    fill(s3_bucket.open(), "a.zip", "old/b.zip")
    assert statuses("dl") == {"a.zip": "downloaded", "old/b.zip": "downloaded"}
    assert statuses("dl") == {"a.zip": "skipped", "old/b.zip": "skipped"}
    assert s3_proxy.operations().count("get") == 2

    def listed(*flags):
        rows = json.loads(call("object", "ls", "--json", "--match", "^old/", *flags).stdout)
        return [(row["Location"], row["Key"]) for row in rows]

    assert listed() == [("Local", "old/b.zip"), ("Remote", "old/b.zip")]
    assert listed("--local") + listed("--remote") == listed()
    call("object", "ls", "--local", "--remote", status=2)


def test_a_removed_object_shows_as_deleted_while_a_version_is_kept(s3_bucket):
    client = s3_bucket.client()
    client.create_bucket(Bucket="listed")
    client.put_bucket_versioning(Bucket="listed", VersioningConfiguration={"Status": "Enabled"})
    store = replace(s3_bucket, url="s3://listed").open()
    fill(store, "a.zip", "b.zip")
    store.remove("a.zip")

    rows = json.loads(call("object", "ls", "--json", "--store", store.url).stdout)
    assert [(row["Key"], row["Size"], row["Deleted"]) for row in rows] == [
        ("a.zip", 5, True),
        ("b.zip", 5, False),
    ]
    assert "a.zip  (deleted)" in call("object", "ls", "--store", store.url).stdout


def test_a_download_keeps_a_different_file_of_the_same_name(store, tmp_path):
    fill(store, "a.zip")
    write_durably(tmp_path / "a.zip", "A.ZIP")
    assert statuses("download", "a.zip", "b.zip", status=1) == {"a.zip": "downloaded", "b.zip": "failed"}
    assert [path.read_text() for path in sorted(tmp_path.glob("a.zip*"))] == ["a.zip", "A.ZIP"]


def test_odd_keys_stay_inside_the_folder_and_off_the_terminal(s3_bucket, tmp_path):
    for key in ["c:a?.zip", "con.zip", "red\x1b[31m.zip"]:
        s3_bucket.client().put_object(Bucket=s3_bucket.name, Key=s3_bucket.prefix + key, Body=b"x")
    done = call("object", "download", "--out", "out", "--store", s3_bucket.url)
    assert "\x1b" not in done.stdout
    assert [path.parent.name for path in tmp_path.rglob("*.zip")] == ["out"] * 3


def test_move_takes_a_selection_and_never_loses_an_object(store):
    fill(store, "END1.zip", "END2.zip", "AEO1.zip")
    (store.folder / "alias").symlink_to(store.folder)
    for target in ("END2.zip", "END1.zip", "/", "alias/", "../END1.zip"):
        call("object", "move", "END1.zip", target, status=1)
    call("object", "move", "--match", "END", "one.zip", status=2)
    assert keys(store) == ["AEO1.zip", "END1.zip", "END2.zip"]

    call("object", "move", "--match", "^END", "pilot/")
    assert keys(store) == ["AEO1.zip", "pilot/END1.zip", "pilot/END2.zip"]
    assert store.get_bytes("pilot/END2.zip") == b"END2.zip"


@pytest.mark.parametrize(("answer", "removed"), [("y\n", True), ("n\n", False), ("\n", False), ("", False)])
def test_remove_asks_first(store, drive, answer, removed):
    fill(store, "a.zip")
    write_durably(drive.archive_copy("a.zip"), "a.zip")
    done = call("object", "remove", "a.zip", input=answer, status=0 if removed else 1)
    assert "Remove 1 object" in done.stderr
    assert keys(store) == ([] if removed else ["a.zip"])


def test_remove_refuses_the_last_known_copy(store, drive):
    fill(store, "copied.zip", "differs.zip", "linked.zip", "only.zip")
    write_durably(drive.archive_copy("copied.zip"), "copied.zip")
    write_durably(drive.archive_copy("differs.zip"), "DIFFERS.zip")
    drive.archive_copy("linked.zip").symlink_to(store.folder / "linked.zip")

    assert call("object", "remove", "--match", "zip", "--yes", status=1).stderr.count("last known copy") == 3
    assert keys(store) == ["differs.zip", "linked.zip", "only.zip"]
    assert "LAST KNOWN COPY" in call("object", "remove", "only", "--last-copy", input="y\n").stderr
    assert keys(store) == ["differs.zip", "linked.zip"]


def test_the_store_itself_is_no_second_copy(store):
    fill(store, "a.zip")
    write_durably(default_config_file(), f"[metaprocessor]\ndata_folder = '{store.folder}'")
    call("object", "remove", "a.zip", "--yes", status=1)
    assert keys(store) == ["a.zip"]


@pytest.mark.parametrize("selection", [[], ["--match", ""], ["--match", "*.zip"]])
def test_remove_needs_a_real_selection(store, selection):
    fill(store, "a.zip")
    call("object", "remove", *selection, "--yes", "--last-copy", status=2)
    assert keys(store) == ["a.zip"]


def test_verify_names_each_fault_and_changes_nothing(store, drive, tmp_path):
    drive.archives.mkdir()
    for name in ("ok", "waiting", "differs", "damaged", "missing", "released", "rotten"):
        archive = make_archive(tmp_path, name, seconds=2)
        if name == "damaged":
            with zipfile.ZipFile(archive, "a") as file:
                file.writestr("unlisted.txt", "x")
        if name not in ("released", "rotten"):
            store.put_file(archive.name, archive)
        if name not in ("waiting", "damaged", "missing"):
            shutil.copy(archive, drive.archives)
    for name in ("differs", "rotten"):
        os.truncate(drive.archive_copy(f"{name}.zip"), 100)
    for name in ("ok", "missing", "lost"):
        receipt = json.loads(RECEIPT.read_text()) | {"inputs": [{"name": f"{name}.zip", "sha256": ""}]}
        write_durably(drive.result_folder(name) / "receipt.json", json.dumps(receipt))
    fill(store, "status/pi.json", "corrections/ok/0001-00.json")

    def snapshot():
        return {
            path: path.stat().st_mtime_ns for root in (store.folder, drive.root) for path in root.rglob("*")
        }

    before = snapshot()
    assert statuses("verify", status=1) == {
        **{f"{name}.zip": name for name in ("ok", "waiting", "differs", "damaged", "missing", "lost")},
        "released.zip": "drive only",
        "rotten.zip": "damaged",
        "corrections/ok/0001-00.json": "damaged",
    }
    assert len(statuses("verify", "--match", r"^(ok|waiting|released)\.")) == 3
    assert "the drive's copy is cut short" in call("object", "verify", "differs", status=1).stderr
    assert snapshot() == before
    assert "not mounted" in call("object", "verify", "--drive", "nowhere", status=1).stderr


def test_a_terminal_gets_a_progress_bar(tmp_path):
    write_durably(tmp_path / "[red]a.zip", bytes(3_000_000))
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    with subprocess.Popen(
        command("object", "upload", "[red]a.zip"), stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
    assert process.returncode == 0
    assert b"[red]a.zip checking" in shown
    assert b"3.0/3.0 MB" in shown
