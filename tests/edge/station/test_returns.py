"""Sensors coming back: plugging in is all it takes."""

import io
import os
import select
import time
import zipfile
from dataclasses import replace
from zoneinfo import ZoneInfo

import pyarrow.parquet as pq
import pytest

from support.processes import wait_for
from support.station import CABLES, CLINIC_IDS, MINUTES
from upright.base.times import to_datetime
from upright.errors import UprightError
from upright.store.corrections import list_corrections, merge_corrections
from upright.store.heartbeat import read_heartbeat
from upright_edge.emulator.behaviour import Behaviour, Fault
from upright_edge.emulator.wear import worn
from upright_edge.station.view import Annotate, Finish


def ticks_in(path):
    with zipfile.ZipFile(path) as archive:
        table = pq.read_table(io.BytesIO(archive.read(f"{path.stem}-Accelerometer.parquet")))
    return table["tick"].to_pylist()


def test_three_sensors_download_at_once_and_leave_only_stored_copies(clinic):
    clinic.configure(CLINIC_IDS, cables=CABLES, name="front desk")
    stalled = clinic.sensor(20, "BHC0001-1", "D001", name="red", behaviour=Behaviour(bytes_per_s=20_000))
    others = [
        clinic.sensor(2, "BHC0002-1", "D002", name="blue"),
        clinic.sensor(2, "BHC0003-1", "D003", name="green"),
    ]
    with clinic.station():
        clinic.panel(stalled, "downloading")
        for sensor in others:
            clinic.panel(sensor, "safe_to_unplug")
            wait_for(lambda sensor=sensor: sensor.led == "green")
        assert stalled.led == "blue"
        assert wait_for(lambda: clinic.panel(stalled, "downloading").participant) == "BHC0001-1"
        stalled.firmware.behaviour = Behaviour()
        view = clinic.all_sent(3)
        store = clinic.operations().store
        wait_for(lambda: read_heartbeat(store, "status/front desk.json").sensors_out == 0)

    assert [(cable.name, cable.sensor.label) for cable in view.cables] == [
        ("Red cable", "D001"),
        ("Green cable", "D003"),
        ("Blue cable", "D002"),
    ]
    assert {name: (each.participant, each.leg, each.flags) for name, each in clinic.archives().items()} == {
        f"END012-BHC000{n}-1-D00{n}": (f"BHC000{n}-1", "right", ()) for n in (1, 2, 3)
    }
    assert (view.sensors_out, clinic.local_data()) == ((), [])


def test_sensors_started_at_the_very_same_moment_keep_their_own_participants(clinic):
    wear = worn(MINUTES, start_ms=time.time() * 1000 - 600_000)
    first, second, still_out = (clinic.sensor(1, f"P{n}", f"D00{n}", wear=wear) for n in (1, 2, 3))
    assert first.arming().clock == second.arming().clock == still_out.arming().clock
    still_out.unplug()
    with clinic.station():
        view = clinic.all_sent(2)
    assert {name: (each.participant, each.device.mac) for name, each in clinic.archives().items()} == {
        "P1-D001": ("P1", first.mac),
        "P2-D002": ("P2", second.mac),
    }
    assert [loan.participant for loan in view.sensors_out] == ["P3"]


def test_an_unknown_recording_is_uploaded_unasked_and_assigned_later(clinic):
    clinic.configure(CLINIC_IDS, time_zone="America/Denver")
    sensor = clinic.sensor(10)
    with clinic.station():
        recording_id = clinic.panel(sensor, "safe_to_unplug").recording_id
        assert clinic.all_sent(1).recordings[0].participant is None
        before = (clinic.store / f"{recording_id}.zip").read_bytes()
        sensor.unplug()

        off = to_datetime(time.time() * 1000 - 120_000).replace(second=0, microsecond=0)
        typed = off.astimezone(ZoneInfo("America/Denver")).strftime("%Y-%m-%d %H:%M")
        clinic.ask(Annotate(recording_id, participant="bhc0345-1"))
        clinic.ask(Annotate(recording_id, taken_off=typed, comment="Strap was loose"))
        assert clinic.all_sent(1).recordings[0].participant == "BHC0345-1"

        for wrong, reason in [
            (Annotate(recording_id, participant="345"), "not a participant id"),
            (Annotate(recording_id, taken_off=typed[:10]), "not a clear date and time"),
            (Annotate(recording_id, taken_off="03/04/2026 10:00"), "not a clear date and time"),
            (Annotate(recording_id, taken_off="2001-01-01 10:00"), "before the recording began"),
            (Annotate(recording_id, taken_off="2099-01-01 10:00"), "still to come"),
            (Annotate(recording_id), "nothing new"),
            (Annotate("another", comment="?"), "not known here"),
        ]:
            with pytest.raises(UprightError, match=reason):
                clinic.ask(wrong)

    assert recording_id.startswith("unassigned-")
    assert (clinic.store / f"{recording_id}.zip").read_bytes() == before
    assert merge_corrections(list_corrections(clinic.operations().store, recording_id)) == {
        "participant": "BHC0345-1",
        "wear_end_ms": off.timestamp() * 1000,
        "comment": "Strap was loose",
    }


def test_a_sensor_that_comes_early_goes_on_recording_until_staff_end_it(clinic):
    sensor = clinic.sensor(61, "P1", "D001", planned_minutes=7 * 1440)
    with clinic.station():
        assert clinic.panel(sensor, "recording").participant == "P1"
        assert (sensor.logging, clinic.archives()) == (True, {})
        clinic.ask(Finish(sensor.mac))
        shown = clinic.panel(sensor, "safe_to_unplug")
        clinic.all_sent(1)
    assert shown.warnings == ("Short: only 61 min recorded. Ask about a repeat.",)
    assert list(clinic.archives()) == ["P1-D001"]


def test_staff_hear_at_once_of_one_stream_and_of_a_flat_battery(clinic):
    one_stream = clinic.sensor(2, "P1", wear=replace(worn(2 * MINUTES), has_gyroscope=False))
    flat = clinic.sensor(2, "P2", planned_minutes=7 * 1440)
    flat.reboot(lost_power=True)
    with clinic.station():
        assert "one of the two streams" in clinic.panel(one_stream, "safe_to_unplug").warnings[0]
        assert "flat battery" in clinic.panel(flat, "safe_to_unplug").warnings[-1]


def test_a_sensor_armed_again_by_other_software_is_not_given_to_its_last_borrower(clinic):
    lent = clinic.sensor(5, "P1", "D001", behaviour=Behaviour(first_tick=9_000_000))
    lent.unplug()
    sensor = clinic.sensor(2, mac=lent.mac)
    with clinic.station():
        clinic.panel(sensor, "safe_to_unplug")
        view = clinic.all_sent(1)
    assert [(each.participant, each.last_lent_to) for each in view.recordings] == [(None, "P1")]
    assert [each.participant for each in clinic.archives().values()] == [None]


def test_an_early_unplug_asks_for_the_sensor_back_and_resumes_on_any_cable(clinic):
    clinic.configure(cables=CABLES)
    sensor = clinic.sensor(2, "P1", "D001", name="red")
    sensor.inject(Fault.UNPLUG, page=5)
    with clinic.station():
        assert clinic.panel(sensor, "cut_short").label == "D001"
        assert [cut.label for cut in clinic.view().unfinished] == ["D001"]
        sensor.port = clinic.dev / "blue"
        sensor.plug()
        clinic.panel(sensor, "safe_to_unplug")
        view = clinic.all_sent(1)
    assert [cable.sensor.stage for cable in view.cables] == ["empty", "empty", "safe_to_unplug"]
    ticks = ticks_in(clinic.store / "P1-D001.zip")
    assert len(set(ticks)) == len(ticks) >= 3000


def test_a_port_that_drops_out_for_a_moment_still_ends_in_safe_to_unplug(clinic):
    sensor = clinic.sensor(2, "P1", "D001")
    sensor.inject(Fault.HANG_UP, page=5)
    with clinic.station():
        clinic.all_sent(1)
        assert clinic.panel(sensor, "safe_to_unplug").participant == "P1"
    assert list(clinic.archives()) == ["P1-D001"]


def test_a_download_cut_short_is_stored_as_partial_and_its_rest_later(clinic):
    clinic.configure(partial_after_hours=0)
    sensor = clinic.sensor(
        wear=worn(2 * MINUTES, start_ms=time.time() * 1000 - 600_000),
        minutes=2,
        participant="P1",
        label="D001",
    )
    sensor.inject(Fault.UNPLUG, page=5)
    with clinic.station():
        view = clinic.all_sent(1)
        assert (view.recordings[0].partial, len(view.sensors_out)) == (True, 1)
        clinic.ask(Annotate("P1-D001", participant="P7"))
        sensor.plug()
        assert clinic.all_sent(2).sensors_out == ()

    archives = clinic.archives()
    assert "partial" in {flag.code for flag in archives["P1-D001"].flags}
    assert (archives["P1-2-D001"].continues, archives["P1-2-D001"].participant) == ("P1-D001", "P7")
    ticks = ticks_in(clinic.store / "P1-D001.zip") + ticks_in(clinic.store / "P1-2-D001.zip")
    assert (len(ticks), len(set(ticks))) == (3000, 3000)
    assert clinic.local_data() == []


def test_a_disk_fault_says_get_help_in_red_and_passes_by_itself(clinic):
    sensor = clinic.sensor(2)
    (clinic.operations().folder / "spool").parent.mkdir(parents=True)
    (clinic.operations().folder / "spool").write_text("not a folder")
    with clinic.station():
        assert "spool" in clinic.panel(sensor, "get_help").detail
        assert (sensor.led, sensor.logging) == ("red", True)
        (clinic.operations().folder / "spool").unlink()
        clinic.panel(sensor, "safe_to_unplug")


def test_other_serial_devices_are_left_alone(clinic):
    ours, theirs = os.openpty()
    (clinic.dev / "usb-FTDI_Scale-if00").symlink_to(os.ttyname(theirs))
    sensor = clinic.sensor()
    with clinic.station():
        clinic.panel(sensor, "ready")
        assert [cable.sensor.stage for cable in clinic.view().cables] == ["ready", "empty", "empty"]
    assert select.select([ours], [], [], 0)[0] == []
    os.close(ours)
    os.close(theirs)


def test_a_setting_adds_the_csvs_that_metaprocessor_reads(clinic):
    clinic.configure(metaprocessor_csv=True)
    clinic.sensor(1, "P1", "D001")
    with clinic.station():
        clinic.all_sent(1)
    with zipfile.ZipFile(clinic.store / "P1-D001.zip") as archive:
        assert archive.read("P1-D001-Gyroscope.csv").startswith(b"epoch,x,y,z")
