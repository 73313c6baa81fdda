"""Act 1: boot to the screen, start a sensor with the keyboard, unplug it, and bring it back."""

import json

import numpy as np

from rehearsal import staff
from rehearsal.clinic import WEAR_S, Clinic
from rehearsal.host import expect
from tests.support.sensors import stream_of
from upright.archive.container import verify_archive
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE

PARTICIPANT, LABEL = "BHC0345-1", "D007"
RECORDING_ID = f"END012-{PARTICIPANT}-{LABEL}"
SAMPLE_MS = 40
CLOCK_ERROR_S = 15  # The guest's clock is set at boot, some seconds late on a busy host.


def play(clinic: Clinic) -> None:
    guest, console = clinic.guest, clinic.console
    clinic.photograph("1-booted", "empty")
    sensor = clinic.new_sensor()
    clinic.plug(0, sensor)
    clinic.wait_for_stage(0, "ready")
    expect(guest.run("stat --format=%G:%a /dev/ttyACM0") == "dialout:660", "The port is not dialout's.")
    expect("ID_MM_DEVICE_IGNORE=1" in guest.run("udevadm info /dev/ttyACM0"), "The udev rule did not apply.")
    clinic.photograph("1-ready", "ready")

    staff.fill_start_form(console, 0, PARTICIPANT, LABEL)
    clinic.photograph("1-start-form")
    staff.ask_to_start(console)
    clinic.photograph("1-start-question")
    asked_s = guest.now_s()
    staff.confirm_start(console)
    clinic.wait_for_stage(0, "ready_to_wear")
    started_s = guest.now_s()
    expect(sensor.logging, "The screen says to wear a sensor that is not logging.")
    clinic.photograph("1-ready-to-wear", "ready_to_wear")
    clinic.unplug(0)
    clinic.wait_for_stage(0, "empty")

    sensor.pass_time(WEAR_S + 10)
    guest.pass_time(WEAR_S + 10)
    back_s = guest.now_s()
    clinic.plug(0, sensor)
    clinic.wait_for_stage(0, "safe_to_unplug")
    clinic.photograph("1-safe-to-unplug", "safe_to_unplug")
    expect(not sensor.entries, "The sensor still holds entries.")

    archive = clinic.fetch_archive(RECORDING_ID)
    expect(verify_archive(archive).participant == PARTICIPANT, "The archive names another participant.")
    for stream in (ACCELEROMETER, GYROSCOPE):
        dates_ms, _ = stream_of(archive, stream)
        expect(np.allclose(np.diff(dates_ms), SAMPLE_MS, atol=5), f"The {stream} has a gap or a repeat.")
        first_s, last_s = dates_ms[[0, -1]] / 1000
        expect(asked_s - CLOCK_ERROR_S < first_s < started_s, f"The {stream} does not begin at the start.")
        expect(back_s - CLOCK_ERROR_S < last_s < guest.now_s(), f"The {stream} does not end at the return.")
    (listed,) = json.loads(guest.run("upright station status --json"))["recordings"]
    expect((listed["recording_id"], listed["stored"]) == (RECORDING_ID, True), f"The status lists {listed}.")
    clinic.expect_sound_units()
