"""Thousands of finished recordings and their loans in S3: what an idle poll and one new recording cost."""

import argparse
import hashlib
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from msgspec.structs import replace

from benchmarks.harness import Scorecard, upright_cost
from benchmarks.week import write_long_archive
from benchmarks.worker import another_recording
from tests.support.s3 import Bucket, new_bucket, s3_server
from tests.support.s3_proxy import S3Proxy
from upright.archive.outline import LogOutline
from upright.archive.sensor_state import Arming, Battery, ChipState, ClockReading, Identity, Sighting
from upright.archive.ticks import Boot
from upright.base.documents import encode_document
from upright.base.times import MS_PER_DAY
from upright.drive import RESULT_RECEIPT, Drive
from upright.drive.seals import encode_sealed
from upright.settings import Settings
from upright.store.heartbeat import Heartbeat, put_heartbeat
from upright.store.loans import Loan, Return, record_key
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.plan import make_plan
from upright_worker.daemon.store_scan import scan_store

REPEATS = 3
STATIONS = 5
SENSORS = 50


def work_s(bucket: Bucket, drive: Drive) -> float:
    os.environ.update(bucket.environment)
    return upright_cost("worker", "run", "--once", "--store", bucket.url, "--out", drive.root).wall_s


def lending(number: int) -> tuple[Loan, Loan, Return]:
    """Return a loan's two records and its return, of a sensor that comes back flat every two weeks."""
    mac, name = f"F0:00:00:00:00:{number % SENSORS:02X}", f"P{number}"
    started_ms, uid, chip = (
        number // SENSORS * 14.0 * MS_PER_DAY,
        number // SENSORS * 2 % 8,
        ChipState(3, 4, "a602"),
    )
    arming = Arming(
        mac=mac,
        identity=Identity(),
        battery=Battery(100, 4200),
        clock=ClockReading(1000, uid, started_ms),
        capacity_entries=2**26,
        accelerometer=chip,
        gyroscope=chip,
        slots={},
        armed=True,
    )
    loan = Loan(
        recording_id=name,
        participant=name,
        leg="right",
        time_zone="UTC",
        wear_ms=7 * MS_PER_DAY,
        station="0",
        arming=arming,
    )
    seen = Sighting(ClockReading(500, uid + 1, started_ms + 9 * MS_PER_DAY), False, False, True)
    log = LogOutline(
        mac=mac,
        sightings=(seen,) * 3,
        slots={},
        arming=arming,
        continues=None,
        counted_entries=60_000_000,
        received_entries=60_000_000,
        flags=(),
        boots={0: Boot(uid, 1050, 409_600_000)},
        samples=30_000_000,
        recorded_ms=600_000_000,
        first_sample=(1050, number, 0, 0),
    )
    back = Return(
        mac=mac,
        outcome="stored",
        made_ms=seen.clock.epoch_ms,
        station="0",
        loan_rank_ms=loan.rank_ms,
        recording_id=name,
        participant=name,
        log=log,
    )
    return replace(loan, arming=replace(arming, armed=False)), loan, back


def fill(bucket: Bucket, drive: Drive, count: int) -> None:
    """Clone the drive's one real result. The archives and the results' files are stand-ins."""
    store, client = bucket.open(), bucket.client()
    drive_index = DriveIndex(drive, drive.require_mounted())
    drive_index.scan()
    (copy,), (receipt,) = drive_index.copies.documents.values(), drive_index.results.documents.values()
    lendings = [lending(number) for number in range(count - 1)]

    def upload(number: int) -> None:
        for record in lendings[number]:
            key, content = record_key(record), encode_document(record)
            client.put_object(Bucket=bucket.name, Key=bucket.prefix + key, Body=content)
            drive.archive_copy(key).parent.mkdir(parents=True, exist_ok=True)
            drive.archive_copy(key).write_bytes(content)
        client.put_object(Bucket=bucket.name, Key=f"{bucket.prefix}P{number}.zip", Body=b"stand-in")

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(upload, range(count - 1)))
    for entry in store.list("P"):
        name = entry.key.removesuffix(".zip")
        clone = replace(
            copy,
            key=entry.key,
            token=entry.token,
            sha256=hashlib.sha256(name.encode()).hexdigest(),
            recording_id=name,
            participant=name,
            outline=lendings[int(name[1:])][2].log,
        )
        drive.archive_copy(entry.key).write_text(name)
        drive_index.copy_record(entry.key).write_bytes(encode_sealed(clone))
    drive_index.scan()
    for task in make_plan(drive_index, scan_store(store, {}, ()), Settings()).tasks:
        days = receipt.daily_csv.replace(f"\n{receipt.recording_id},", f"\n{task.name},")
        result = replace(
            receipt,
            recording_id=task.name,
            daily_csv=days,
            keys=(f"{task.name}.zip",),
            fingerprint=task.fingerprint,
            history=task.origin.history_digest,
            files=dict.fromkeys(receipt.files, hashlib.sha256(b"").hexdigest()),
        )
        drive.result_folder(task.name).mkdir()
        for file_name in receipt.files:
            (drive.result_folder(task.name) / file_name).touch()
        (drive.result_folder(task.name) / RESULT_RECEIPT).write_bytes(encode_sealed(result))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=5000)
    parser.add_argument("--days", type=float, default=7)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch, s3_server() as endpoint:
        home = Path(scratch)
        os.environ.update(XDG_STATE_HOME=scratch, XDG_CONFIG_HOME=scratch)
        archive = write_long_archive(home / "week.zip", options.days)

        def one_more_s(bucket: Bucket, drive: Drive, name: str) -> float:
            path = archive if name == archive.stem else another_recording(archive, home / f"{name}.zip")
            bucket.open().put_file(path.name, path)
            before = len(list(drive.root.glob("*/report.html")))
            seconds = work_s(bucket, drive)
            assert len(list(drive.root.glob("*/report.html"))) == before + 1
            return seconds

        bucket, drive = new_bucket(endpoint), Drive(home / "large")
        one_more_s(bucket, drive, archive.stem)
        fill(bucket, drive, options.recordings)
        for station in range(STATIONS):
            put_heartbeat(bucket.open(), Heartbeat(station=str(station), written_ms=0))
        work_s(bucket, drive)
        idle_s = work_s(bucket, drive)
        put_heartbeat(bucket.open(), Heartbeat(station="0", written_ms=1))
        with S3Proxy(bucket) as proxy:
            work_s(proxy.bucket, drive)
        others = [sent for sent in proxy.requests if sent.operation != "list" and sent.key != "status/0.json"]

        empty_s, large_s = [], []
        for number in range(REPEATS):
            empty_s.append(one_more_s(new_bucket(endpoint), Drive(home / f"empty-{number}"), archive.stem))
            large_s.append(one_more_s(bucket, drive, f"new-{number}"))

        card = Scorecard()
        card.figure(f"An idle `worker run --once`, with {options.recordings:,} finished", idle_s, "s")
        card.figure("  its listing calls", proxy.operations().count("list"))
        card.at_most("  its other calls, besides one changed heartbeat", len(others), 0)
        card.figure("One new recording in an empty study", min(empty_s), "s")
        card.figure("One new recording in the large study", min(large_s), "s")
        card.at_most("The large study over the empty one", min(large_s) / min(empty_s), 2, "×")
        card.finish()


if __name__ == "__main__":
    main()
