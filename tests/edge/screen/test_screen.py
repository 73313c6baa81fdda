"""The screen in real tmux, at the smallest size, driven as staff drive it."""

import shutil

import pytest

from support.processes import command, wait_for
from support.station import CABLES, CLINIC_IDS
from support.tmux import terminal
from upright.store.corrections import list_corrections, merge_corrections
from upright_edge.emulator.behaviour import Behaviour

pytestmark = pytest.mark.skipif(not shutil.which("tmux"), reason="tmux is not installed")


def bar_of(screen_text, cable):
    return screen_text.split(f"{cable} CABLE")[1].splitlines()[0]


def test_from_plug_in_to_safe_to_unplug_to_ready_to_wear(clinic):
    clinic.configure(CLINIC_IDS, cables=CABLES, help_contact="[b]Sam[/b]")
    with terminal(command("station", "screen")) as screen:
        screen.shows("GET HELP", "Call [b]Sam[/b].")
        with clinic.station():
            assert screen.shows("RED CABLE", "GREEN CABLE", "BLUE CABLE", "Nothing plugged in")

            sensor = clinic.sensor(20, name="green", behaviour=Behaviour(bytes_per_s=20_000))
            assert "%, about" in bar_of(screen.shows("WAIT", "Downloading: ", " left"), "GREEN")
            sensor.firmware.behaviour = Behaviour()
            text = screen.shows("Safe to unplug", "Whose is it?", "Short: only 20 min")
            assert ("SAVED" in bar_of(text, "GREEN"), "FREE" in bar_of(text, "RED")) == (True, True)

            screen.scan("BHC0123-2")  # A scan at the wrong moment must do nothing.
            screen.press("F2")
            screen.shows("Say whose recording this is")
            screen.scan("BHC0123-2")
            screen.shows("Nothing is typed or scanned here", "Say whose recording this is")
            screen.press("F2")
            screen.scan("BHC0345-1")
            screen.shows("Give this recording to BHC0345-1?", "Dates", "Your initials")
            screen.press("a", "b", "F10")
            screen.shows("participant BHC0345-1", "Start it again, or add a note")

            screen.press("F2", "F1")
            screen.scan("[red]401\rD007")  # With no pause, each key must still reach its own field.
            screen.shows("'[red]401' is not a participant id", "BHC0000-0")
            screen.scan("BHC0401-1")
            screen.shows("Start this recording?", "BHC0401-1", "D007", "should last about 5.6 days")
            screen.press("F10")
            screen.shows("GIVE", "Ready to wear", "Sensor D007, participant BHC0401-1", "Sensors: 1 out")
            assert sensor.logging

            screen.press("F2")
            screen.shows("F5  The patient has finished")
            screen.press("F5")
            screen.shows("Has the patient finished?")
            screen.press("Enter")
            screen.shows("Nothing has been done yet")
            screen.press("Escape")
            screen.shows("RED CABLE")

            screen.tmux("send-keys", "-l", "\x1b[<0;9;24M\x1b[<0;9;24m")  # A click on F9.
            screen.shows("Search")
            screen.scan("0345")
            screen.shows("1 of 1")
            screen.press("F10")
            screen.shows("The recording of BHC0345-1")
            screen.press("F1", "Tab")
            screen.scan("Came back wet")
            screen.shows("Save this change?")
            screen.press("a", "b", "F10")
            screen.shows("Saved.")

            with terminal(command("station", "screen"), 120, 40) as second:
                second.shows("Ready to wear")
                screen.press("C-q")
                wait_for(lambda: not screen.is_open())
                sensor.unplug()
                second.shows("Sensors: 1 out")
                wait_for(lambda: second.text().count("Nothing plugged in") == 3)
            (recording,) = clinic.all_sent(1).recordings

    assert sensor.logging
    assert merge_corrections(list_corrections(clinic.operations().store, recording.recording_id)) == {
        "participant": "BHC0345-1",
        "comment": "Came back wet",
    }
