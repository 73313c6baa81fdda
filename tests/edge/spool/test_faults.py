"""Whatever goes wrong on the line or in the sensor, the archive has every sample exactly once."""

import os
import select
import threading
import time
import zipfile
from unittest import mock

import numpy as np
import pytest

from support.processes import wait_for
from support.sensors import assert_holds, bench, codes, counts_of, known_wear, stream_of
from upright_edge.emulator import Fault
from upright_edge.sensor.arming import arm
from upright_edge.sensor.errors import DownloadStuck, HoldsData, Interrupted, LinkLost
from upright_edge.sensor.timing import Timing
from upright_edge.spool import Spool

LAST_PAGE = 7  # Of 1,000 samples. It is a short one.


@pytest.fixture
def short_silences(monkeypatch):
    monkeypatch.setattr(Timing, "silence_s", 0.25)


def cut_short(rig, page=3, **options):
    """Unplug in mid-page, once the host has read that far: a closing pty drops what is still unread."""
    strike = rig.sensor._strike

    def strike_once_read(fault):
        wait_for(lambda: not select.select([rig.sensor._pty[1]], [], [], 0)[0])
        strike(fault)

    rig.sensor.inject(Fault.UNPLUG, page)
    with mock.patch.object(rig.sensor, "_strike", strike_once_read), pytest.raises(LinkLost):
        rig.download(**options)
    rig.sensor.plug()


@pytest.mark.parametrize("page", [0, 3, LAST_PAGE])
@pytest.mark.parametrize("fault", [fault for fault in Fault if fault != Fault.UNPLUG])
def test_a_fault_at_any_page(short_silences, tmp_path, fault, page):
    with bench(tmp_path, known_wear()) as rig:
        rig.sensor.inject(fault, page)
        try:
            rig.download()
        except LinkLost:  # The port was slow to return.
            rig.download()
        assert rig.sensor.firmware.sender.faults == {}
        assert rig.sensor.entries == 0
        assert_holds([rig.archive().path], rig.wear)


@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize(
    "behaviour",
    [
        {},
        {"page_entries": 127, "z_lag_ticks": 1, "progress_comes_first": True},
        {"unsent_per_page": 4, "empty_slots_answer": False, "chip": "BMI160"},
        {"pads_flushed_page": True, "length_counts_ram": False},
        {"small_readouts": False, "always_completes_pages": True},
        {"first_tick": 2**32 - 9000, "z_lag_ticks": 13, "drift_ppm": 80},
    ],
    ids=str,
)
def test_an_unplugged_download_resumes_on_any_kind_of_board(tmp_path, behaviour, ours):
    with bench(tmp_path, known_wear(), **behaviour) as rig:
        cut_short(rig, page=LAST_PAGE, ours=ours)
        archived = rig.assert_whole(ours)
        assert codes(archived) == {"short_recording"} | (set() if ours else {"scale_assumed"})


@pytest.mark.parametrize("ours", [True, False])
def test_a_reboot_that_wipes_the_set_up_in_mid_download_costs_nothing(tmp_path, ours):
    with bench(tmp_path, known_wear(), reboot_keeps_triggers=False, reboot_changes_uid=False) as rig:
        cut_short(rig, ours=ours)
        rig.sensor.reboot(lost_power=True)
        archived = rig.assert_whole(ours)
    assert archived.metadata.gyroscope.counts_per_unit == 32.8
    assert "flat_battery" not in codes(archived)


def test_a_page_that_is_never_resent_is_salvaged_and_flagged(tmp_path):
    with bench(tmp_path, known_wear(), resends_unconfirmed=False) as rig:
        rig.sensor.inject(Fault.LOST_BYTE, 2)
        rig.download()
        archived = rig.archive()
    assert "page_not_resent" in codes(archived)
    assert sum(archived.samples.values()) == 2000 - 1  # The frame that lost the byte.


def test_a_board_that_takes_no_second_readout_is_finished_after_a_replug(short_silences, tmp_path):
    with bench(tmp_path, known_wear(), accepts_new_readout=False) as rig:
        rig.sensor.inject(Fault.LOST_BYTE, 2)
        with pytest.raises(DownloadStuck, match="Nothing is lost"):
            rig.download()
        assert rig.sensor.entries == 4000 - 2 * 512
        rig.sensor.unplug()
        rig.sensor.plug()
        rig.assert_whole()


@pytest.mark.parametrize("quirk", ["accepts_new_readout", "resends_unconfirmed"])
def test_asking_again_for_a_short_page_does_no_harm(tmp_path, quirk):
    with bench(tmp_path, known_wear(), unsent_per_page=2, **{quirk: False}) as rig:
        rig.assert_whole()


def test_a_board_that_tires_of_a_slow_disk(short_silences, tmp_path):
    with bench(tmp_path, known_wear(), confirm_patience_s=0.2) as rig, rig.open() as board:
        send, stalls = board.link.send, [0, 0, 0.3]
        board.link.send = lambda packet: (
            time.sleep(stalls.pop(0) if packet == b"\x0b\x0e" and stalls else 0),
            send(packet),
        )
        rig.spool.download(board, rig.sensor.arming())
        assert_holds([rig.archive().path], rig.wear)


def test_a_last_page_that_is_never_offered_for_erasing_counts_as_stored(tmp_path):
    with bench(tmp_path, known_wear(), completes_last_page=False) as rig:
        rig.assert_whole()
        with rig.open() as board:
            status = board.status()
            assert (status.entries, rig.spool.needs_download(status)) == (416, False)
            with pytest.raises(HoldsData):
                arm(board, lambda _: None, clock_trusted=True)
            arm(board, lambda _: None, clock_trusted=True, stored_entries=rig.spool.stored_entries(status))


def test_the_page_in_ram_is_flushed(tmp_path):
    with bench(tmp_path, known_wear(30, still_logging=True), length_counts_ram=False) as rig:
        rig.download()
        np.testing.assert_array_equal(
            stream_of(rig.archive().path, "Gyroscope")[1][:, :30], counts_of(30)[3:]
        )


def test_an_empty_sensor_leaves_nothing_behind(tmp_path):
    with bench(tmp_path) as rig:
        download = rig.download()
    assert (download.complete, download.entries, download.waiting) == (True, 0, False)
    assert list(rig.spool.folder.iterdir()) == []


def test_progress_rises_to_the_end_across_a_stop(tmp_path):
    stop, seen = threading.Event(), []

    def note(progress):
        seen.append(progress)
        if progress.done_entries:
            stop.set()

    with bench(tmp_path, known_wear(), bytes_per_s=60_000) as rig:
        with pytest.raises(Interrupted):
            rig.download(on_progress=note, stop=stop)
        rig.download(on_progress=seen.append)
        assert_holds([rig.archive().path], rig.wear)
    done = [progress.done_entries for progress in seen]
    assert done == sorted(done)
    assert (seen[0].percent, seen[0].total_entries, seen[0].seconds_left) == (0, 4000, None)
    assert (seen[-1].percent, seen[-1].seconds_left) == (100, 0)


def test_a_partial_archive_and_its_continuations_hold_each_sample_once(short_silences, tmp_path):
    with bench(tmp_path, known_wear(), page_entries=127) as rig:
        cut_short(rig, page=3)
        first = rig.archive("A")
        assert not rig.spool.downloads()[0].waiting
        rig.sensor.inject(Fault.LOST_CONFIRM, 1)
        cut_short(rig, page=2)
        second = rig.archive("B")
        rig.download()
        last = rig.archive("C")
        assert rig.spool.downloads() == []
    parts = (first, second, last)
    assert [("partial" in codes(part), part.metadata.continues) for part in parts] == [
        (True, None),
        (True, "A"),
        (False, "B"),
    ]
    assert_holds([part.path for part in parts], rig.wear)
    assert "A-Unverified.bin" in zipfile.ZipFile(first.path).namelist()
    assert first.verdict == ()


def test_a_new_recording_is_never_appended_to_an_unfinished_one(tmp_path):
    with bench(tmp_path, known_wear()) as rig:
        cut_short(rig)
        with rig.open() as board:
            Spool(tmp_path / "another station").download(board)
            arming = arm(board, lambda _: None, clock_trusted=True)
        rig.download(arming=arming)
        old, new = rig.spool.downloads()
        assert (old.complete, old.arming, new.arming) == (True, rig.sensor.arming(), arming)
        assert 3 * 512 <= old.entries < 4 * 512


def test_a_board_that_ignores_every_confirm_does_not_fill_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    with bench(tmp_path, known_wear(3000), page_entries=4096) as rig:
        for page in range(1000):
            rig.sensor.inject(Fault.RESENT_PAGE, page)
        with pytest.raises(DownloadStuck):
            rig.download()
        assert (rig.sensor.entries, rig.spool.downloads()[0].entries) == (12_000, 4096)


@pytest.mark.parametrize(
    "faults",
    [
        dict.fromkeys([2, 3, 4], Fault.LOST_ENTRIES),
        {2: Fault.RESENT_PAGE, LAST_PAGE + 1: Fault.LOST_ENTRIES},
    ],
    ids=["from every copy but the fourth", "from the last page, after a resend"],
)
def test_a_frame_is_lost(tmp_path, faults):
    with bench(tmp_path, known_wear()) as rig:
        for page, fault in faults.items():
            rig.sensor.inject(fault, page)
        rig.assert_whole()


def test_a_partial_archive_leaves_a_page_with_a_hole_to_its_continuation(tmp_path):
    with bench(tmp_path, known_wear()) as rig:
        rig.sensor.inject(Fault.LOST_ENTRIES, 2)
        cut_short(rig, page=3)
        first = rig.archive("A")
        rig.download()
        assert_holds([first.path, rig.archive("B").path], rig.wear)
