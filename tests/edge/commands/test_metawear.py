"""The commands as scripts and sysadmins run them: real processes, and no terminal."""

import json
import os
import signal
import socket
import time
from pathlib import Path

import pytest

from support.processes import running, upright, wait_for
from support.station import CLINIC_IDS, MINUTES
from upright.archive.container import verify_archive
from upright.readers.formats.archive import read_archive
from upright.service import is_locked, lock_file
from upright_edge.emulator.behaviour import Behaviour, Fault
from upright_edge.emulator.wear import worn


def finished_wear(minutes):
    return worn(minutes * MINUTES, start_ms=time.time() * 1000 - 3_600_000)


def test_a_sensor_never_seen_before_is_armed_and_downloaded_by_a_script(clinic):
    sensor = clinic.sensor()
    said = upright("metawear", "arm", "--port", sensor.port, "--id", "END012-BHC0345-1-D007").stdout
    assert "ready to wear" in said
    assert "Memory lasts 7.8 days" in said
    assert "ankle sensor" in Path(said.split("sheet is ")[1].strip()).read_text()
    sensor.pass_time(60)

    info = json.loads(upright("metawear", "info", "--json").stdout)
    assert (info["mac"], info["logging"], info["recording_id"]) == (sensor.mac, True, "END012-BHC0345-1-D007")

    done = upright("metawear", "download", "--port", sensor.port)
    assert "Stored and verified" in done.stdout
    assert "short" in done.stderr
    assert (list(clinic.archives()), clinic.local_data()) == (["END012-BHC0345-1-D007"], [])
    assert clinic.operations().outbox.registry().loans_out() == []


def test_undownloaded_data_is_the_first_refusal_and_erasing_it_takes_a_flag_and_a_word(clinic):
    clinic.configure(CLINIC_IDS, trust_clock=False)
    sensor = clinic.sensor(wear=finished_wear(1), battery_percent=5, behaviour=Behaviour(firmware="1.5.1"))
    port, entries = ("--port", sensor.port), sensor.entries

    assert "undownloaded" in upright("metawear", "arm", *port, "--id", "not valid", status=1).stderr
    assert "undownloaded" in upright("metawear", "reset", *port, input="ERASE\n", status=1).stderr
    assert "nothing was erased" in upright("metawear", "reset", *port, "--erase-data", status=1).stderr
    assert sensor.entries == entries

    upright("metawear", "reset", *port, "--erase-data", input="ERASE\n")
    assert sensor.entries == 0
    assert "not a participant id" in upright("metawear", "arm", *port, "--id", "not valid", status=2).stderr


def test_download_to_a_folder_resumes_and_never_replaces_an_archive(clinic, tmp_path):
    sensor = clinic.sensor(wear=finished_wear(2))
    sensor.inject(Fault.UNPLUG, page=5)
    out = tmp_path / "out"
    arguments = ("metawear", "download", "--id", "A", "--out", out, "--port")

    upright(*arguments, sensor.port, status=1)
    sensor.plug()
    upright(*arguments, sensor.port)
    assert read_archive(out / "A.zip").gyroscope.rows == 3000
    assert (os.listdir(out), os.listdir(clinic.store), clinic.local_data()) == (["A.zip"], [], [])  # noqa: PTH208

    another = clinic.sensor(wear=finished_wear(1))
    assert "never replaced" in upright(*arguments, another.port, status=1).stderr
    assert (another.entries, verify_archive(out / "A.zip").device.mac) == (6000, sensor.mac)


def test_a_download_whose_upload_fails_is_kept_and_sent_by_the_next_run(clinic, tmp_path):
    sensor = clinic.sensor(1)
    failed = upright(
        "metawear", "download", "--port", sensor.port, "--id", "A", "--store", "s3://none", status=1
    )
    assert "They are safe in" in failed.stderr
    upright("metawear", "download", "--port", sensor.port)
    assert list(clinic.archives()) == ["A"]


def test_download_also_uploads_the_rest_behind_a_partial_archive_that_still_waited(clinic):
    sensor, operations = clinic.sensor(2, "P1", "D001", wear=finished_wear(2)), clinic.operations()
    sensor.inject(Fault.UNPLUG, page=5)
    upright("metawear", "download", "--port", sensor.port, status=1)
    operations.outbox.file(operations.spool.downloads()[0].key)
    sensor.plug()
    upright("metawear", "download", "--port", sensor.port)
    assert sum(read_archive(path).gyroscope.rows for path in clinic.store.glob("*.zip")) == 3000
    assert clinic.local_data() == []


def test_download_warns_of_an_id_that_is_not_the_borrowers(clinic, tmp_path):
    sensor = clinic.sensor(0.2, "P1", "D001")
    done = upright("metawear", "download", "--mac", sensor.mac.lower(), "--id", "P2-D001", "--out", tmp_path)
    assert "was lent to P1" in done.stderr
    assert clinic.operations().outbox.registry().loans_out() == []


def test_list_opens_nothing_and_a_sensor_in_use_is_refused(clinic):
    clinic.configure(cables=[{"colour": "red", "usb_port": "red"}])
    held, other = clinic.sensor(name="red"), clinic.sensor()
    with clinic.operations().open(held.port):
        found = json.loads(upright("metawear", "list", "--json").stdout)
        assert "in use" in upright("metawear", "info", "--port", held.port, status=1).stderr
    assert [(each["cable"], each["mac"]) for each in found] == [("Red cable", None), (None, other.mac)]


def test_arming_by_hand_beside_a_running_station_shows_on_its_panel(clinic):
    sensor = clinic.sensor()
    with clinic.station():
        clinic.panel(sensor, "ready")
        upright("metawear", "arm", "--port", sensor.port, "--participant", "P1", "--label", "D001")
        assert clinic.panel(sensor, "ready_to_wear").recording_id == "P1-D001"
    assert sensor.logging


def test_a_killed_station_resumes_by_itself_and_tells_systemd(clinic, tmp_path):
    sensor = clinic.sensor(20, "P1", "D001", wear=finished_wear(20), behaviour=Behaviour(bytes_per_s=20_000))
    with running("station", "run") as station:
        wait_for(lambda: sensor.entries < 118_000)
        assert "already running" in upright("station", "run", status=1).stderr
        station.kill()
    assert 0 < sensor.entries < 118_000
    sensor.firmware.behaviour = Behaviour()

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0upright-test-{os.getpid()}")
        systemd.settimeout(120)
        unit = os.environ | {"NOTIFY_SOCKET": f"@upright-test-{os.getpid()}", "WATCHDOG_USEC": "60000000"}
        with running("station", "run", env=unit) as station:
            assert [systemd.recv(100), systemd.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
            clinic.all_sent(1)
            status = json.loads(upright("station", "status", "--json").stdout)
    assert station.returncode == 0
    assert (status["running"], status["cables"][0]["sensor"]["stage"]) == (True, "safe_to_unplug")
    recording = read_archive(clinic.store / "P1-D001.zip")
    assert (recording.accelerometer.rows, recording.gyroscope.rows) == (30_000, 30_000)


def test_with_no_settings_file_a_daemon_serves_a_folder_that_appears_later(clinic, own_home, tmp_path):
    (own_home / "config/upright/config.toml").unlink()
    clinic.dev.rmdir()
    upright("station", "run", "--daemon", "--dev", "dev", "--store", "new/store", cwd=tmp_path, timeout=120)
    wait_for(clinic.view)
    try:
        clinic.sensor(1)
        assert clinic.all_sent(1).recordings[0].stored
    finally:
        os.kill(int(lock_file("station").read_text()), signal.SIGTERM)
    wait_for(lambda: not is_locked(lock_file("station")))
    assert len(list((tmp_path / "new/store").glob("unassigned-*.zip"))) == 1


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (("station", "screen"), 2, "needs a terminal"),
        (("metawear", "info", "--port", "/nonexistent/ttyACM0"), 1, "There is no sensor at"),
    ],
)
def test_a_mistake_gets_a_clear_error(clinic, arguments, status, words):
    assert words in upright(*arguments, status=status).stderr
