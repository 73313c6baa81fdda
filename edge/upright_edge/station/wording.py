"""The station's state in plain words, for the screen and for `station status`."""

from datetime import datetime, timedelta, tzinfo
from typing import Literal, NamedTuple

from upright.base.times import spoken_duration, to_datetime
from upright_edge.sensor.battery import likely_days
from upright_edge.station.view import STARTED_BY_MISTAKE, RecordingView, SensorView, Stage, StationView

# What staff should do. Only "give" means that a sensor may go to a patient.
Tone = Literal["idle", "working", "saved", "stopped", "give", "ask", "trouble"]

NO_STORE = "No store is set, so this station has the only copy of each recording. Get help."

_NEWS_FOR = timedelta(hours=8)  # A poor recording stays on the screen for about a working day.


class Words(NamedTuple):
    tone: Tone
    headline: str
    advice: str


_WORDS: dict[Stage, Words] = {
    "empty": Words("idle", "Nothing plugged in", "Plug in a sensor to download it or to start it."),
    "looking": Words("working", "Reading the sensor", "Leave it plugged in."),
    "downloading": Words("working", "Downloading", "Leave it plugged in."),
    "checking": Words("working", "Checking the recording", "Leave it plugged in."),
    "safe_to_unplug": Words("saved", "Safe to unplug", "The recording is saved. It is not recording now."),
    "charging": Words("working", "Charging", "Leave it plugged in until it says Ready."),
    "ready": Words("stopped", "Ready to start", "It is not recording. Do not give it out yet."),
    "starting": Words("working", "Starting the recording", "Leave it plugged in. This can take minutes."),
    "ready_to_wear": Words(
        "give", "Ready to wear", "Unplug it and give it to the patient, with their sheet."
    ),
    "recording": Words("ask", "Still recording", "Has the patient finished? If not, give it back to them."),
    "in_use": Words("working", "In use by another program", "Leave it plugged in."),
    "cut_short": Words("trouble", "Unplugged too soon", "Plug the sensor back in to finish its download."),
    "not_started": Words("trouble", "Not started", "Do not give this sensor to a patient."),
    "get_help": Words("trouble", "Get help", "Leave it plugged in. Do not give it to a patient."),
}

# The LED has too few colours to say whether a sensor records. Green only says that no job is under way.
LED_COLOURS: dict[Tone, Literal["blue", "green", "red"]] = {
    "working": "blue",
    "saved": "green",
    "stopped": "green",
    "give": "green",
    "ask": "blue",
    "trouble": "red",
}


def words_for(sensor: SensorView) -> Words:
    words = _WORDS[sensor.stage]
    if sensor.stage == "downloading" and sensor.percent is not None:
        left = (
            ""
            if sensor.seconds_left is None
            else f", about {spoken_duration(sensor.seconds_left * 1000)} left"
        )
        return words._replace(headline=f"Downloading: {int(sensor.percent)}%{left}")
    if sensor.stage in ("ready_to_wear", "recording") and sensor.excluded:
        return Words("trouble", "Recording, but excluded", "Do not give this sensor to a patient.")
    if sensor.stage == "safe_to_unplug" and sensor.excluded:
        cause = "The start was undone." if sensor.excluded == STARTED_BY_MISTAKE else "It is excluded."
        return words._replace(advice=f"{cause} Its data is kept. It is not recording now.")
    if sensor.stage == "safe_to_unplug" and sensor.participant is None:
        return words._replace(advice="The recording is saved. Whose is it?")
    return words


def headline_for(sensor: SensorView, zone: tzinfo | None) -> str:
    """Return the sensor's headline, with the end of its wear while it records."""
    words = words_for(sensor)
    if words.tone in ("give", "ask") and sensor.planned_end:
        return f"{words.headline}, until {spoken_moment(sensor.planned_end, zone)}"
    return words.headline


def charge_outlook(battery_pct: int) -> str:
    return f"The charge should last about {likely_days(battery_pct):.1f} days."


def sensor_name(label: str | None, mac: str | None) -> str:
    return f"Sensor {label}" if label else f"Unlabelled sensor {mac[-5:] if mac else ''}".rstrip()


def sensor_facts(sensor: SensorView) -> str:
    """Describe a sensor, as in "Sensor D007, participant BHC0345-1, battery 95%"."""
    facts = [
        sensor.mac and sensor_name(sensor.label, sensor.mac),
        sensor.participant and f"participant {sensor.participant}",
        sensor.battery_pct is not None and f"battery {sensor.battery_pct}%",
    ]
    return ", ".join(fact for fact in facts if fact)


def spoken_moment(iso: str, zone: tzinfo | None) -> str:
    """Format a time as in "Mon 21 Dec 14:05". With no zone, it is on this machine's clock."""
    moment = datetime.fromisoformat(iso).astimezone(zone)
    return f"{moment:%a} {moment.day} {moment:%b %H:%M}"


def spoken_day(epoch_ms: float, zone: tzinfo) -> str:
    moment = to_datetime(epoch_ms, zone)
    return f"{moment:%a} {moment.day} {moment:%b %Y}"


def spoken_time(epoch_ms: float, zone: tzinfo) -> str:
    return f"{spoken_day(epoch_ms, zone)} {to_datetime(epoch_ms, zone):%H:%M}"


def data_state(view: StationView) -> str:
    """Say where the recordings are. "All uploaded" means that this machine holds no only copy."""
    if not view.has_store:
        return "ONLY ON THIS STATION"
    is_downloading = any(cable.sensor.stage in ("downloading", "checking") for cable in view.cables)
    if waiting := view.uploads_waiting:
        return f"{waiting} waiting to upload"
    if is_downloading or view.unfinished:
        return "a download is not finished"
    return "notes waiting to upload" if view.records_waiting else "all uploaded"


def recording_state(recording: RecordingView) -> str:
    return (
        ("stored" if recording.stored else "waiting to upload")
        + (", partial" if recording.partial else "")
        + (", needs a decision" if recording.needs_decision else ", excluded" if recording.excluded else "")
    )


def notices(view: StationView, now: datetime) -> list[str]:
    """What staff should act on and no panel shows, most pressing first."""
    shown = {name for cable in view.cables for name in (cable.sensor.recording_id, cable.sensor.mac)}
    lines = [
        f"{sensor_name(cut.label, cut.mac)} was unplugged too soon. Plug it back in."
        for cut in view.unfinished
        if cut.mac not in shown
    ]
    lines += [
        f"The recording from sensor {recording.label or recording.mac[-5:]} needs a decision. Press F9."
        for recording in view.recordings
        if recording.needs_decision
    ]
    unassigned = [
        each for each in view.recordings if not (each.participant or each.needs_decision or each.excluded)
    ]
    if unassigned:
        lines.append(f"Recordings with no participant: {len(unassigned)}. Press F9 to say whose they are.")
    lines += [
        f"{recording.participant or recording.recording_id}: {' '.join(recording.warnings)}"
        for recording in view.recordings
        if recording.warnings
        and recording.recording_id not in shown
        and now - datetime.fromisoformat(recording.returned) < _NEWS_FOR
    ]
    return lines + [problem.summary for problem in view.problems] + ([] if view.has_store else [NO_STORE])
