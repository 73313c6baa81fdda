"""One suite for both back ends."""

import hashlib
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from upright.errors import InputError
from upright.settings.store import StoreSettings
from upright.store import KeyTaken, NoSuchObject, open_store
from upright.store.s3_upload import PART_BYTES


@pytest.fixture(params=["folder", "s3"])
def store(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("s3_bucket").open()
    (tmp_path / "store").mkdir()
    return open_store(StoreSettings(), str(tmp_path / "store"))


def keys(store, prefix=""):
    return [entry.key for entry in store.list(prefix)]


@pytest.mark.parametrize("size", [0, 1, 700_000, PART_BYTES + 1])
def test_a_file_comes_back_the_same(store, tmp_path, size):
    content = random.Random(size).randbytes(size)
    (tmp_path / "in").write_bytes(content)
    sha256 = hashlib.sha256(content).hexdigest()

    stored = store.put_file("a.zip", tmp_path / "in")

    assert (stored.sha256, stored.created) == (sha256, True)
    assert store.stat("a.zip").size == size
    assert store.get_file("a.zip", tmp_path / "out") == sha256
    assert (tmp_path / "out").read_bytes() == content


def test_the_same_bytes_twice_are_a_success(store):
    store.put_bytes("a.zip", b"week")
    before = store.stat("a.zip")
    assert not store.put_bytes("a.zip", b"week").created
    assert store.stat("a.zip") == before


@pytest.mark.parametrize("other", [b"weak", b"", b"week and more"])
def test_different_bytes_never_replace_an_object(store, other):
    store.put_bytes("a.zip", b"week")
    with pytest.raises(KeyTaken, match=r"a\.zip already holds different bytes"):
        store.put_bytes("a.zip", other)
    assert store.get_bytes("a.zip") == b"week"


def test_of_racing_writers_one_wins_and_the_others_are_told(store):
    def put(number):
        try:
            return store.put_bytes("a.zip", bytes([number]) * 200_000).created
        except KeyTaken:
            return False

    with ThreadPoolExecutor(6) as pool:
        won = list(pool.map(put, range(6)))

    assert won.count(True) == 1
    assert store.get_bytes("a.zip") == bytes([won.index(True)]) * 200_000


def test_only_status_is_replaced_in_place(store):
    store.replace("status/pi.json", b"1")
    before = store.stat("status/pi.json")
    store.replace("status/pi.json", b"22")

    assert store.get_bytes("status/pi.json") == b"22"
    assert store.stat("status/pi.json").token != before.token
    with pytest.raises(ValueError, match="status/"):
        store.replace("a.zip", b"1")


def test_listing_is_sorted_and_takes_any_prefix(store):
    assert keys(store) == []
    for key in ["b.zip", "a/b/c.json", "a.zip", "a-1.zip", "ab.zip"]:
        store.put_bytes(key, b"x")

    assert keys(store) == ["a-1.zip", "a.zip", "a/b/c.json", "ab.zip", "b.zip"]
    assert keys(store, "a/") == keys(store, "a/b/c") == ["a/b/c.json"]
    assert keys(store, "ab") == ["ab.zip"]
    assert keys(store, "none/") == []
    assert store.stat("a") is None
    assert store.stat("a.zip") in store.list()
    assert [version.entry.key for version in store.versions()] == keys(store)


@pytest.mark.parametrize("key", ["Zoë 1+1=2 & 50%.zip", "a%2Fb.zip", "#1;[x].zip", "x" * 150 + ".zip"])
def test_awkward_keys_stay_as_they_are(store, key):
    store.put_bytes(key, b"x")
    assert keys(store) == [key]
    assert store.get_bytes(key) == b"x"


@pytest.mark.parametrize("key", ["../a.zip", "/a.zip", "a//b.zip", "", "a/", ".a.zip", "a\\b.zip", "a\n.zip"])
def test_unsafe_keys_are_not_written(store, key):
    with pytest.raises(InputError, match="cannot be a name"):
        store.put_bytes(key, b"x")
    assert keys(store) == []


def test_a_missing_object(store, tmp_path):
    assert store.stat("a.zip") is None
    with pytest.raises(NoSuchObject, match=r"a\.zip does not exist"):
        store.get_file("a.zip", tmp_path / "out" / "a.zip")
    assert list((tmp_path / "out").iterdir()) == []


def test_removing_twice_is_a_success(store):
    store.put_bytes("corrections/a/1.json", b"x")
    store.put_bytes("b.zip", b"x")
    store.remove("corrections/a/1.json")
    store.remove("corrections/a/1.json")
    assert keys(store) == ["b.zip"]


def test_an_object_over_the_limit_is_not_fetched(store):
    store.put_bytes("a.zip", b"12345")
    assert store.get_bytes("a.zip", max_bytes=5) == b"12345"
    with pytest.raises(InputError, match="over the limit of 4"):
        store.get_bytes("a.zip", max_bytes=4)


def test_progress_runs_through_each_phase_once(store, tmp_path):
    (tmp_path / "in").write_bytes(bytes(900_000))
    calls = []
    store.put_file("a.zip", tmp_path / "in", lambda *call: calls.append(call))

    assert list(dict.fromkeys(phase for phase, _, _ in calls)) == ["hashing", "sending", "checking"]
    for phase in ("hashing", "sending", "checking"):
        done = [done for name, done, _ in calls if name == phase]
        assert done == sorted(done)
        assert len(set(done)) > 2
        assert done[-1] == 900_000


def test_what_progress_raises_ends_the_upload_and_leaves_nothing(store, tmp_path):
    def give_up(phase, done, total):
        if phase == "sending" and done > total / 2:
            raise LookupError("enough")

    (tmp_path / "in").write_bytes(bytes(900_000))
    with pytest.raises(LookupError, match="enough"):
        store.put_file("a.zip", tmp_path / "in", give_up)
    assert keys(store) == []
    assert store.put_file("a.zip", tmp_path / "in").created


def test_a_file_that_changes_while_it_is_sent_is_not_stored(store, tmp_path):
    def change(phase, done, total):
        if phase == "hashing" and done == total:
            (tmp_path / "in").write_bytes(b"2" * 900_000)

    (tmp_path / "in").write_bytes(b"1" * 900_000)
    with pytest.raises(InputError, match="changed while"):
        store.put_file("a.zip", tmp_path / "in", change)
    assert keys(store) == []
