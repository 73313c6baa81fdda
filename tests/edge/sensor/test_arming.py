import threading
import time

import msgspec
import pytest

from support.processes import wait_for
from support.sensors import bench, known_wear
from upright.archive.anchors import is_of_log
from upright.archive.metadata import StreamSetting
from upright.archive.sensor_state import ARMED_SETTINGS, Arming
from upright_edge.sensor.arming import Needs, arm, reset
from upright_edge.sensor.board import open_board
from upright_edge.sensor.chips import ACCELEROMETERS, GYROSCOPES, rate_hz
from upright_edge.sensor.errors import (
    ArmingFailed,
    HoldsData,
    Interrupted,
    LinkLost,
    LowBattery,
    UnsupportedSensor,
    UntrustedClock,
)
from upright_edge.sensor.timing import Timing


def start(rig, save=lambda _: None, clock_trusted=True, **options):
    with rig.open() as board:
        return arm(board, save, clock_trusted=clock_trusted, **options)


def test_the_record_is_saved_before_logging_and_again_after_growth(tmp_path):
    saved = []
    with bench(tmp_path) as rig:
        arming = start(
            rig, lambda record: saved.append((record.armed, rig.sensor.logging, rig.sensor.entries > 20))
        )
        assert saved == [(False, False, False), (True, True, True)]
        assert rig.sensor.led == "green"
        with rig.open() as board:
            assert msgspec.json.decode(msgspec.json.encode(arming), type=Arming).is_running_on(board.status())


@pytest.mark.parametrize(
    "behaviour",
    [
        {},
        {"chip": "BMI160", "empty_slots_answer": False, "tells_reset_cause": False},
        {"boot_macro": True},
        {"deferred_reboot_works": False, "reboot_drops_port": False},
        {"reboot_changes_uid": False, "reboot_keeps_tick": True, "reboot_keeps_ranges": True},
        {"clean_up_s": 0.5, "clear_is_announced": False, "length_after_clear": 1},
        {"length_counts_ram": False, "page_entries": 16},
    ],
    ids=str,
)
def test_what_is_armed_comes_back_with_both_streams(tmp_path, behaviour):
    with bench(tmp_path, **behaviour) as rig:
        arming = start(rig)
        rig.sensor.pass_time(60)
        assert rig.download(arming=arming).arming == arming
        archived = rig.archive()
    assert archived.samples["Accelerometer"] == pytest.approx(archived.samples["Gyroscope"], abs=25)
    assert archived.recorded_ms >= 60_000
    assert archived.first_ms == pytest.approx(arming.clock.epoch_ms, abs=5000)


@pytest.mark.parametrize(
    ("sensor", "refusal", "words"),
    [
        ({"wear": known_wear(), "firmware": "1.5.1", "battery_percent": 5}, HoldsData, "undownloaded data"),
        ({"wear": known_wear(0, still_logging=True)}, HoldsData, "still recording"),
        ({"firmware": "1.5.10", "battery_percent": 5}, UnsupportedSensor, "firmware 1.5.10"),
        ({"capacity_entries": 2**20}, UnsupportedSensor, "room for 0.12 days"),
        ({"battery_percent": 79}, LowBattery, "79%"),
        ({}, UntrustedClock, "trust_clock"),
    ],
)
def test_refusals_come_in_order_and_change_nothing(tmp_path, sensor, refusal, words):
    with bench(tmp_path, **sensor) as rig:
        entries, logging = rig.sensor.entries, rig.sensor.logging
        with pytest.raises(refusal, match=words):
            start(rig, pytest.fail, clock_trusted=False)
        assert (rig.sensor.logging, rig.sensor.firmware.boots) == (logging, 0)
        assert rig.sensor.entries >= entries


def test_versions_are_compared_as_numbers(tmp_path):
    with bench(tmp_path, firmware="1.10.0", battery_percent=50) as rig:
        assert start(rig, needs=Needs(battery_percent=50)).armed


def test_data_that_only_the_flush_reveals_is_not_erased(tmp_path):
    with bench(tmp_path, known_wear(20, still_logging=True), page_entries=4096) as rig:
        with rig.open() as board:
            board.send(bytes.fromhex("0B0100"))
            assert not board.status().holds_data
        with pytest.raises(HoldsData):
            start(rig)
        assert rig.sensor.entries >= 80


@pytest.mark.parametrize(
    ("behaviour", "words"),
    [
        ({"gyroscope_works": False}, "only part of its data"),
        ({"clean_up_s": 600, "length_after_clear": 1}, "did not start recording"),
        ({"boot_macro": True, "macro_erase_works": False}, "other software"),
    ],
)
def test_a_sensor_that_does_not_record_properly_is_not_handed_out(tmp_path, monkeypatch, behaviour, words):
    monkeypatch.setattr(Timing, "growth_s", 1.0)
    saved = []
    with bench(tmp_path, **behaviour) as rig:
        with pytest.raises(ArmingFailed, match=words):
            start(rig, saved.append)
        assert not any(record.armed for record in saved)
        with rig.open() as board:
            assert not board.status().holds_data


def test_nothing_starts_if_the_record_cannot_be_saved(tmp_path):
    def full(_):
        raise OSError("full")

    with bench(tmp_path) as rig:
        with pytest.raises(OSError, match="full"):
            start(rig, full)
        assert not rig.sensor.logging


def test_a_stop_leaves_the_sensor_empty(tmp_path):
    stop = threading.Event()
    with bench(tmp_path) as rig:
        with pytest.raises(Interrupted):
            start(rig, lambda _: stop.set(), stop=stop)
        assert (rig.sensor.logging, rig.sensor.entries) == (False, 0)


def test_a_sensor_unplugged_before_it_was_seen_to_record_still_comes_back_as_ours(tmp_path):
    saved = []
    with bench(tmp_path) as rig:
        with pytest.raises(LinkLost):
            start(rig, saved.append, on_step=lambda step: saved and rig.sensor.unplug())
        rig.sensor.pass_time(10)
        rig.sensor.plug()
        assert not saved[-1].armed
        assert rig.download(arming=saved[-1]).arming == saved[-1]


def test_reset_erases_data_only_when_told_to(tmp_path):
    with bench(tmp_path, known_wear(still_logging=True)) as rig, rig.open() as board:
        with pytest.raises(HoldsData):
            reset(board)
        assert rig.sensor.logging
        reset(board, erase_data=True)
        assert (rig.sensor.entries, rig.sensor.logging, board.slots()) == (0, False, {})


def test_a_record_from_a_newer_version_is_refused(tmp_path):
    with bench(tmp_path, known_wear(1)) as rig:
        fields = msgspec.to_builtins(rig.sensor.arming()) | {"format_version": 2}
    with pytest.raises(msgspec.ValidationError, match="newer version"):
        msgspec.convert(fields, Arming)


@pytest.mark.parametrize("scratch_register", ["logged", "unlogged", "absent"])
def test_a_board_starts_and_is_matched_whatever_it_makes_of_the_token(tmp_path, scratch_register):
    with bench(tmp_path, scratch_register=scratch_register) as rig:
        arming = start(rig)
        rig.sensor.pass_time(20)
        rig.sensor.reboot(lost_power=True)
        assert rig.download(arming=arming).arming == arming
        archived = rig.archive()
    assert archived.outline.token == (arming.token if scratch_register == "logged" else None)
    assert {flag.code for flag in archived.metadata.flags} == {"short_recording", "flat_battery"}
    assert 0 <= arming.start_tick - archived.outline.boots[0].first_tick < 2**14


def test_the_token_tells_two_starts_apart_that_look_alike(tmp_path):
    with bench(tmp_path, reboot_changes_uid=False, reboot_keeps_triggers=False) as rig:
        arming = start(rig)
        rig.sensor.pass_time(20)
        rig.sensor.reboot(lost_power=True)
        other = msgspec.structs.replace(arming, token=arming.token ^ 1)
        assert rig.download(arming=other).arming is None
        archived = rig.archive()
    assert (archived.outline.token, archived.recorded_ms > 10_000) == (arming.token, True)


def test_a_log_that_began_after_the_noted_tick_is_not_that_start(tmp_path):
    with bench(tmp_path) as rig:
        arming = start(rig)
    uid, late = arming.clock.reset_uid, arming.start_tick + 4096
    assert is_of_log(arming, arming.slots, True, uid, arming.start_tick)
    assert not is_of_log(arming, arming.slots, True, uid, late)
    assert is_of_log(msgspec.structs.replace(arming, start_tick=msgspec.UNSET), arming.slots, True, uid, late)


def test_the_scales_that_a_late_loan_gives_are_those_that_every_start_sets():
    for name, chips in (("accelerometer", ACCELEROMETERS), ("gyroscope", GYROSCOPES)):
        for chip in chips.values():
            setting = StreamSetting(chip.counts_per_unit(chip.our_config), rate_hz(chip.our_config))
            assert setting == ARMED_SETTINGS[name]


def test_an_empty_log_is_not_cleared_so_no_clean_up_delays_the_start(tmp_path):
    with bench(tmp_path, clean_up_s=3600) as rig:
        assert start(rig).armed


def test_a_clean_up_of_several_minutes_is_waited_out(tmp_path):
    timing = Timing(0.01)
    with (
        bench(tmp_path, clean_up_s=timing.scaled_s(400), length_after_clear=1) as rig,
        open_board(rig.sensor.port, timing=timing, locks=tmp_path) as board,
    ):
        assert arm(board, lambda _: None, clock_trusted=True).armed


@pytest.mark.parametrize("outlives", [True, False])
def test_the_light_is_seen_whether_or_not_it_outlives_the_link(tmp_path, outlives):
    timing = Timing(0.05)
    with bench(tmp_path, led_outlives_link=outlives) as rig:
        with open_board(rig.sensor.port, timing=timing, locks=tmp_path) as board:
            began_s = time.monotonic()
            board.flash("green", 30)
            wait_for(lambda: rig.sensor.led == "green")
        assert time.monotonic() - began_s >= timing.scaled_s(4)
        wait_for(lambda: rig.sensor.led == ("green" if outlives else None))
