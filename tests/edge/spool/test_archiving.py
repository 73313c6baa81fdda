"""Whose a log is, when it was made, and what is said about it."""

import dataclasses
import time
import zipfile

import numpy as np
import pytest
from msgspec.structs import replace

from support.sensors import assert_holds, bench, codes, known_wear, stream_of
from upright.archive.metadata import Metadata
from upright.archive.sensor_state import Trigger
from upright.base import durable
from upright.base.times import MS_PER_DAY, MS_PER_HOUR
from upright.readers.formats.archive import read_archive
from upright_edge.emulator import Fault
from upright_edge.sensor import protocol
from upright_edge.sensor.arming import add_triggers, arm, configure, reset, start_logging
from upright_edge.sensor.chips import ACCELEROMETERS, GYROSCOPES
from upright_edge.sensor.errors import LinkLost
from upright_edge.spool import Spool

CHIPS = (ACCELEROMETERS[4], GYROSCOPES[1])


def verdict(rig, planned_s=40, ours=True):
    rig.download(ours)
    archived = rig.archive(planned_end_ms=rig.wear.start_ms + planned_s * 1000)
    assert set(archived.verdict) <= set(archived.metadata.flags)
    return {flag.code: flag.message for flag in archived.verdict}


def read_flags(archived):
    return {flag.code for flag in read_archive(archived.path).flags}


def test_a_recording_as_planned_has_no_flag(tmp_path):
    with bench(tmp_path, known_wear()) as rig:
        rig.download()
        archived = rig.archive(participant="P1", planned_end_ms=rig.wear.stop_ms)
    assert read_flags(archived) == set()
    assert (archived.metadata.participant, archived.metadata.device.mac) == ("P1", rig.sensor.mac)
    assert archived.recorded_ms == 40_000
    assert archived.last_ms == pytest.approx(rig.wear.stop_ms, abs=500)


def test_a_short_recording(tmp_path):
    with bench(tmp_path, known_wear()) as rig:
        assert verdict(rig, planned_s=3600) == {"short_recording": "The recording is short: 40 s of 60 min."}


def test_one_stream(tmp_path):
    with bench(tmp_path, known_wear(), gyroscope_works=False) as rig:
        assert "gyroscope recorded nothing" in verdict(rig)["one_stream"]


@pytest.mark.parametrize("ours", [True, False])
def test_a_flat_battery(tmp_path, ours):
    with bench(tmp_path, known_wear(), battery_days=25 / 86_400) as rig:
        assert verdict(rig, ours=ours).keys() == {"short_recording", "flat_battery"}
    assert_holds([tmp_path / "R.zip"], rig.wear, samples=512, dated=ours)


def test_a_battery_that_ran_out_in_the_mail_is_no_news(tmp_path):
    with bench(tmp_path, known_wear(), battery_days=35 / 86_400) as rig:
        assert verdict(rig, planned_s=20) == {}


def test_a_foreign_log_that_has_been_full_for_two_months_keeps_its_date(tmp_path):
    wear = known_wear(ago_ms=60 * MS_PER_DAY, still_logging=True)
    with bench(tmp_path, wear, capacity_entries=4000, first_tick=2**30) as rig:
        assert {"log_full", "dates_unconfirmed"} <= codes(rig.assert_whole(ours=False))


def test_a_full_log_keeps_its_start(tmp_path):
    with bench(tmp_path, known_wear(), capacity_entries=2048) as rig:
        rig.download()
        archived = rig.archive()
    assert "log_full" in codes(archived)
    assert_holds([archived.path], rig.wear, samples=512)


@pytest.mark.parametrize(
    "behaviour", [{}, {"reboot_changes_uid": False}, {"reboot_keeps_tick": True}], ids=str
)
def test_between_two_reboots_time_is_unknown_and_the_samples_are_kept(tmp_path, behaviour):
    with bench(tmp_path, known_wear(still_logging=True), reboot_keeps_logging=True, **behaviour) as rig:
        for _ in range(2):
            rig.sensor.reboot()
            rig.sensor.pass_time(20)
        entries = rig.download().entries
        archived = rig.archive()
    is_dated = ~np.isnan(stream_of(archived.path, "Accelerometer")[0])
    assert len(is_dated) == entries // 4
    assert (is_dated[0], np.count_nonzero(np.diff(is_dated)), is_dated[-1]) == (True, 2, True)
    assert "sensor_rebooted" in codes(archived)
    assert any("undated" in code for code in read_flags(archived))


@pytest.mark.parametrize("step_ms", [-3 * MS_PER_HOUR, 3 * MS_PER_HOUR])
def test_after_a_clock_step_the_arming_dates_the_recording(tmp_path, monkeypatch, step_ms):
    with bench(tmp_path, known_wear()) as rig:
        real = time.time
        monkeypatch.setattr(time, "time", lambda: real() + step_ms / 1000)
        assert "clock_disagrees" in read_flags(rig.assert_whole())


def test_an_untrusted_clock_is_flagged_only_where_it_is_the_only_one(tmp_path):
    for ours in (True, False):
        with bench(tmp_path, known_wear()) as rig:
            rig.download(ours, clock_trusted=False)
            assert ("clock_untrusted" in read_flags(rig.archive())) == (not ours)


@pytest.mark.parametrize("ours", [True, False])
def test_a_recording_from_several_tick_wraps_ago_keeps_its_date(tmp_path, ours):
    with bench(tmp_path, known_wear(ago_ms=400 * MS_PER_DAY)) as rig:
        assert "clock_disagrees" not in read_flags(rig.assert_whole(ours))


def test_a_log_that_someone_else_started_is_not_given_to_our_participant(tmp_path):
    for reboots in (True, False):
        with bench(tmp_path / str(reboots), known_wear()) as rig, rig.open() as board:
            if reboots:
                reset(board, erase_data=True)
                add_triggers(board, CHIPS)
            else:
                board.send(protocol.CLEAR_LOG)
                rig.sensor.pass_time(3600)
            start_logging(board)
            rig.sensor.pass_time(5)
            assert rig.spool.download(board, rig.sensor.arming()).arming is None


def test_a_record_that_comes_to_light_late_dates_the_archive(tmp_path):
    with bench(tmp_path, known_wear(1024)) as rig:
        arming = rig.sensor.arming()
        rig.sensor.reboot(lost_power=True)
        download = rig.download(ours=False)
        assert download.archive(Metadata(recording_id="R"), tmp_path / "early.zip").first_ms is None
        assert not download.adopt(replace(arming, mac="F0:00:00:00:00:01"))
        assert download.arming is None
        assert download.adopt(arming)
        assert download.adopt(arming)
        assert_holds([rig.archive().path], rig.wear)


def test_the_rest_of_a_log_that_another_station_began_is_still_ours(tmp_path):
    with bench(tmp_path, known_wear(30_000), page_entries=4096) as rig:
        rig.sensor.inject(Fault.UNPLUG, 25)
        with rig.open() as board, pytest.raises(LinkLost):
            Spool(tmp_path / "elsewhere").download(board)
        rig.sensor.plug()
        assert rig.download().arming == rig.sensor.arming()
        assert "start_missing" in codes(rig.archive())


def test_the_arming_gives_the_scale_when_the_registers_have_changed(tmp_path):
    with bench(tmp_path, known_wear(1024)) as rig:
        rig.sensor.reboot()
        metadata = rig.assert_whole().metadata
    assert metadata.download["statuses"][0]["accelerometer"]["config_hex"] == "a800"
    assert (metadata.accelerometer.counts_per_unit, metadata.accelerometer.nominal_rate_hz) == (4096, 25)


def test_a_foreign_log_without_its_set_up_is_worked_out_from_gravity(tmp_path):
    with bench(tmp_path, known_wear(), reboot_keeps_triggers=False) as rig:
        rig.sensor.reboot()
        rig.download(ours=False)
        archived = rig.archive()
    assert_holds([archived.path], rig.wear, dated=False)
    assert {"slots_assumed", "scale_assumed"} <= codes(archived)
    assert (archived.metadata.accelerometer.counts_per_unit, archived.metadata.gyroscope.nominal_rate_hz) == (
        4096,
        25,
    )


def foreign_archive(tmp_path, triggers):
    with bench(tmp_path) as rig, rig.open() as board:
        for chip in CHIPS:
            configure(board, chip)
        board.ask(bytes.fromhex("0902 0304FFA0 1B0101"), bytes)
        for trigger in triggers:
            board.ask(protocol.ADD_TRIGGER + trigger.encode(), bytes)
        start_logging(board)
        rig.sensor.pass_time(20)
        entries = rig.spool.download(board).entries
        return rig.archive(), entries


def leftover_entries(archived):
    return zipfile.ZipFile(archived.path).getinfo("R-Leftovers.bin").file_size // 9


def test_interleaved_slots_and_a_sensor_armed_twice(tmp_path):
    (a_xy, a_z), (g_xy, g_z) = (chip.triggers for chip in CHIPS)
    archived, entries = foreign_archive(tmp_path, [g_xy, a_xy, g_z, a_z, a_xy, a_z])
    assert "logged_twice" in codes(archived)
    assert 2 * sum(archived.samples.values()) + leftover_entries(archived) == entries
    assert leftover_entries(archived) == 2 * archived.samples["Accelerometer"] >= 1000
    assert stream_of(archived.path, "Accelerometer")[1][2].mean() == pytest.approx(4096, abs=2)


def test_a_processors_set_up_is_saved_with_the_log(tmp_path):
    archived, _ = foreign_archive(tmp_path, [*CHIPS[0].triggers, Trigger(0x09, 0x03, 0, 0, 4)])
    assert archived.metadata.download["statuses"][0]["processors"] == {"0": "0304ffa01b0101"}


def test_a_run_at_two_g_is_not_mistaken_for_another_range(tmp_path):
    wear = known_wear()
    epoch_ms, acc_g, gyr_dps = next(wear.blocks())
    running = (epoch_ms, acc_g * (2 + np.sin(np.arange(1000))), gyr_dps)
    with bench(tmp_path, dataclasses.replace(wear, blocks=lambda: iter([running]))) as rig:
        rig.download(ours=False)
        assert rig.archive().metadata.accelerometer.counts_per_unit == 4096


def test_a_reboot_to_the_same_g_range_does_not_vouch_for_the_gyroscopes(tmp_path):
    with bench(tmp_path, known_wear()) as rig:
        rig.sensor.reboot()
        with rig.open() as board:
            board.send(protocol.write_config(protocol.ACCELEROMETER_MODULE, b"\xa8\x02"))
        rig.download(ours=False)
        assert rig.archive().metadata.gyroscope.counts_per_unit == 32.8


def test_a_log_that_cannot_be_decoded_is_archived_raw(tmp_path):
    archived, entries = foreign_archive(tmp_path, [CHIPS[0].triggers[0]._replace(length=2)])
    assert [flag.code for flag in archived.verdict] == ["no_samples"]
    assert leftover_entries(archived) == entries >= 500


def test_a_recording_is_running_whatever_the_host_clock_does_but_not_after_a_reboot(tmp_path):
    with bench(tmp_path) as rig, rig.open() as board:
        arming = arm(board, lambda _: None, clock_trusted=True)
        rig.sensor.pass_time(3600)
        status = board.status()
        assert arming.elapsed_ms(status) == pytest.approx(MS_PER_HOUR, abs=60_000)
        assert arming.is_running_on(status)
        assert not arming.is_running_on(replace(status, clock=replace(status.clock, reset_uid=5)))


def test_a_download_that_another_thread_removes_as_it_is_released_is_no_fault(tmp_path, monkeypatch):
    with bench(tmp_path, known_wear()) as rig:
        download = rig.download()
    download.archive(Metadata(recording_id="R"), tmp_path / "R.zip")
    sync_folder = durable.sync_folder
    monkeypatch.setattr(durable, "sync_folder", lambda folder: (rig.spool.downloads(), sync_folder(folder)))
    download.release("R")
    assert list(rig.spool.folder.iterdir()) == []
