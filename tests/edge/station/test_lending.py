"""Starting recordings at a station, and taking them back at any."""

import time

import pytest
from msgspec.structs import replace

from support.processes import upright, wait_for
from support.station import CLINIC_IDS
from upright.base.times import MS_PER_DAY
from upright.errors import UprightError
from upright.store.loans import Return, put_record
from upright_edge.emulator.behaviour import Behaviour
from upright_edge.station import clock
from upright_edge.station.view import Annotate, Finish, PrintSheet, Start


def test_a_new_sensor_is_enrolled_lent_and_taken_back_at_another_station(clinic, monkeypatch, tmp_path):
    clinic.configure(CLINIC_IDS)
    sensor = clinic.sensor()
    with clinic.station():
        assert clinic.panel(sensor, "ready").label is None
        with pytest.raises(UprightError, match="This sensor is new"):
            clinic.ask(Start(sensor.mac, "BHC0345-1"))
        clinic.ask(
            Start(sensor.mac, "BHC0345-1", label="d007", leg="left", time_zone="asia/tokyo", wear_days=0.01)
        )
        shown = clinic.panel(sensor, "ready_to_wear")
        assert (shown.label, shown.recording_id, sensor.logging) == ("D007", "END012-BHC0345-1-D007", True)
        assert "Memory lasts 7.8 days" in shown.detail
        assert [loan.participant for loan in clinic.all_sent(0).sensors_out] == ["BHC0345-1"]
    sensor.pass_time(900)

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another station"))
    with clinic.station():
        assert clinic.panel(sensor, "safe_to_unplug").participant == "BHC0345-1"
        assert clinic.all_sent(1).sensors_out == ()
        clinic.ask(Start(sensor.mac, "BHC0345-1"))
        assert clinic.panel(sensor, "ready_to_wear").recording_id == "END012-BHC0345-1-2-D007"

    archive = clinic.archives()["END012-BHC0345-1-D007"]
    assert (archive.leg, archive.time_zone, archive.device.label) == ("left", "Asia/Tokyo", "D007")


def test_the_panel_says_why_a_sensor_cannot_be_started(clinic):
    flat = clinic.sensor(battery_percent=30)
    old = clinic.sensor(behaviour=Behaviour(firmware="1.5.1"))
    lame = clinic.sensor(behaviour=Behaviour(gyroscope_works=False))
    with clinic.station():
        clinic.panel(lame, "ready")
        clinic.ask(Start(lame.mac, "P1", label="D003"))
        assert clinic.panel(flat, "charging").battery_pct == 30
        assert "firmware 1.5.1" in clinic.panel(old, "get_help").detail
        assert "only part of its data" in clinic.panel(lame, "not_started").detail
        wait_for(lambda: (flat.led, old.led, lame.led) == ("blue", "red", "red"))
        assert clinic.view().sensors_out == ()

        lame.unplug()
        wait_for(lambda: clinic.panel(lame, "not_started").port is None)
        with pytest.raises(UprightError, match="label of another sensor"):
            clinic.ask(Start(flat.mac, "P1", label="d003"))


def test_an_untrusted_clock_stops_starts_but_not_downloads(clinic, monkeypatch, tmp_path):
    monkeypatch.setattr(clock, "_TIMESYNCD_MARK", tmp_path / "synchronized")
    monkeypatch.setattr(clock, "_kernel_is_synchronised", lambda: False)
    clinic.configure(trust_clock=False)
    sensor = clinic.sensor(1)
    with clinic.station():
        clinic.panel(sensor, "safe_to_unplug")
        clinic.ask(Start(sensor.mac, "P1", label="D001"))
        assert "clock is not synchronised" in clinic.panel(sensor, "not_started").detail
        (tmp_path / "synchronized").touch()
        clinic.ask(Start(sensor.mac, "P1", label="D001"))
        clinic.panel(sensor, "ready_to_wear")


def test_a_start_that_was_cut_short_is_confirmed_when_the_sensor_is_seen_again(clinic):
    sensor = clinic.sensor()
    operations = clinic.operations()
    with operations.open(sensor.port) as board:
        operations.ledger.withdraw(operations.lend(board, Start(sensor.mac, "P1", label="D001"), print))
    assert operations.outbox.registry().loans_out() == []
    with clinic.station():
        clinic.panel(sensor, "ready_to_wear")
        assert [loan.recording_id for loan in clinic.view().sensors_out] == ["P1-D001"]


def test_a_record_from_a_clock_that_ran_ahead_ends_no_later_loan(clinic):
    sensor, operations = clinic.sensor(), clinic.operations()
    next_year_ms = time.time() * 1000 + 365 * MS_PER_DAY
    operations.ledger.add(Return(mac=sensor.mac, outcome="erased", made_ms=next_year_ms, station="wrong"))
    with operations.open(sensor.port) as board:
        loan = operations.lend(board, Start(sensor.mac, "P1"), print)
        assert operations.outbox.registry().loans_out() == [loan]
        operations.erase(board, even_data=True)
    assert operations.outbox.registry().loans_out() == []


def test_a_replacement_sensor_can_take_over_a_label(clinic):
    operations, sensors = clinic.operations(), [clinic.sensor(), clinic.sensor()]
    for sensor in sensors:
        with operations.open(sensor.port) as board:
            loan = operations.lend(board, Start(sensor.mac, "P1", label="D001", move_label=True), print)
    assert (operations.outbox.registry().labels, loan.recording_id) == ({sensors[1].mac: "D001"}, "P1-2-D001")


def test_a_mistyped_participant_can_be_corrected_while_the_sensor_is_out(clinic, tmp_path):
    clinic.configure(
        print_command=["tee", str(tmp_path / "paper")], return_address="1 Clinic Way\nSalt Lake City"
    )
    sensor = clinic.sensor(1, "P1", "D001", planned_minutes=1000)
    with clinic.station():
        clinic.panel(sensor, "ready_to_wear")
        clinic.ask(Annotate("P1-D001", participant="P7"))
        assert clinic.ask(PrintSheet("P1-D001")).text.startswith("Sent to the printer")
        clinic.ask(Finish(sensor.mac))
        assert clinic.all_sent(1).recordings[0].participant == "P7"
    paper = " ".join((tmp_path / "paper").read_text().split())
    for words in (
        "Participant: P7",
        "right ankle",
        "shower, stand it upright",
        "bath, lay it flat",
        "1 Clinic Way",
    ):
        assert words in paper


def test_the_sheet_prints_on_one_page_and_shows_an_id_as_text(clinic, open_page):
    sensor = clinic.sensor(1, "P&amp;'1", "D001", planned_minutes=1000)
    operations = clinic.operations()
    operations.learn_about(sensor.mac)
    page = open_page(operations.sheet("P&amp;'1-D001")[1])
    assert "Participant: P&amp;'1" in page.inner_text("main")
    assert page.pdf(format="Letter").count(b"/Type /Page\n") == 1


def test_status_lists_sensors_out_and_overdue_with_no_station_running(clinic):
    sensors = [clinic.sensor(1, f"P{n}", f"D00{n}", planned_minutes=7 * 1440) for n in (1, 2)]
    operations = clinic.operations()
    operations.ledger.fetch_all(operations.store)
    loan = operations.outbox.registry().open_loan(sensors[1].mac)
    long_ago = replace(loan.arming.clock, epoch_ms=time.time() * 1000 - 15 * MS_PER_DAY)
    arming = replace(loan.arming, mac="F0:00:00:00:00:03", clock=long_ago)
    put_record(operations.store, replace(loan, recording_id="P3", participant="P3", arming=arming))
    operations.ledger.fetch_all(operations.store)

    lines = upright("station", "status").stdout.splitlines()

    assert "NOT running" in lines[0]
    out = lines[lines.index("Sensors out: 3, overdue: 1") + 1 :]
    assert [(line.split()[1], "OVERDUE" in line) for line in out] == [
        ("P3", True),
        ("P1", False),
        ("P2", False),
    ]
