"""The right person and the right dates, whatever order the facts arrive in."""

import os
import shlex
from datetime import UTC, datetime

import pytest

from support.clinic import in_process
from support.stations import TwoStations
from upright.base.times import now_ms
from upright.store.corrections import list_corrections
from upright.store.heartbeat import Heartbeat, heartbeat_key, put_heartbeat
from upright_edge.emulator import Behaviour, EmulatedSensor
from upright_edge.sensor import arming
from upright_edge.sensor.errors import DownloadStuck, LinkLost
from upright_edge.sensor.readout import Readout
from upright_edge.station.notes import correction_from
from upright_edge.station.status_text import status_text
from upright_edge.station.view import Annotate
from upright_edge.station.wording import notices

ALIKE_AFTER_A_REBOOT = Behaviour(reboot_changes_uid=False, scratch_register="absent")


@pytest.fixture
def clinic(tmp_path):
    return TwoStations(tmp_path)


@pytest.fixture
def sensor(tmp_path, request):
    with EmulatedSensor(tmp_path / "dev", behaviour=getattr(request, "param", Behaviour())) as sensor:
        yield sensor


def wear(sensor, seconds=40, flat=True):
    sensor.pass_time(seconds)
    if flat:
        sensor.reboot(lost_power=True)


def first_ms(summary):
    return datetime.fromisoformat(summary["accelerometer"]["first"]).timestamp() * 1000


def abort_start(desk, sensor, participant, monkeypatch):
    def unplugged(board, stop):
        assert board.is_logging()
        raise LinkLost("It was unplugged.")

    with monkeypatch.context() as patch, pytest.raises(LinkLost):
        patch.setattr(arming, "wait_for_growth", unplugged)
        desk.lend(sensor, participant)


def test_a_loan_that_comes_after_the_upload_names_and_dates_it(clinic, sensor):
    loan = clinic.a.lend(sensor, "P1")
    wear(sensor)
    clinic.b.take_back(sensor)
    clinic.b.sync()
    assert "--wear-start" in clinic.work(status=1)
    assert clinic.people() == []

    clinic.a.sync()
    clinic.work()
    assert first_ms(clinic.summary_of("P1")) == pytest.approx(loan.started_ms, abs=2000)
    assert not clinic.flags_of("P1") & {"scale_assumed", "short_recording", "undated_time"}
    assert clinic.status()["ok"]
    clinic.b.sync()
    for desk in (clinic.a, clinic.b):
        view = desk.view()
        assert (view.sensors_out, [(each.participant, each.warnings) for each in view.recordings]) == (
            (),
            [("P1", ())],
        )


def test_with_no_loan_the_wear_start_dates_it(clinic, sensor):
    clinic.a.lend(sensor, "P1")
    wear(sensor)
    clinic.b.take_back(sensor)
    clinic.b.sync()
    name = clinic.b.view().recordings[0].recording_id
    clinic.annotate(name, "--participant", "P1", "--wear-start", "2025-03-04 09:00")
    clinic.work()
    assert clinic.summary_of("P1")["accelerometer"]["first"].startswith("2025-03-04T09:00:00")
    assert "dated_by_wear_start" in clinic.flags_of("P1")


def lend_twice_while_offline(clinic, sensor):
    """B hears only of P1's loan, and then gets P2's log."""
    first = clinic.a.lend(sensor, "P1")
    clinic.a.sync()
    clinic.b.sync()
    wear(sensor)
    clinic.a.take_back(sensor)
    second = clinic.a.lend(sensor, "P2")
    wear(sensor, 60)
    clinic.b.take_back(sensor)
    clinic.b.sync()
    return first, second


@pytest.mark.parametrize("sensor", [ALIKE_AFTER_A_REBOOT], indirect=True)
def test_a_log_that_also_fits_the_previous_loan_is_the_new_patients(clinic, sensor):
    loans = lend_twice_while_offline(clinic, sensor)
    clinic.work(status=None)
    clinic.a.sync()
    clinic.work()
    assert clinic.people() == ["P1", "P2"]
    for loan in loans:
        assert first_ms(clinic.summary_of(loan.participant)) == pytest.approx(loan.started_ms, abs=2000)
    assert clinic.summary_of("P2")["accelerometer"]["rows"] > clinic.summary_of("P1")["accelerometer"]["rows"]
    assert clinic.a.view().sensors_out == ()

    clinic.withdraw("P1", "--yes")
    clinic.work()
    assert clinic.people() == ["P2"]
    assert len([key for key in clinic.stored() if key.endswith(".zip")]) == 1


@pytest.mark.parametrize("sensor", [Behaviour(), ALIKE_AFTER_A_REBOOT], indirect=True)
def test_the_next_patients_log_is_not_the_rest_of_a_cut_download(clinic, sensor):
    clinic.a.lend(sensor, "P1")
    clinic.a.sync()
    clinic.b.sync()
    wear(sensor)
    whole = sensor.entries // 4
    clinic.b.cut_download(sensor, page=3)
    clinic.a.take_back(sensor)
    clinic.a.lend(sensor, "P2")
    wear(sensor)
    clinic.b.take_back(sensor)
    for desk in (clinic.b, clinic.a):
        desk.sync()
    clinic.work()
    assert clinic.people() == ["P1", "P2"]
    assert [clinic.summary_of(name)["accelerometer"]["rows"] for name in ("P1", "P2")] == pytest.approx(
        [whole] * 2, abs=130
    )


def test_a_start_that_was_never_confirmed_is_nobodys_until_staff_say(clinic, sensor, monkeypatch):
    abort_start(clinic.a, sensor, "P1", monkeypatch)
    wear(sensor, flat=False)
    clinic.a.take_back(sensor)
    clinic.a.sync()
    clinic.work()
    (entry,) = clinic.undecided()
    assert (clinic.people(), [each["participant"] for each in entry["candidates"]]) == ([], ["P1"])
    assert (clinic.drive / entry["name"] / "report.html").exists()
    command, view = entry["commands"][0], clinic.a.view()
    assert command in (clinic.drive / "index.html").read_text()
    assert command in in_process("worker", "status", "--out", clinic.drive, status=1)
    assert command in status_text(view)
    assert "needs a decision" in notices(view, datetime.now(UTC))[0]

    assert "has no loan" in clinic.annotate(entry["name"], "--loan", "0123", status=2)
    clinic.annotate(*shlex.split(command)[3:])
    clinic.work()
    clinic.a.sync()
    assert (clinic.people(), clinic.undecided()) == (["P1"], [])
    assert clinic.a.view().recordings[0].participant == "P1"


def test_a_withdrawal_leaves_a_recording_that_needs_a_decision(clinic, sensor, monkeypatch):
    abort_start(clinic.a, sensor, "GONE", monkeypatch)
    wear(sensor, flat=False)
    clinic.a.take_back(sensor)
    clinic.a.sync()
    clinic.work()
    assert "needs a decision" in clinic.withdraw("GONE", "--yes")
    assert "GONE" not in (clinic.drive / "index.html").read_text()
    clinic.work()
    (entry,) = clinic.undecided()
    assert [each["participant"] for each in entry["candidates"]] == [None]

    clinic.annotate(*shlex.split(entry["commands"][0])[3:])
    clinic.work(status=1)
    clinic.withdraw("GONE", "--yes")
    assert [key for key in clinic.stored() if key.endswith(".zip")] == []


@pytest.mark.parametrize(
    ("turns", "seconds", "page"), [("ab", 60, 3), ("aba", 60, 3), ("aba", 900, 40), ("abab", 900, 30)]
)
def test_a_download_that_stations_took_turns_at_is_one_result(clinic, sensor, turns, seconds, page):
    clinic.a.lend(sensor, "P1", seconds=seconds)
    clinic.a.sync()
    clinic.b.sync()
    wear(sensor, seconds, flat=False)
    *cut, last = (getattr(clinic, name) for name in turns)
    for desk in cut:
        desk.cut_download(sensor, page)
    last.take_back(sensor)
    assert last.view().recordings[0].warnings == () or turns != "ab"
    for desk in (last, *cut, last):
        desk.sync()
    clinic.work()
    assert set(clinic.recordings()) == {"P1-D1"}
    assert sum(float(row["hours_recorded"]) for row in clinic.daily()) * 3600 == pytest.approx(
        seconds + 2, abs=3 if seconds == 60 else 4
    )
    assert not clinic.flags_of("P1") & {"partial", "short_recording", "gaps"}
    assert [each.warnings for each in last.view().recordings] == [(), ()]


def test_a_loan_that_is_corrected_while_out_keeps_its_id_and_says_so(clinic, sensor):
    loan, operations = clinic.a.lend(sensor, "P1"), clinic.a.operations
    typed = Annotate(loan.recording_id, participant="P7")
    operations.ledger.add(
        correction_from(typed, operations.outbox.registry(), operations.settings, "A", now_ms())
    )
    clinic.a.sync()
    clinic.b.sync()
    wear(sensor)
    clinic.b.take_back(sensor)
    clinic.b.sync()
    clinic.work()
    assert (set(clinic.recordings()), clinic.people()) == ({"P1-D1"}, ["P7"])
    assert "reassigned" in clinic.flags_of("P7")
    for page in ("index.html", "P1-D1/report.html"):
        assert "This is the recording of P7" in (clinic.drive / page).read_text()


def test_an_excluded_recording_leaves_the_tables_and_can_come_back(clinic):
    clinic.upload("P1-D1")
    clinic.upload("P2-D1")
    clinic.work()
    clinic.annotate("P1-D1", "--exclude", "Worn on the <wrist>")
    clinic.work()
    assert clinic.recordings() == ["P2-D1"]
    assert clinic.status()["excluded"] == [
        {"name": "P1-D1", "reason": "Worn on the <wrist>", "stalled": False}
    ]
    assert "Worn on the &lt;wrist&gt;" in (clinic.drive / "index.html").read_text()
    assert "P1-D1.zip" in clinic.stored()

    clinic.annotate("P1-D1", "--exclude", " ", status=2)
    assert "included again" in clinic.annotate("P1-D1", "--include")
    clinic.work()
    assert clinic.recordings() == ["P1-D1", "P2-D1"]
    assert [each.excluded for each in list_corrections(clinic.store, "P1-D1")] == [True, False]


def test_the_drives_copies_of_the_loans_outlast_the_store(clinic, sensor):
    clinic.a.lend(sensor, "P1")
    wear(sensor)
    clinic.b.take_back(sensor)
    for desk in (clinic.b, clinic.a):
        desk.sync()
    clinic.work()
    for key in clinic.stored():
        clinic.store.remove(key)
    assert "published" not in clinic.work()
    assert clinic.people() == ["P1"]


@pytest.mark.parametrize("sensor", [ALIKE_AFTER_A_REBOOT], indirect=True)
@pytest.mark.parametrize("is_copied", [True, False])
def test_a_withdrawal_keeps_a_log_that_a_silent_stations_loan_could_take(clinic, sensor, is_copied):
    clinic.work()
    clinic.a.lend(sensor, "GONE")
    clinic.a.sync()
    wear(sensor)
    clinic.b.take_back(sensor)
    clinic.b.lend(sensor, "STAYS")
    wear(sensor)
    clinic.a.take_back(sensor)
    clinic.a.sync()
    put_heartbeat(clinic.store, Heartbeat(station="B", written_ms=0))
    os.utime(clinic.store.address(heartbeat_key("B")), (0, 0))
    if is_copied:
        clinic.work(status=None)
        assert clinic.people() == ["GONE"]
    assert "a loan from B could show otherwise" in clinic.withdraw("GONE", "--yes", status=1)
    clinic.work(status=None)
    assert clinic.people() == []

    clinic.b.sync()
    put_heartbeat(clinic.store, Heartbeat(station="B", written_ms=0))
    clinic.work(status=None)
    assert clinic.people() == ["STAYS"]
    clinic.withdraw("GONE", "--yes")
    clinic.work()
    assert clinic.people() == ["STAYS"]
    assert len([key for key in clinic.stored() if key.endswith(".zip")]) == 1


@pytest.mark.parametrize("sensor", [ALIKE_AFTER_A_REBOOT], indirect=True)
def test_the_command_that_a_withdrawal_offers_lets_it_finish(clinic, sensor):
    clinic.a.lend(sensor, "GONE")
    wear(sensor)
    clinic.a.take_back(sensor)
    clinic.a.sync()
    clinic.work()
    put_heartbeat(clinic.store, Heartbeat(station="B", written_ms=0, uploads_waiting=1))
    said = clinic.withdraw("GONE", "--yes", status=1)
    assert "GONE: partly withdrawn" in said
    in_process(*shlex.split(said.partition("confirm it: upright ")[2].splitlines()[0]))
    clinic.withdraw("GONE", "--yes")
    assert [key for key in clinic.stored() if key.endswith(".zip")] == []


def test_a_download_that_got_nothing_does_not_go_on_after_another_station_began(clinic, sensor, monkeypatch):
    def unplugged(*_):
        raise LinkLost("It was unplugged.")

    clinic.a.lend(sensor, "P1", seconds=60)
    wear(sensor, flat=False)
    with monkeypatch.context() as patch, pytest.raises(DownloadStuck):
        patch.setattr(Readout, "run", unplugged)
        clinic.a.take_back(sensor)
    whole = sensor.entries // 4
    clinic.b.cut_download(sensor, page=2)
    clinic.a.take_back(sensor)
    for desk in (clinic.a, clinic.b):
        desk.sync()
    clinic.work()
    assert (clinic.people(), clinic.undecided()) == (["P1"], [])
    assert clinic.summary_of("P1")["accelerometer"]["rows"] == pytest.approx(whole, abs=5)
