"""What the first version of the worker stored must always open."""

import shutil
from pathlib import Path

from upright.base.documents import decode_document
from upright.drive import Drive
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.lease import Lease
from upright_worker.daemon.state import WorkerState
from upright_worker.publishing.overview import read_overview

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "worker-v1"


def test_a_drive_of_version_1_opens():
    drive = Drive(VERSION_1 / "drive")
    drive_index = DriveIndex(drive, drive.require_mounted())
    drive_index.scan()
    assert drive_index.results.documents["P1-D1"].keys == ("P1-D1.zip",)
    assert drive_index.features.documents["P1-D1"].participant == "P1"
    assert [copy.metadata.participant for copy in drive_index.copies.documents.values()] == ["P1"]
    assert [drive_index.withdrawals.includes("new", name) for name in ("P1", "P2")] == [False, True]
    assert read_overview(drive).failed[0].name == "bad.zip"


def test_a_state_and_a_lease_of_version_1_open():
    state = decode_document((VERSION_1 / "state.json").read_bytes(), WorkerState, "state")
    assert state.setbacks["download/bad.zip"].final
    assert state.heard["status/Room 2.json"].heartbeat.station == "Room 2"
    assert decode_document((VERSION_1 / "lease.json").read_bytes(), Lease, "lease").host == "server"


def test_a_newer_drive_or_an_unreadable_withdrawal_stops_the_worker(clinic):
    shutil.copytree(VERSION_1 / "drive", clinic.drive)
    clinic.upload("P2-D1")
    (withdrawal,) = clinic.drive.glob("_upright/withdrawals/*")
    withdrawal.write_text("")
    assert "not known who has withdrawn" in clinic.work(status=1)
    Drive(clinic.drive).marker.write_text('{"format": "upright-drive", "format_version": 2}')
    assert "newer Upright" in clinic.work(status=1)
    assert not (clinic.drive / "_archives").exists()
