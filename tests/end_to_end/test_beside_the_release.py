"""What released stations and workers stored gains from attribution, and they work on beside new records."""

import json
import shutil
from pathlib import Path

import pytest

from support.clinic import configure
from support.stations import TwoStations
from upright.archive.container import read_metadata
from upright.archive.outline import read_outline
from upright.attribution import matching
from upright.store.loans import decode_record, name_of
from upright_edge.emulator import EmulatedSensor

SCRIPT = Path(__file__).parents[1] / "support" / "released_stations.py"


@pytest.fixture(scope="module")
def stores(released, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released-stations")
    released.python(SCRIPT, folder)
    return folder


def clinic_after(story, stores, tmp_path):
    shutil.copytree(stores / story / "store", tmp_path / "store")
    return TwoStations(tmp_path)


def seconds_of(clinic):
    return {name: clinic.summary_of(name)["accelerometer"]["rows"] / 25 for name in clinic.people()}


def test_the_stores_of_released_stations_are_put_right(stores, tmp_path):
    """One test, so that the release plays its stories once however the tests are shared out."""
    for story, wanted, doubts in [
        ("late_loan", {"P1": 40}, []),
        ("lent_again_offline", {"P1": 40, "P2": 60}, []),
        ("next_log_as_the_rest", {"P1": 40, "P2": 40}, []),
        ("two_logs_in_one_archive", {}, [matching.TWO_LOGS]),
        ("in_a_drawer", {}, [matching.UNCONFIRMED]),
        ("finished_elsewhere", {"P1": 42}, []),
    ]:
        clinic = clinic_after(story, stores, tmp_path / story)
        clinic.work()
        assert seconds_of(clinic) == pytest.approx(wanted, abs=9), story
        assert [entry["reason"] for entry in clinic.undecided()] == doubts, story
        for path in (clinic.home / "store").glob(
            "sensors/*/*.json"
        ):  # Each keeps its name, so none is sent twice.
            assert name_of(decode_record(path.name, path.read_bytes(), "")) == path.name

    clinic = TwoStations(tmp_path / "two_logs_in_one_archive")
    (entry,) = clinic.undecided()
    for candidate in entry["candidates"]:
        clinic.annotate(entry["name"], "--loan", candidate["loan"])
        clinic.work()
        assert seconds_of(clinic) == pytest.approx({candidate["participant"]: 40}, abs=9)


def test_what_a_released_worker_could_not_date_is_dated_from_its_drive(released, tmp_path):
    clinic = TwoStations(tmp_path)
    with EmulatedSensor(tmp_path / "dev") as sensor:
        clinic.a.lend(sensor, "P1")
        sensor.pass_time(40)
        sensor.reboot(lost_power=True)
        clinic.b.take_back(sensor)
    clinic.b.sync()
    clinic.a.sync()
    done = released.upright("worker", "run", "--once", "--jobs", "1", *clinic.places, status=1)
    assert "none of its samples can be dated" in done.stderr
    clinic.store.remove(next(key for key in clinic.stored() if key.endswith(".zip")))

    clinic.work()
    assert clinic.people() == ["P1"]


def test_a_released_station_takes_back_a_sensor_beside_every_new_record(released, tmp_path):
    clinic = TwoStations(tmp_path)
    configure(store={"url": clinic.url}, station={"trust_clock": True, "wait_scale": 0.002})
    with EmulatedSensor(tmp_path / "dev") as sensor:
        for participant in ("GONE", "P1"):
            clinic.a.lend(sensor, participant)
            sensor.pass_time(20)
            clinic.a.take_back(sensor)
        loan = clinic.a.lend(sensor, "P2")
        sensor.pass_time(40)
        sensor.reboot(lost_power=True)
        clinic.a.sync()
        clinic.annotate("P1-D1", "--exclude", "A test", "--loan", "none")
        clinic.work()
        clinic.withdraw("GONE", "--yes")
        released.upright("metawear", "download", "--port", sensor.port)

    look = """
import msgspec
from upright.settings.file import load_settings
from upright_edge.station.desk import Desk
from upright_edge.station.summary import summarise
desk = Desk(load_settings())
desk.ledger.fetch_all(desk.store)
print(msgspec.json.encode(summarise(desk)).decode())
"""
    view = json.loads(released.python("-c", look).stdout)
    assert [each for each in view["problems"] if "record" in each["summary"]] == []
    assert ([each["participant"] for each in view["recordings"]], view["sensors_out"]) == (["P2", "P1"], [])
    archive = tmp_path / "store/P2-D1.zip"
    assert read_outline(archive).token == loan.arming.token
    assert "undecoded_entries" not in {flag.code for flag in read_metadata(archive).flags}
    clinic.work()
    assert clinic.people() == ["P2"]
