"""S3 as real stores and networks behave."""

import math
import random
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from upright.store import ClockSkewed, KeyTaken, StoreRefused, StoreUnavailable, s3_upload

ALWAYS = math.inf
PART_BYTES = 5 * 2**20  # The least that S3 allows.


@pytest.fixture(params=["whole", "in parts"])
def archive(request, tmp_path, monkeypatch):
    monkeypatch.setattr(s3_upload, "PART_BYTES", PART_BYTES)
    path = tmp_path / "a.zip"
    path.write_bytes(random.Random(1).randbytes(600_000 + PART_BYTES * (request.param == "in parts")))
    return path


@pytest.fixture
def store(s3_proxy):
    return s3_proxy.bucket.open(attempts=1)


def is_multipart(archive):
    return archive.stat().st_size > PART_BYTES


def sending(archive):
    return "put_part" if is_multipart(archive) else "put"


def finishing(archive):
    return "finish_parts" if is_multipart(archive) else "put"


def stored(bucket):
    store = bucket.open()
    return {entry.key: store.get_bytes(entry.key, 2**30) for entry in store.list()}


def test_a_listing_goes_past_1000_keys_and_stays_within_the_prefix(s3_bucket, s3_proxy, store):
    client, keys = s3_bucket.client(), [f"{number:04d}.zip" for number in range(1005)]
    names = [s3_bucket.prefix + key for key in [*keys, "folder/"]] + [f"{s3_bucket.prefix[:-1]}x/other.zip"]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: client.put_object(Bucket=s3_bucket.name, Key=name), names))

    assert [entry.key for entry in store.list()] == keys
    assert s3_proxy.operations() == ["list", "list"]


def test_an_upload_looks_first_sends_its_safeguards_and_reads_back(s3_proxy, store, archive):
    store.put_file("a.zip", archive)

    headers = {request.operation: request.headers for request in s3_proxy.requests}
    parts = ["start_parts", "put_part", "put_part", "list", "finish_parts"]
    assert s3_proxy.operations() == ["list", *(parts if is_multipart(archive) else ["put"]), "get"]
    assert "content-md5" in headers[sending(archive)]
    assert headers[finishing(archive)]["if-none-match"] == "*"
    assert is_multipart(archive) or "x-amz-checksum-sha256" in headers["put"]
    assert not any("crc" in name for sent in headers.values() for name in sent)


def test_transfers_take_little_memory(s3_bucket, tmp_path):
    with (tmp_path / "in").open("wb") as file:
        file.truncate(40 * 2**20)
    store = s3_bucket.open()
    store.put_bytes("warm.zip", b"x")
    tracemalloc.start()
    try:
        store.put_file("a.zip", tmp_path / "in")
        store.get_file("a.zip", tmp_path / "out")
        assert tracemalloc.get_traced_memory()[1] < 6 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "unknown",
    [
        {"if-none-match": (501, "NotImplemented")},
        {"x-amz-checksum-sha256": (400, "InvalidRequest")},
        {"if-none-match": (501, "NotImplemented"), "x-amz-checksum-sha256": (400, "InvalidArgument")},
    ],
)
def test_a_store_that_refuses_safeguards(s3_bucket, s3_proxy, store, archive, unknown):
    for header, answer in unknown.items():
        s3_proxy.inject(answer, header=header, times=ALWAYS)

    assert store.put_file("a.zip", archive).created
    last = [request for request in s3_proxy.requests if request.operation == finishing(archive)][-1]
    assert ("if-none-match" in last.headers) == ("if-none-match" not in unknown)
    with pytest.raises(KeyTaken):
        store.put_bytes("a.zip", b"other")
    assert stored(s3_bucket) == {"a.zip": archive.read_bytes()}


def test_a_store_that_accepts_the_condition_and_would_overwrite(s3_bucket, s3_proxy, store, archive):
    s3_proxy.inject(lambda request: request.headers.pop("if-none-match", None), times=ALWAYS)
    store.put_bytes("a.zip", b"first")
    with pytest.raises(KeyTaken):
        store.put_file("a.zip", archive)
    assert stored(s3_bucket) == {"a.zip": b"first"}


def test_a_writer_that_gets_in_between_look_and_write_keeps_its_object(s3_bucket, s3_proxy, store, archive):
    s3_proxy.inject(lambda request: s3_bucket.open().put_bytes("a.zip", b"first"), finishing(archive))
    with pytest.raises(KeyTaken):
        store.put_file("a.zip", archive)
    assert stored(s3_bucket) == {"a.zip": b"first"}


def damage(request):
    request.body = bytes([request.body[0] ^ 1]) + request.body[1:]


def test_bytes_damaged_on_the_way_are_refused_and_can_be_sent_again(s3_bucket, s3_proxy, store, archive):
    s3_proxy.inject(damage, sending(archive))
    with pytest.raises(StoreUnavailable):
        store.put_file("a.zip", archive)
    assert store.put_file("a.zip", archive).created


def test_a_store_that_checks_nothing_is_caught_by_the_read_back(s3_proxy, store, archive):
    def damage_unchecked(request):
        request.headers = {"content-length": request.headers["content-length"]}
        damage(request)

    s3_proxy.inject(damage_unchecked, sending(archive))
    with pytest.raises(KeyTaken, match="does not match what was just sent"):
        store.put_file("a.zip", archive)


def test_an_outage_in_mid_upload_stores_nothing_and_passes(s3_bucket, s3_proxy, store, archive):
    s3_proxy.inject("cut_upload", sending(archive), then_down=True)
    with pytest.raises(StoreUnavailable, match="cannot be reached"):
        store.put_file("a.zip", archive)
    assert stored(s3_bucket) == {}

    s3_proxy.down = False
    assert store.put_file("a.zip", archive).created


def test_a_failed_upload_leaves_no_parts_to_pay_for(s3_bucket, s3_proxy, store, archive):
    s3_proxy.inject((500, "InternalError"), finishing(archive))
    with pytest.raises(StoreUnavailable):
        store.put_file("a.zip", archive)
    unfinished = s3_bucket.client().list_multipart_uploads(Bucket=s3_bucket.name, Prefix=s3_bucket.prefix)
    assert unfinished.get("Uploads", []) == []


def test_an_outage_in_mid_download_leaves_no_file(s3_proxy, store, tmp_path):
    store.put_bytes("a.zip", bytes(900_000))
    s3_proxy.inject("cut_download", "get")
    with pytest.raises(StoreUnavailable):
        store.get_file("a.zip", tmp_path / "out" / "a.zip")
    assert list((tmp_path / "out").iterdir()) == []


def test_a_retry_that_meets_its_own_first_attempt_is_a_success(s3_bucket, s3_proxy, archive):
    lost = s3_proxy.inject("lose_answer", finishing(archive))
    s3_proxy.bucket.open(attempts=2).put_file("a.zip", archive)
    assert lost.times == 0
    assert stored(s3_bucket) == {"a.zip": archive.read_bytes()}


def test_throttling_is_retried(s3_proxy, archive):
    throttle = s3_proxy.inject((503, "SlowDown"), sending(archive))
    assert s3_proxy.bucket.open(attempts=2).put_file("a.zip", archive).created
    assert throttle.times == 0


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [
        ((503, "SlowDown"), StoreUnavailable, "busy"),
        ((429, "TooManyRequests"), StoreUnavailable, "busy"),
        ((409, "ConditionalRequestConflict"), StoreUnavailable, "Try again"),
        ((403, "RequestTimeTooSkewed"), ClockSkewed, "clock"),
        ((403, "AccessDenied"), StoreRefused, "policy"),
        ((507, "XMinioStorageFull"), StoreRefused, "space"),
    ],
)
def test_answers_are_sorted_and_never_quote_the_keys(s3_proxy, store, answer, kind, words):
    for operation in ("list", "put"):
        s3_proxy.inject(answer, operation)
        with pytest.raises(kind, match=words) as caught:
            store.put_bytes("a.zip", b"x")
        assert s3_proxy.bucket.access_key not in str(caught.value)


@pytest.mark.parametrize("page", [b"<html><p>Sign in</p></html>", b"<html><p>Sign in", b""])
def test_a_sign_in_page_is_not_an_empty_bucket(s3_proxy, store, page):
    s3_proxy.inject((200, page), "list")
    with pytest.raises(StoreUnavailable, match=r"not S3's|failing"):
        store.list()


def test_wrong_keys_and_a_wrong_bucket_need_a_person(s3_bucket):
    with pytest.raises(StoreRefused, match="secret_key"):
        replace(s3_bucket, secret_key="wrong").open().list()
    with pytest.raises(StoreRefused, match="create the bucket"):
        replace(s3_bucket, url="s3://no-such-bucket").open().put_bytes("a.zip", b"x")


def test_keys_that_may_not_read_archives_can_still_prove_an_upload(s3_proxy, store, archive):
    s3_proxy.inject((403, "AccessDenied"), "get", times=ALWAYS)
    assert store.put_file("a.zip", archive).created
    assert not store.put_file("a.zip", archive).created
    with pytest.raises(KeyTaken, match="cannot be shown to hold"):
        store.put_bytes("a.zip", archive.read_bytes()[::-1])


def test_a_versioned_bucket_shows_what_removal_leaves(s3_bucket):
    client = s3_bucket.client()
    client.create_bucket(Bucket="versioned")
    client.put_bucket_versioning(Bucket="versioned", VersioningConfiguration={"Status": "Enabled"})
    store = replace(s3_bucket, url="s3://versioned").open()
    store.put_bytes("a.zip", b"week")
    store.remove("a.zip")

    assert store.list() == []
    assert [(v.entry.size, v.is_latest, v.is_delete_marker) for v in store.versions("a.zip")] == [
        (4, False, False),
        (0, True, True),
    ]
