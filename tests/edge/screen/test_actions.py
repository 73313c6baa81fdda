"""What staff can do at the screen, and what it asks them first."""

import json

import msgspec
import pytest

from support.nurse import Nurse
from support.station import CABLES, CLINIC_IDS
from upright.base.paths import default_config_file
from upright.base.times import MS_PER_DAY
from upright.store.corrections import list_corrections
from upright.store.loans import Enrolment, Loss, Return
from upright_edge.screen import session
from upright_edge.station import sensor_thread
from upright_edge.station.view import Annotate, Start

WEEK = 7 * 1440  # In minutes.


@pytest.fixture
def nurse(clinic):
    clinic.configure(cables=CABLES, name="Desk", time_zone="America/Denver")
    return Nurse()


def corrections(clinic, recording_id):
    return list_corrections(clinic.operations().store, recording_id)


def test_scans_meant_for_the_next_patient_never_name_the_last_recording(clinic, nurse):
    sensor = clinic.sensor(1, name="red")
    with clinic.station():
        nurse.waits_for("Whose is it?")
        nurse.presses("f1", "enter", "enter")
        nurse.scans("P002")
        assert "Say whose recording this is" in nurse.scans("P002")

        nurse.chooses("Say whose")
        (back,) = clinic.all_sent(1).recordings
        year = back.started[:4]
        page = nurse.scans("P001")
        assert all(
            each in page for each in ("P001 (was nobody)", sensor.mac, "Dates", year, "starts no sensor")
        )
        nurse.scans("AB")
        nurse.scans("P002")
        assert "Type your initials" in nurse.presses("f10")
        assert clinic.all_sent(1).recordings[0].participant is None
        nurse.signs()
        clinic.all_sent(1)
    assert [(each.participant, each.author) for each in corrections(clinic, back.recording_id)] == [
        ("P001", "AB at Desk")
    ]


def test_a_yes_counts_only_for_a_question_that_was_seen_and_still_holds(clinic, nurse, monkeypatch):
    clinic.sensor(1, "P1", "D001", name="red")
    with clinic.station():
        nurse.waits_for("Safe to unplug")
        nurse.presses("f1")
        nurse.chooses("Change the participant")
        form = nurse.session.dialog
        nurse.presses("f3")  # A stray key must not make the scan join the old id.
        nurse.scans("P\u202e7")
        for key in ("a", "b", "f10"):
            nurse.session.press(key, form)
        assert clinic.view().recordings[0].participant == "P1"

        clinic.ask(Annotate("P1-D001", participant="P5"))  # From a second screen.
        page = nurse.presses("f10")
        assert ("Something changed" in page, "P7 (was P5)" in page) == (True, True)

        monkeypatch.setattr(session, "_ABANDONED_AFTER_S", 0)
        assert "RED CABLE" in nurse.page()
        assert clinic.view().recordings[0].participant == "P5"


def test_a_doubtful_start_gets_a_question_of_its_own(clinic, nurse):
    clinic.sensor(1, "P001", "D001", WEEK, name="green")
    sensor = clinic.sensor(name="red")
    with clinic.station():
        nurse.waits_for("Ready to start", "Ready to wear")
        for participant, label, doubt in [
            ("P001", "D002", "P001 already has sensor D001 for the right leg"),
            ("p001", "D002", "p001 is new, but very like P001"),
            ("D001", "D002", "D001 looks like a sensor's label"),
            ("D002", "D002", "D002 looks like a sensor's label"),
            ("P002", "P001", "P001 is a participant's id"),
            ("P002", "D001", "label of another sensor, which P001 has now"),
        ]:
            nurse.presses("f1")
            nurse.scans(participant)
            page = nurse.scans(label)
            assert (doubt in page, "start it anyway" in page) == (True, True), page
            nurse.presses("escape", "escape")
        nurse.presses("f1", *"P001", "tab", *"D002", "tab")
        assert "CHECK" not in nurse.scans("left")
        assert not sensor.logging


def test_a_wrong_id_is_explained_without_its_pattern(clinic):
    clinic.configure(CLINIC_IDS, cables=CABLES)
    nurse, _ = Nurse(), clinic.sensor(1, "BHC0001-1", "D001", name="red")
    with clinic.station():
        nurse.waits_for("Safe to unplug")
        nurse.presses("f1", "f1")
        page = nurse.scans("345")
        assert ("It should look like BHC0000-0." in page, "[0-9]" in page) == (True, False)
        assert "It is a sensor's label." in nurse.scans("D001")


def test_a_wrong_start_is_undone_stored_and_excluded(clinic, nurse):
    sensor = clinic.sensor(name="red")
    with clinic.station():
        nurse.waits_for("Ready to start", "should last about 5.6 days")
        nurse.presses("f1")
        nurse.scans("P1")
        nurse.scans("D001")
        assert "Ready to start" not in nurse.presses("f10")
        nurse.waits_for("Ready to wear")
        nurse.presses("f1")
        assert "Undo this start?" in nurse.chooses("Undo")
        nurse.signs()
        assert "repeat" not in nurse.waits_for("The start was undone")
        view = clinic.all_sent(1)
        assert view.recordings[0].warnings == ()
        assert (view.recordings[0].excluded, view.sensors_out) == ("Started by mistake.", ())
        assert (list(clinic.archives()), sensor.logging) == (["P1-D001"], False)

        nurse.opens("P1-D001")
        nurse.chooses("Count it again")
        nurse.signs()
        assert clinic.all_sent(1).recordings[0].excluded is None
        nurse.presses("f1")
        nurse.chooses("Exclude it")
        nurse.scans("A test")
        nurse.signs()
        assert clinic.all_sent(1).recordings[0].excluded == "A test"


def test_an_early_sensor_asks_and_is_downloaded_once_its_time_is_up(clinic, nurse, monkeypatch):
    monkeypatch.setattr(sensor_thread, "_JUST_STARTED_MS", 0)
    sensor = clinic.sensor(1, "P1", "D001", planned_minutes=5, name="red")
    with clinic.station():
        assert "GIVE" not in nurse.waits_for("ASK", "Has the patient finished?")
        nurse.presses("f1")
        nurse.chooses("Change the participant or the leg")
        nurse.presses("tab")
        assert "left (was right)" in nurse.scans("l")
        sensor.pass_time(241)
        nurse.signs()  # Which also spares the wait for the next look at the sensor.
        assert clinic.all_sent(1).recordings[0].leg == "left"


def test_a_lost_sensor_gives_up_its_label_and_is_still_its_patients_if_it_turns_up(clinic, nurse, released):
    clinic.configure(cables=CABLES, name="Desk", overdue_days=0)
    lost = clinic.sensor(2, "P1", "D001", planned_minutes=1, name="green")
    lost.unplug()
    spare = clinic.sensor(name="red")
    with clinic.station():
        nurse.waits_for("1 out, 1 overdue", "Ready to start")
        nurse.opens("d001")
        nurse.chooses("Mark the sensor as lost")
        assert "Sensors: 0 out Data" in nurse.signs()
        nurse.opens("lost")
        nurse.chooses("It is not lost")
        assert "1 overdue" in nurse.signs()
        nurse.opens("overdue")
        nurse.chooses("Add the time")
        nurse.presses("tab")
        nurse.scans("Mailed on Monday")
        nurse.signs()
        nurse.opens("overdue")
        nurse.chooses("Mark the sensor as lost")
        nurse.signs()

        nurse.presses("f1")
        nurse.scans("P2")
        assert "another sensor, which is lost" in nurse.scans("D001")
        nurse.signs()
        assert clinic.panel(spare, "ready_to_wear").label == "D001"
        assert [each.participant for each in clinic.all_sent(0).sensors_lost] == ["P1"]
        records = clinic.operations().ledger.records()
        assert {each.author for each in records if isinstance(each, Loss)} == {"AB at Desk"}
        assert [each.author for each in records if isinstance(each, Enrolment) and each.author] == [
            "AB at Desk"
        ]

        seen = json.loads(released.python("-c", RELEASED_STATION, clinic.dev.parent / "old").stdout)
        assert seen == {"problems": [], "out": [["P1", None], ["P2", "D001"]], "corrections": 1}

        lost.plug()
        view = clinic.all_sent(1)
    assert (view.recordings[0].participant, view.sensors_lost) == ("P1", ())
    assert [(each.participant, each.label) for each in view.sensors_out] == [("P2", "D001")]


RELEASED_STATION = """
import json, os, sys
os.environ["XDG_STATE_HOME"] = sys.argv[1]
from upright.settings.file import load_settings
from upright_edge.station.desk import Desk
from upright_edge.station.summary import summarise
work = Desk(load_settings())
work.ledger.fetch_all(work.store)
view = summarise(work)
print(json.dumps({
    "problems": [each.summary for each in view.problems if "disk" not in each.summary],
    "out": [[each.participant, each.label] for each in view.sensors_out],
    "corrections": len(work.outbox.registry().corrections_of("P1-D001")),
}))
"""


def test_a_recording_that_needs_a_decision_is_settled_from_the_list(clinic, nurse):
    sensor, operations = clinic.sensor(name="red"), clinic.operations()
    with operations.open(sensor.port) as board:  # A start that was never confirmed.
        operations.ledger.withdraw(operations.lend(board, Start(sensor.mac, "P1", label="D001"), print))
    sensor.pass_time(700)
    with clinic.station():
        nurse.waits_for("needs a decision")
        nurse.opens("decision")
        assert "never confirmed" in nurse.chooses("Say whose")
        assert "Give this recording to P1?" in nurse.chooses("P1, started")
        assert "needs a decision" not in nurse.signs()
        (back,) = clinic.all_sent(1).recordings
    assert (back.participant, back.needs_decision) == ("P1", None)


def test_the_list_finds_a_recording_however_old(clinic, nurse):
    operations = clinic.operations()
    for day in range(60):
        name = f"P{day:03}"
        back = Return(mac="F0:00:00:00:00:01", outcome="stored", made_ms=day * MS_PER_DAY, station="Desk")
        operations.ledger.add(msgspec.structs.replace(back, recording_id=f"{name}-D1", participant=name))
    with clinic.station():
        assert "1 of 60" in nurse.presses("f9")
        assert "Nothing found" in nurse.scans("nobody")
        assert "1 of 1" in nurse.scans("p000")
        assert "The recording of P000" in nurse.presses("f10")


def test_the_time_it_was_taken_off_is_read_as_on_the_command_line(clinic, nurse):
    back = Return(mac="F0:00:00:00:00:01", outcome="stored", made_ms=0, station="Desk", recording_id="R")
    clinic.operations().ledger.add(msgspec.structs.replace(back, participant="P1"))
    with clinic.station():
        nurse.opens("P1")
        nurse.chooses("Add the time")
        assert "when the clocks change" in nurse.scans("2025-11-02 01:30")
        assert "is in the year 9999" in nurse.scans("9999-12-31 23:59")
        assert "Taken off Mon 22 Dec 2025 18:00" in nurse.scans("2025-12-22 6pm")


def test_it_is_not_ready_while_a_fuller_charge_would_matter(clinic, nurse):
    clinic.sensor(name="red", battery_percent=82)
    clinic.sensor(1, name="green", battery_percent=30)
    with clinic.station():
        nurse.waits_for("Safe to unplug", "Leave it to charge")
        assert "Its battery is at 30%" in nurse.presses("f2", "f1")
        nurse.presses("escape")
        assert "Ready to start" not in nurse.waits_for("Charging", "about 4.8 days", "Start it anyway")
        nurse.presses("f1")
        nurse.scans("P1")
        page = nurse.scans("D001")
        assert ("It is still charging" in page, "about 4.8 days" in page) == (True, True)


def test_with_no_store_the_screen_never_says_uploaded(clinic, nurse):
    path = default_config_file()
    path.write_text(
        "".join(line for line in path.read_text().splitlines(True) if not line.startswith("store"))
    )
    clinic.sensor(1, name="red")
    with clinic.station():
        clinic.all_sent(1)
        assert "uploaded" not in nurse.waits_for("ONLY ON THIS STATION", "No store is set")
