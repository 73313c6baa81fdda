"""The screen in real tmux, at the smallest size, driven as staff drive it."""

import shutil

import pytest

from support.processes import command, wait_for
from support.station import CABLES, CLINIC_IDS
from support.tmux import terminal
from upright.store.corrections import list_corrections, merge_corrections
from upright_edge.emulator.behaviour import Behaviour

pytestmark = pytest.mark.skipif(not shutil.which("tmux"), reason="tmux is not installed")


def panel_of(screen_text, cable):
    return screen_text.split(f"{cable} CABLE")[1].split("╝")[0]


def test_from_plug_in_to_safe_to_unplug_to_ready_to_wear(clinic):
    clinic.configure(CLINIC_IDS, cables=CABLES, help_contact="[b]Sam[/b]")
    with terminal(command("station", "screen")) as screen:
        screen.shows("GET HELP", "Call [b]Sam[/b].")
        with clinic.station():
            assert screen.shows("RED CABLE", "GREEN CABLE", "BLUE CABLE", "Nothing plugged in")

            sensor = clinic.sensor(20, name="green", behaviour=Behaviour(bytes_per_s=20_000))
            assert "%, about" in panel_of(screen.shows("WAIT", "Downloading: ", " left"), "GREEN")
            sensor.firmware.behaviour = Behaviour()
            text = screen.shows("Safe to unplug", "Whose is it?", "Short: only 20 min")
            assert ("OK" in panel_of(text, "GREEN"), "FREE" in panel_of(text, "RED")) == (True, True)

            screen.scan("BHC0123-2")  # A scan at the wrong moment must do nothing.
            screen.press("F2")
            screen.shows("Say whose recording this is")
            screen.press("Enter")
            screen.shows("Taken off at")
            screen.scan("BHC0345-1")
            screen.shows("participant BHC0345-1", "to start a recording, or add a note")

            screen.press("F2")
            screen.shows("Start a recording for the next patient")
            screen.press("Enter")
            screen.shows("Label on the case")
            screen.scan("[red]401")
            screen.shows("[red]401")
            screen.scan("D007")
            screen.shows("'[red]401' is not a participant id")
            screen.scan("BHC0401-1")
            screen.shows("Ready to wear", "Sensor D007, participant BHC0401-1", "Sensors: 1 out")
            assert sensor.logging

            screen.press("F2")
            screen.shows("End the recording now")
            screen.press("Down", "Enter")
            screen.shows("No, let it go on recording")
            screen.press("Enter")
            wait_for(lambda: "No, let it" not in screen.text())

            screen.press("F9")
            screen.shows("out until")
            screen.press("Enter")
            screen.shows("Taken off at")
            screen.press("Tab")
            screen.scan("Came back wet")
            wait_for(lambda: "Taken off at" not in screen.text())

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
