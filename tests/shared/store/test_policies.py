"""The files in deploy/s3, enforced by a real server."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from support.s3 import BUCKET, Bucket, s3_server
from upright.store import KeyTaken, StoreRefused
from upright.store.corrections import Correction, list_corrections, put_correction
from upright.store.heartbeat import Heartbeat, put_heartbeat, read_heartbeat
from upright.store.s3_upload import PART_BYTES

DEPLOY = Path(__file__).parents[3] / "deploy" / "s3"
ROLES = {
    "station": ["station"],
    "worker": ["worker"],
    "remover": ["worker", "delete"],
    "steward": ["worker", "write", "delete"],
}
KEYS = {}  # By role, as the server makes them.


def filled(name):
    return (DEPLOY / f"{name}.json").read_text().replace("BUCKET", BUCKET).replace("PREFIX", "study")


def for_seaweedfs(name):
    """Return a policy with what SeaweedFS 4.18 needs spelt out, and AWS takes as given."""
    policy = json.loads(filled(f"{name}-policy"))
    for statement in policy["Statement"]:
        if "s3:ListBucket" in statement["Action"]:
            statement["Resource"] += [f"{resource}/*" for resource in statement["Resource"]]
            statement["Condition"]["StringLike"]["s3:prefix"] += ["study/*/*", "study/*/*/*"]
        if "s3:PutObject" in statement["Action"]:
            statement["Action"] += ["s3:CreateMultipartUpload", "s3:UploadPart", "s3:CompleteMultipartUpload"]
    return json.dumps(policy)


@pytest.fixture(scope="module")
def bucket():
    with s3_server() as endpoint_url:
        bucket = Bucket(f"s3://{BUCKET}/study", endpoint_url)
        client, iam = bucket.client(), bucket.client("iam")
        arns = {
            name: iam.create_policy(PolicyName=name, PolicyDocument=for_seaweedfs(name))["Policy"]["Arn"]
            for name in {name for policies in ROLES.values() for name in policies}
        }
        for role, attached in ROLES.items():
            iam.create_user(UserName=role)
            for name in attached:
                iam.attach_user_policy(UserName=role, PolicyArn=arns[name])
            KEYS[role] = iam.create_access_key(UserName=role)["AccessKey"]
        client.put_bucket_versioning(Bucket=BUCKET, VersioningConfiguration=json.loads(filled("versioning")))
        client.put_bucket_encryption(
            Bucket=BUCKET, ServerSideEncryptionConfiguration=json.loads(filled("encryption"))
        )
        client.put_bucket_lifecycle_configuration(
            Bucket=BUCKET, LifecycleConfiguration=json.loads(filled("lifecycle"))
        )
        yield bucket


def store_of(role, bucket, **changes):
    keys = {"access_key": KEYS[role]["AccessKeyId"], "secret_key": KEYS[role]["SecretAccessKey"]}
    return replace(bucket, **keys, **changes).open(attempts=1)


@pytest.mark.parametrize("size", [1000, PART_BYTES + 1000])
def test_a_station_proves_an_upload_that_it_can_neither_read_nor_remove(bucket, size):
    station, key, content = store_of("station", bucket), f"{size}.zip", b"w" * size
    assert station.put_bytes(key, content).created
    assert not station.put_bytes(key, content).created
    with pytest.raises(KeyTaken):
        station.put_bytes(key, b"x" * size)
    with pytest.raises(StoreRefused, match="may not read"):
        station.get_bytes(key)
    with pytest.raises(StoreRefused, match="AccessDenied"):
        station.remove(key)
    assert store_of("worker", bucket).get_bytes(key, size) == content


def test_a_station_keeps_its_records_and_stays_within_its_prefix(bucket):
    station = store_of("station", bucket)
    station.put_bytes("sensors/F0E1/loan-1.json", b"{}")
    put_correction(station, Correction(recording_id="a", participant="P1"))
    for written_ms in (1, 2):
        put_heartbeat(station, Heartbeat(station="pi", written_ms=written_ms))

    assert station.get_bytes("sensors/F0E1/loan-1.json") == b"{}"
    assert list_corrections(station, "a")[0].participant == "P1"
    assert read_heartbeat(store_of("worker", bucket), "status/pi.json").written_ms == 2
    with pytest.raises(StoreRefused):
        store_of("station", bucket, url=f"s3://{BUCKET}/another-study").list()


def test_a_withdrawal_is_written_with_the_delete_policy_and_stays_out_of_a_stations_reach(bucket):
    station, remover = store_of("station", bucket), store_of("remover", bucket)
    for key in ("withdrawals/a.json", "reinstatements/a.json", "sensors/F0E1/withdrawn-a.json"):
        assert remover.put_bytes(key, b"{}").created
    for refused in (
        lambda: remover.remove("withdrawals/a.json"),
        lambda: remover.put_bytes("sensors/F0E1/loan-a.json", b"{}"),
        lambda: station.get_bytes("withdrawals/a.json"),
        lambda: station.put_bytes("reinstatements/b.json", b"{}"),
    ):
        with pytest.raises(StoreRefused):
            refused()


def test_the_worker_changes_nothing_without_the_further_policies(bucket):
    worker, steward = store_of("worker", bucket), store_of("steward", bucket)
    steward.put_bytes("old.zip", b"week")
    with pytest.raises(StoreRefused):
        worker.remove("old.zip")
    with pytest.raises(StoreRefused):
        worker.put_bytes("new.zip", b"week")

    steward.remove("old.zip")
    assert [version.is_delete_marker for version in worker.versions("old.zip")] == [False, True]
