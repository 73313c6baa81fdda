"""A crash or a disk fault at every write of a download, from its first file to its removal."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.sensors import assert_holds, bench, codes, known_wear
from upright.archive.metadata import Metadata
from upright.errors import InputError
from upright_edge.emulator import Fault
from upright_edge.sensor.errors import LinkLost, PortBusy
from upright_edge.sensor.protocol import CONFIRM_PAGE
from upright_edge.spool import Spool

FIXTURE = Path(__file__).parents[2] / "fixtures" / "spool-v1"


class Crash(BaseException):
    """Like a kill, it is no error that anything handles."""


class Disk:
    """Counts the calls that change the disk. One of them fails, and after a crash so do all the rest."""

    def __init__(self, patch, fails_at, failure):
        self.calls, self.fails_at, self.failure = 0, fails_at, failure
        for name in ("pwrite", "fsync", "ftruncate", "replace", "rename", "mkdir", "unlink", "rmdir"):
            patch.setattr(os, name, self._watched(name, getattr(os, name)))

    def _watched(self, name, real):
        def call(*arguments, **options):
            self.calls += 1
            if self.calls == self.fails_at and name == "pwrite":
                real(arguments[0], arguments[1][:1000], arguments[2])
            if self.calls == self.fails_at or (self.calls > self.fails_at and self.failure is Crash):
                raise self.failure(errno.EIO, "Input/output error")
            return real(*arguments, **options)

        return call


def work(rig):
    """What the station does, from wherever the last run ended."""
    with rig.open() as board:
        if rig.spool.needs_download(board.status()):
            rig.spool.download(board, rig.sensor.arming())
    if rig.spool.downloads():
        rig.archive()


@pytest.mark.parametrize("failure", [Crash, OSError])
def test_a_failure_at_each_write_in_turn(tmp_path, monkeypatch, failure):
    monkeypatch.setattr(os, "fsync", lambda _: None)  # It can fail here, but need not take its time.
    for fails_at in count(1):
        with bench(tmp_path / str(fails_at), known_wear(300)) as rig:
            with pytest.MonkeyPatch.context() as patch, suppress(failure):
                disk = Disk(patch, fails_at, failure)
                work(rig)
            work(rig)
            assert_holds([rig.folder / "R.zip"], rig.wear)
            assert (
                rig.sensor.entries,
                rig.spool.downloads(),
                list(rig.spool.folder.glob("*/pages.bin")),
            ) == (0, [], [])
        if disk.calls < fails_at:
            break
    assert fails_at > 30


def test_a_power_cut_at_any_confirm_would_lose_nothing(tmp_path, monkeypatch):
    """Only what has been fsynced counts as being on disk, and a new file only once its folder has."""
    synced, real_fsync, confirms = {}, os.fsync, []

    def fsync(descriptor):
        real_fsync(descriptor)
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        synced[path] = {each.name for each in path.iterdir()} if path.is_dir() else path.stat().st_size

    def send(packet):
        if packet == CONFIRM_PAGE:
            (download,) = rig.spool.downloads()
            pages = download.folder / "pages.bin"
            assert download.key in synced[rig.spool.folder]
            assert {"download.json", "pages.bin"} <= synced[download.folder]
            assert synced[pages] == pages.stat().st_size
            confirms.append(download.entries)
        real_send(packet)

    monkeypatch.setattr(os, "fsync", fsync)
    with bench(tmp_path.resolve(), known_wear(300)) as rig, rig.open() as board:
        real_send, board.link.send = board.link.send, send
        rig.spool.download(board)
    assert confirms == [512, 1024, 1200]


KILLED_AT_A_CONFIRM = """
import os, signal, sys
from pathlib import Path
from upright_edge.sensor.board import open_board
from upright_edge.sensor.timing import Timing
from upright_edge.spool import Spool
folder = Path(sys.argv[2])
board = open_board(Path(sys.argv[1]), timing=Timing(0.002), locks=folder / "locks")
send, confirms = board.link.send, iter(range(3))
board.link.send = lambda packet: (
    os.kill(os.getpid(), signal.SIGKILL) if packet == b"\\x0b\\x0e" and next(confirms) == 2 else send(packet)
)
Spool(folder / "spool").download(board)
"""


def test_kill_9_between_the_fsync_and_the_confirm(tmp_path):
    with bench(tmp_path, known_wear()) as rig:
        assert (
            subprocess.run([sys.executable, "-c", KILLED_AT_A_CONFIRM, rig.sensor.port, tmp_path]).returncode
            == -9
        )
        assert (rig.spool.downloads()[0].entries, rig.sensor.entries) == (3 * 512, 4000 - 2 * 512)
        rig.assert_whole()


def cut_short(rig):
    rig.sensor.inject(Fault.UNPLUG, 4)
    with pytest.raises(LinkLost):
        rig.download()
    rig.sensor.plug()
    return rig.spool.downloads()[0]


@pytest.mark.parametrize("tail", [bytes(5000), b"UPG1\x01", b"junk" * 700], ids=["zeros", "torn", "junk"])
def test_what_a_power_cut_leaves_at_the_end_of_the_file(tmp_path, tail):
    with bench(tmp_path, known_wear()) as rig:
        with (cut_short(rig).folder / "pages.bin").open("ab") as pages:
            pages.write(tail)
        rig.assert_whole()


def test_a_page_that_rots_on_disk_costs_that_page_alone_and_is_flagged(tmp_path):
    with bench(tmp_path, known_wear()) as rig:
        with (cut_short(rig).folder / "pages.bin").open("r+b") as pages:
            pages.seek(6000)
            pages.write(b"rot")
        rig.download()
        archived = rig.archive()
    assert archived.samples == {"Accelerometer": 1000 - 128, "Gyroscope": 1000 - 128}
    assert "spool_damaged" in codes(archived)


def test_too_little_room_is_found_before_the_sensor_is_touched(tmp_path, monkeypatch):
    with bench(tmp_path, known_wear(still_logging=True)) as rig:
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=30_000))
        with pytest.raises(OSError, match="The recording needs"):
            rig.download()
        assert rig.sensor.logging


def test_a_sealed_part_gives_the_same_bytes_after_the_download_has_gone_on(tmp_path):
    with bench(tmp_path, known_wear()) as rig:
        download = cut_short(rig)
        with download.writing(), pytest.raises(PortBusy):
            download.archive(Metadata(recording_id="A"), tmp_path / "first.zip")
        first = download.archive(Metadata(recording_id="A"), tmp_path / "first.zip")
        rig.download()
        again, rest = rig.archive("A"), rig.archive("B")
    assert first.path.read_bytes() == again.path.read_bytes()
    assert_holds([again.path, rest.path], rig.wear)


def test_a_spool_of_the_first_format_still_opens(tmp_path):
    spool = Spool(shutil.copytree(FIXTURE, tmp_path / "spool"))
    (download,) = spool.downloads()
    archived = download.archive(Metadata(recording_id="B"), tmp_path / "B.zip")
    assert (download.arming.mac, archived.metadata.continues) == ("F0:E1:D2:C3:B4:A5", "A")
    assert archived.samples == {"Accelerometer": 34, "Gyroscope": 34}
    assert spool.stored_entries(download.state.statuses[-1]) == 8


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"format_version": 1', '"format_version": 2', "newer version"), ("{", "", "damaged")],
)
def test_a_spool_that_cannot_be_read_is_reported_and_kept(tmp_path, caplog, old, new, words):
    spool = Spool(shutil.copytree(FIXTURE, tmp_path / "spool"))
    (download,) = spool.downloads()
    state = download.folder / "download.json"
    state.write_text(state.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        download.release("B")
    assert spool.downloads() == []
    assert spool.downloads() == []
    assert caplog.text.count(words) == 1
    assert words in str(spool.unreadable[download.folder])
    assert (download.folder / "pages.bin").exists()
