"""`station status` as text."""

from datetime import tzinfo

from upright.attribution.outcome import settling_command
from upright_edge.station.view import CableView, RecordingView, StationView
from upright_edge.station.wording import (
    NO_STORE,
    headline_for,
    recording_state,
    sensor_facts,
    sensor_name,
    spoken_moment,
)

_LATEST_RECORDINGS = 5


def status_text(view: StationView) -> str:
    shown = [
        each for age, each in enumerate(view.recordings) if age < _LATEST_RECORDINGS or not each.participant
    ]
    overdue = sum(loan.overdue for loan in view.sensors_out)
    zone = view.zone
    sections = {
        "Problems": [f"{problem.summary} {problem.detail}" for problem in view.problems],
        "Needs a decision": [line for each in view.recordings for line in _decision_lines(each)],
        "Cables": [_cable_line(cable, zone) for cable in view.cables],
        "Downloads cut short (plug the sensor in again)": [
            f"{sensor_name(cut.label, cut.mac)}, last seen {spoken_moment(cut.last_seen, zone)}"
            for cut in view.unfinished
        ],
        f"Sensors out: {len(view.sensors_out)}, overdue: {overdue}": [
            f"{loan.label or loan.mac}  {loan.participant}  {loan.recording_id}  "
            f"until {spoken_moment(loan.planned_end, zone)}{'  OVERDUE' * loan.overdue}"
            for loan in view.sensors_out
        ],
        "Sensors marked as lost": [
            f"{loan.label or loan.mac}  {loan.participant}  {loan.recording_id}" for loan in view.sensors_lost
        ],
        "Recordings": [
            f"{each.recording_id}  {each.participant or 'UNASSIGNED'}  "
            f"back {spoken_moment(each.returned, zone)}  {recording_state(each)}  {' '.join(each.warnings)}"
            for each in shown
        ],
    }
    state = "running" if view.running else "NOT running"
    lines = [
        f"Station {view.name} is {state}. Free disk: {view.free_disk_mb:,} MB.",
        f"Waiting to upload: {view.uploads_waiting} recordings, {view.records_waiting} small records.",
    ]
    if not view.has_store:
        lines.append(NO_STORE)
    for heading, entries in sections.items():
        if entries or heading.startswith("Sensors out"):
            lines += ["", heading, *(f"  {entry}".rstrip() for entry in entries)]
    return "\n".join(lines)


def _decision_lines(recording: RecordingView) -> list[str]:
    name = recording.recording_id
    choices = [f"  {each}: {settling_command(name, each.loan)}" for each in recording.candidates]
    lines = [f"{name}: {recording.needs_decision}", *choices, f"  None of these: {settling_command(name)}"]
    return lines if recording.needs_decision else []


def _cable_line(cable: CableView, zone: tzinfo | None) -> str:
    sensor = cable.sensor
    parts = [headline_for(sensor, zone), sensor_facts(sensor), *sensor.warnings, sensor.detail]
    return f"{cable.name}: " + ". ".join(part.rstrip(".") for part in parts if part) + "."
