"""The way from a finished download to the store, through crashes, outages and clashes."""

import itertools
import os
import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace

from support.processes import wait_for
from upright.base.documents import decode_document
from upright.store import KeyTaken
from upright.store.corrections import Correction, list_corrections, put_correction
from upright.store.errors import ReadDenied
from upright_edge.emulator.behaviour import Behaviour
from upright_edge.spool import Download
from upright_edge.station.emulated_loan import leave_loan
from upright_edge.station.filing import Filing
from upright_edge.station.ledger import Ledger
from upright_edge.station.registry import Registry
from upright_edge.station.summary import summarise
from upright_edge.station.view import Annotate, Start

FIXTURES = Path(__file__).parents[2] / "fixtures" / "station"
ALIKE_AFTER_A_REBOOT = Behaviour(reboot_changes_uid=False, first_tick=1000)


class Crash(BaseException):
    pass


@pytest.fixture
def operations(clinic):
    """With P1's recording downloaded, and not yet archived."""
    sensor = clinic.sensor(0.2, "P1", "D001")
    operations = clinic.operations()
    operations.learn_about(sensor.mac)
    with operations.open(sensor.port) as board:
        operations.download(board, lambda progress: None)
    return operations


def deliver(operations):
    for download in operations.spool.downloads():
        operations.outbox.file(download.key)
    for filing in operations.outbox.filings():
        operations.outbox.send(filing, operations.store)
    operations.ledger.send(operations.store)


def test_a_crash_at_any_write_ends_in_exactly_one_stored_archive(clinic, operations, tmp_path):
    folders = {operations.folder: tmp_path / "state then", clinic.store: tmp_path / "store then"}
    for folder, copy in folders.items():
        shutil.copytree(folder, copy)
    stored = set()

    for crash_at in itertools.count():
        for folder, copy in folders.items():
            shutil.rmtree(folder)
            shutil.copytree(copy, folder)
        calls = itertools.count()

        def dying(real, calls=calls, crash_at=crash_at):
            def call(*arguments, **options):
                if next(calls) >= crash_at:  # Like a killed process, it cleans nothing up either.
                    raise Crash
                return real(*arguments, **options)

            return call

        with pytest.MonkeyPatch.context() as patch:
            for name in ("replace", "rename", "link", "unlink"):
                patch.setattr(os, name, dying(getattr(os, name)))
            try:
                deliver(clinic.operations())
                break
            except Crash:
                pass
        deliver(after := clinic.operations())
        assert [path.name for path in clinic.store.glob("*.zip")] == ["P1-D001.zip"], crash_at
        assert len(after.outbox.registry().returns) == 1
        assert (after.outbox.filings(), after.spool.downloads(), clinic.local_data()) == ([], [], [])
        stored.add((clinic.store / "P1-D001.zip").read_bytes())

    assert crash_at > 15
    assert stored == {(clinic.store / "P1-D001.zip").read_bytes()}


def test_an_id_that_the_store_already_holds_is_changed_and_its_corrections_follow(clinic, operations):
    operations.outbox.file(operations.spool.downloads()[0].key)
    operations.ledger.add(Correction(recording_id="P1-D001", comment="about ours"))
    operations.send_records()
    operations.store.put_bytes("P1-D001.zip", b"another station's")

    deliver(operations)

    assert (clinic.store / "P1-D001.zip").read_bytes() == b"another station's"
    (clinic.store / "P1-D001.zip").unlink()
    assert [each.recording_id for each in clinic.archives().values()] == ["P1-2-D001"]
    assert list_corrections(operations.store, "P1-D001") == []
    assert [each.comment for each in list_corrections(operations.store, "P1-2-D001")] == ["about ours"]


def test_a_loan_that_arrives_only_after_the_download_still_names_and_dates_it(clinic):
    sensor = clinic.sensor(1, "P1", "D001")
    sensor.reboot(lost_power=True)
    operations = clinic.operations()
    with operations.open(sensor.port) as board:
        filing = operations.outbox.file(operations.download(board, lambda progress: None).key)
    assert (filing.returned.participant, filing.returned.first_ms) == (None, None)
    operations.ledger.add(Correction(recording_id=filing.recording_id, comment="Found in the mail room"))

    deliver(operations)

    assert {name: each.participant for name, each in clinic.archives().items()} == {"P1-D001": "P1"}
    (back,) = operations.outbox.registry().returns
    assert back.first_ms == pytest.approx(sensor.arming().clock.epoch_ms, abs=3000)
    assert [each.comment for each in list_corrections(operations.store, "P1-D001")] == [
        "Found in the mail room"
    ]


@pytest.mark.parametrize("archived_first", [True, False])
def test_a_waiting_unassigned_recording_neither_joins_nor_ends_the_next_loan(clinic, archived_first):
    sensor, operations = clinic.sensor(1, behaviour=ALIKE_AFTER_A_REBOOT), clinic.operations()
    with operations.open(sensor.port) as board:
        download = operations.download(board, lambda progress: None)
        if archived_first:
            operations.outbox.file(download.key)
        operations.lend(board, Start(sensor.mac, "P2"), print)
    deliver(operations)
    assert [each.participant for each in clinic.archives().values()] == [None]
    assert [loan.participant for loan in operations.outbox.registry().loans_out()] == ["P2"]


def test_a_station_that_knows_only_the_last_borrower_files_it_under_the_next(clinic):
    sensor, cut_off = clinic.sensor(1, behaviour=ALIKE_AFTER_A_REBOOT), clinic.operations()
    first = sensor.arming()
    leave_loan(None, sensor.mac, first, "P1", "D001", wear_ms=1000)
    cut_off.learn_about(sensor.mac)
    cut_off.store.put_bytes("P1-D001.zip", b"returned at another station")
    # The same ticks and reset id, as after a flat battery each time.
    second = replace(first, clock=replace(first.clock, epoch_ms=first.clock.epoch_ms + 2000))
    leave_loan(None, sensor.mac, second, "P2", "D001", wear_ms=1000)
    with cut_off.open(sensor.port) as board:
        cut_off.outbox.file(cut_off.download(board, lambda progress: None).key)

    deliver(cut_off)

    (clinic.store / "P1-D001.zip").unlink()
    assert {name: each.participant for name, each in clinic.archives().items()} == {"P2-D001": "P2"}
    assert cut_off.outbox.registry().loans_out() == []


def test_a_backlog_is_uploaded_as_it_is_archived(clinic, operations, monkeypatch):
    for _ in range(2):
        with operations.open(clinic.sensor(0.2).port) as board:
            operations.download(board, lambda progress: None)
    stored_before, archive = [], Download.archive

    def counting(*arguments, **options):
        stored_before.append(len(clinic.archives()))
        return archive(*arguments, **options)

    monkeypatch.setattr(Download, "archive", counting)
    for port in clinic.dev.iterdir():
        port.unlink()
    with clinic.station():
        clinic.all_sent(3)
    assert stored_before == [0, 1, 2]


def test_a_store_that_cannot_prove_an_upload_gets_no_second_copy_and_ours_stays(
    clinic, operations, monkeypatch
):
    def unreadable(key, progress=None):
        raise ReadDenied(key)

    monkeypatch.setattr(operations.store, "_holds", lambda *_: False)
    monkeypatch.setattr(operations.store, "sha256", unreadable)
    for _ in range(2):
        with pytest.raises(KeyTaken):
            deliver(operations)
    assert list(clinic.archives()) == ["P1-D001"]
    assert {path.suffix for path in clinic.local_data()} == {".zip", ".bin"}


def test_the_panel_follows_a_recording_whose_id_changes_at_upload(clinic):
    sensor = clinic.sensor(0.2, "P1", "D001")
    (clinic.store / "P1-D001.zip").write_bytes(b"another station's")
    with clinic.station():
        wait_for(lambda: clinic.panel(sensor, "safe_to_unplug").recording_id == "P1-2-D001")


def test_the_first_upload_creates_a_folder_store(clinic, operations, tmp_path):
    clinic.configure(store=tmp_path / "new")
    deliver(clinic.operations())
    assert (tmp_path / "new/P1-D001.zip").exists()


def test_an_archive_that_rots_while_it_waits_is_written_again(clinic, operations):
    operations.outbox.file(operations.spool.downloads()[0].key)
    (path,) = operations.folder.glob("outbox/*.zip")
    sound = path.read_bytes()
    path.write_bytes(sound[:3000] + bytes(100) + sound[3100:])
    deliver(operations)
    assert (clinic.store / "P1-D001.zip").read_bytes() == sound


def test_recordings_and_notes_outlast_an_s3_outage_and_a_restart(clinic, s3_proxy):
    clinic.configure(store=s3_proxy.bucket.url)
    sensor = clinic.sensor(1, "P1", "D001")
    clinic.operations().learn_about(sensor.mac)
    s3_proxy.down = True
    with clinic.station():
        clinic.panel(sensor, "safe_to_unplug")
        clinic.ask(Annotate("P1-D001", comment="Itchy"))
        assert "cannot be reached" in wait_for(lambda: clinic.view().problems)[0].summary
    sensor.unplug()

    with clinic.station():
        view = wait_for(lambda: (view := clinic.view()).problems and view)
        assert (view.uploads_waiting, view.records_waiting, view.recordings[0].stored) == (1, 1, False)
        s3_proxy.down = False
        clinic.all_sent(1)
        wait_for(lambda: not clinic.view().problems)

    store = s3_proxy.bucket.open()
    assert store.stat("P1-D001.zip")
    assert [each.comment for each in list_corrections(store, "P1-D001")] == ["Itchy"]
    assert clinic.local_data() == []


def test_the_station_learns_of_corrections_and_withdrawals_in_the_store(clinic, operations):
    deliver(operations)
    put_correction(operations.store, Correction(recording_id="P1-D001", participant="P9"))
    operations.ledger.fetch_all(operations.store)
    assert summarise(operations).recordings[0].participant == "P9"

    for entry in operations.store.list():
        if "enrolment" not in entry.key:
            operations.store.remove(entry.key)
    operations.ledger.fetch_all(operations.store)
    assert [record.format for record in operations.ledger.records()] == ["upright-enrolment"]


def test_a_damaged_or_newer_record_is_reported_and_hides_no_other(clinic, operations):
    operations.store.put_bytes(
        "sensors/F00000000001/loan-0.json", b'{"format": "upright-loan", "format_version": 2}'
    )
    operations.store.put_bytes("sensors/F00000000001/loan-1.json", b"\xff")
    operations.ledger.fetch_all(operations.store)
    view = summarise(operations)
    assert [loan.participant for loan in view.sensors_out] == ["P1"]
    assert sorted("newer Upright" in problem.detail for problem in view.problems) == [False, True]


def test_the_first_format_of_each_record_still_opens():
    ledger = Ledger(FIXTURES / "ledger")
    registry = Registry(ledger.records())
    (loan,), (back,) = registry.loans, registry.returns
    assert (registry.labels, ledger.unreadable) == ({loan.mac: "D001"}, {})
    assert (loan.recording_id, loan.leg, back.ends(loan)) == ("P1-D001", "right", True)

    filing = decode_document((FIXTURES / "filing.json").read_bytes(), Filing, "filing.json")
    assert (filing.naming.first_free({"p1-d001"}), filing.returned) == ("P1-2-D001", back)
