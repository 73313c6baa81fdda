"""What staff can do with a sensor, in each stage."""

from enum import Enum

from upright_edge.station.view import SensorView


class Action(Enum):
    START = "start a recording", "Start a recording for the next patient"
    ASSIGN = "say whose it is", "Say whose recording this is"
    NOTE = "add a note", "Add the time it was taken off, or a comment"
    SHEET = "print the patient's sheet", "Print the patient's sheet"
    FINISH = "end the recording", "End the recording now and download it"

    def __init__(self, hint: str, title: str) -> None:
        self.hint = hint
        self.title = title


def actions_for(sensor: SensorView) -> list[Action]:
    """List what staff can do with a sensor, likeliest first. The first never ends a recording."""
    note = [Action.NOTE if sensor.participant else Action.ASSIGN] if sensor.recording_id else []
    match sensor.stage:
        case "downloading" | "checking":
            return note
        case "safe_to_unplug":
            return [Action.START, *note] if sensor.participant else [*note, Action.START]
        case "ready" | "not_started" if sensor.port:
            return [Action.START]
        case "ready_to_wear" | "recording":
            return [Action.SHEET, Action.FINISH]
    return []
