"""The folder store on disks and shares that misbehave, and the choice of back end."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from upright.base.paths import state_folder
from upright.errors import InputError, UsageError
from upright.settings.store import StoreSettings
from upright.store import StoreRefused, StoreUnavailable, mount, open_store, store_url

RACER = """
import errno, pathlib, sys
from upright.settings.store import StoreSettings
from upright.store import KeyTaken, open_store

def refuse(*_):
    raise OSError(errno.EPERM, "no hard links")

folder, letter, links = sys.argv[1:]
if links == "False":
    pathlib.Path.hardlink_to = refuse
store = open_store(StoreSettings(), folder)
print("ready", flush=True)
input()
for number in range(25):
    try:
        store.put_bytes(f"{number}.zip", letter.encode() * 50_000)
        print(number)
    except KeyTaken:
        pass
"""


@pytest.fixture
def store(tmp_path):
    return open_store(StoreSettings(), str(tmp_path / "share" / "store"))


@pytest.mark.parametrize("hard_links", [True, False])
def test_of_racing_processes_exactly_one_gets_each_key(store, hard_links):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    racers = {
        c: subprocess.Popen([sys.executable, "-c", RACER, store.url, c, str(hard_links)], **pipes)
        for c in "abc"
    }
    assert [racer.stdout.readline() for racer in racers.values()] == ["ready\n"] * 3
    for racer in racers.values():
        print(file=racer.stdin, flush=True)
    won = [(f"{n}.zip", letter) for letter, racer in racers.items() for n in racer.communicate()[0].split()]

    assert [racer.returncode for racer in racers.values()] == [0, 0, 0]
    assert sorted(won) == [(entry.key, store.get_bytes(entry.key)[:1].decode()) for entry in store.list()]
    assert len(won) == 25


@pytest.mark.parametrize("leaves_an_empty_folder", [True, False])
def test_an_unmounted_store_is_noticed_and_not_filled_in(store, tmp_path, leaves_an_empty_folder):
    store.put_bytes("a.zip", b"week")
    store.folder.rename(tmp_path / "away")
    if leaves_an_empty_folder:
        store.folder.mkdir()
    restarted = open_store(StoreSettings(), store.url)

    for use in (
        restarted.list,
        lambda: restarted.get_bytes("a.zip"),
        lambda: restarted.remove("a.zip"),
        lambda: restarted.put_bytes("b.zip", b"x"),
        lambda: restarted.replace("status/pi.json", b"x"),
    ):
        with pytest.raises(StoreUnavailable, match="mounted"):
            use()
    assert [*(tmp_path / "share").rglob("*")] == [store.folder] * leaves_an_empty_folder

    (tmp_path / "away").replace(store.folder)
    assert restarted.get_bytes("a.zip") == b"week"


def test_a_share_in_fstab_is_not_filled_in_even_on_first_use(store, tmp_path, monkeypatch):
    (tmp_path / "share").mkdir()
    (tmp_path / "fstab").write_text(
        f"# A comment\n\n/dev/a / ext4 rw\nnas:/data {tmp_path}/share nfs rw 0 0\n"
    )
    monkeypatch.setattr(mount, "FSTAB", tmp_path / "fstab")
    with pytest.raises(StoreUnavailable, match="share, which is not mounted"):
        store.put_bytes("a.zip", b"week")
    assert not store.folder.exists()


def test_reading_never_creates_or_marks_a_folder(store):
    with pytest.raises(StoreUnavailable, match="does not exist"):
        store.list()
    store.folder.mkdir(parents=True)
    (store.folder / "copied-in.zip").write_bytes(b"week")
    assert store.get_bytes(store.list()[0].key) == b"week"
    assert [path.name for path in store.folder.iterdir()] == ["copied-in.zip"]


def test_a_newer_store_is_refused(store):
    store.put_bytes("a.zip", b"week")
    assert (store.folder / ".upright-store").read_text().startswith("Upright store, format 1.")
    (store.folder / ".upright-store").write_text("Upright store, format 2.")
    with pytest.raises(StoreRefused, match="newer Upright"):
        store.put_bytes("b.zip", b"week")


@pytest.mark.parametrize(("code", "kind"), [(errno.ENOSPC, StoreRefused), (errno.EIO, StoreUnavailable)])
def test_a_failed_write_is_sorted_and_leaves_nothing(store, monkeypatch, code, kind):
    def fail(descriptor):
        raise OSError(code, os.strerror(code))

    store.put_bytes("a.zip", b"week")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(kind, match=os.strerror(code)):
        store.put_bytes("b.zip", b"week")
    assert sorted(path.name for path in store.folder.iterdir()) == [".upright-store", "a.zip"]


def test_what_a_killed_writer_left_is_hidden_and_cleared_after_a_day(store):
    store.put_bytes("a.zip", b"week")
    old, recent = store.folder / ".b.zip.0123456789ab.tmp", store.folder / ".c.zip.0123456789ab.tmp"
    old.touch()
    recent.touch()
    os.utime(old, (0, 0))
    store.put_bytes("b.zip", b"week")

    assert [entry.key for entry in store.list()] == ["a.zip", "b.zip"]
    assert (old.exists(), recent.exists()) == (False, True)


def test_a_key_cannot_leave_the_folder(store, tmp_path):
    store.put_bytes("a.zip", b"week")
    (tmp_path / "share" / "other").write_text("not the store's")
    for use in (store.get_bytes, store.remove):
        with pytest.raises(InputError, match="not a key"):
            use("../other")


def test_the_default_store_is_a_folder_in_the_state_folder():
    store = open_store(StoreSettings())
    assert (store.url, store.list()) == (str(state_folder() / "store"), [])


def test_urls_have_one_spelling():
    settings = StoreSettings(url="S3://bucket/a/b/")
    assert store_url(settings) == "s3://bucket/a/b"
    assert store_url(settings, " s3://bucket/ ") == "s3://bucket"
    assert store_url(settings, "~/store") == str(Path.home() / "store")


@pytest.mark.parametrize(
    "url", ["", "s3://", "s3:/bucket", "s3//bucket", "gs://bucket", r"C:\store", r"\\nas\a"]
)
def test_a_mistyped_url_does_not_become_a_folder(url):
    with pytest.raises(UsageError, match="s3://bucket/prefix"):
        open_store(StoreSettings(), url)


def test_what_the_station_imports_is_light():
    code = (
        "import sys, upright.store.corrections, upright.store.heartbeat\n"
        "import upright.service, upright.settings.file\n"
        "print(*{'numpy', 'pyarrow', 'boto3', 'botocore', 'sentry_sdk', 'daemon'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
