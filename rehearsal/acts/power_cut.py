"""Act 2: cut the power in mid-download, boot, and finish with every sample once."""

import tempfile
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from rehearsal import staff
from rehearsal.acts.lending import CLOCK_ERROR_S, PARTICIPANT, SAMPLE_MS
from rehearsal.clinic import STORE, WEAR_S, Clinic
from rehearsal.guest import wait_for
from rehearsal.host import expect, say
from tests.support.sensors import counts_of, known_wear, stream_of
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE
from upright.settings.store import StoreSettings
from upright.store import open_store
from upright.store.loans import Enrolment, Loan, put_record
from upright_edge.emulator import EmulatedSensor
from upright_edge.emulator.wear import EmulatedWear

RECORDING_ID = "END012-BHC0401-1-D012"

_TRICKLE_BYTES_PER_S = 2000


def play(clinic: Clinic) -> None:
    sensor, wear = lent_elsewhere(clinic, "BHC0401-1", "D012")
    whole = sensor.entries
    clinic.plug(2, clinic.new_sensor())
    clinic.wait_for_stage(2, "ready")
    clinic.plug(1, sensor)
    slow_down_after(sensor, 0.3)
    clinic.photograph("2-three-cables", "downloading")
    clinic.cut_power()
    expect(sensor.entries, "The download ended before the power was cut.")
    say(f"  cut the power with {sensor.entries:,} of {whole:,} entries on the sensor")

    clinic.guest.boot()
    wait_for("the station", clinic.view, every_s=3)
    clinic.photograph("2-after-the-cut", "empty")
    clinic.plug(1, sensor)
    clinic.wait_for_stage(1, "safe_to_unplug")
    expect_every_sample_once(clinic.fetch_archive(RECORDING_ID), wear)
    staff.open_list(clinic.console, PARTICIPANT)
    clinic.photograph("2-list")
    staff.close_list(clinic.console)
    clinic.unplug(1)
    clinic.expect_sound_units()


def lent_elsewhere(clinic: Clinic, participant: str, label: str) -> tuple[EmulatedSensor, EmulatedWear]:
    """Return a worn sensor whose every sample is known, and put its loan in the store."""
    wear = known_wear(WEAR_S * 1000 // SAMPLE_MS)
    sensor = clinic.new_sensor(wear)
    sensor.pass_time(clinic.guest.ahead_s)
    loan = Loan(
        recording_id=f"END012-{participant}-{label}",
        participant=participant,
        leg="right",
        time_zone="UTC",
        wear_ms=WEAR_S * 1000,
        station="Back office",
        arming=sensor.arming(),
    )
    with tempfile.TemporaryDirectory() as folder:
        store = open_store(StoreSettings(), folder)
        put_record(
            store, Enrolment(mac=sensor.mac, label=label, made_ms=loan.started_ms, station=loan.station)
        )
        put_record(store, loan)
        for record in Path(folder).rglob("*.json"):
            clinic.guest.write(f"{STORE}/{record.relative_to(folder)}", record.read_bytes())
    clinic.guest.run(f"chown -R upright: {STORE}/sensors; sync")
    return sensor, wear


def slow_down_after(sensor: EmulatedSensor, share: float) -> None:
    """Wait for a share of the download. The rest then trickles, until the sensor is next plugged in."""
    left = sensor.entries * (1 - share)
    wait_for("the download", lambda: sensor.entries <= left, every_s=0.05)
    sensor.firmware.behaviour = replace(sensor.firmware.behaviour, bytes_per_s=_TRICKLE_BYTES_PER_S)


def expect_every_sample_once(archive: Path, wear: EmulatedWear) -> None:
    counts = counts_of(wear.samples)
    due_ms = wear.start_ms + SAMPLE_MS * np.arange(wear.samples)
    for stream, wanted in ((ACCELEROMETER, counts[:3]), (GYROSCOPE, counts[3:])):
        dates_ms, found = stream_of(archive, stream)
        expect(np.array_equal(found, wanted), f"The {stream} differs: {len(dates_ms):,} of {wear.samples:,}.")
        expect(np.allclose(dates_ms, due_ms, rtol=0, atol=1000 * CLOCK_ERROR_S), f"The {stream} is misdated.")
    say(f"  {archive.name} holds all {wear.samples:,} samples of each stream, once")
