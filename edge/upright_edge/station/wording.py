"""The station's state in plain words, for the screen and for `station status`."""

from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Literal, NamedTuple

from upright.base.times import spoken_duration
from upright.flags import FlagCode
from upright_edge.station.view import RecordingView, SensorView, Stage, StationView

if TYPE_CHECKING:
    from upright.store.loans import Return

Tone = Literal["idle", "working", "done", "trouble"]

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
    "safe_to_unplug": Words("done", "Safe to unplug", "The recording is saved."),
    "charging": Words("working", "Charging", "Leave it plugged in until it says Ready."),
    "ready": Words("done", "Ready", "It is empty and charged."),
    "starting": Words("working", "Starting the recording", "Leave it plugged in. This can take two minutes."),
    "ready_to_wear": Words(
        "done", "Ready to wear", "Unplug it and give it to the patient, with their sheet."
    ),
    "recording": Words(
        "done", "Still recording", "It is charging. Unplug it at any time to go on wearing it."
    ),
    "in_use": Words("working", "In use by another program", "Leave it plugged in."),
    "cut_short": Words("trouble", "Unplugged too soon", "Plug the sensor back in to finish its download."),
    "not_started": Words("trouble", "Not started", "Do not give this sensor to a patient."),
    "get_help": Words("trouble", "Get help", "Leave it plugged in. Do not give it to a patient."),
}

# The sensor's LED says the same as its panel.
LED_COLOURS: dict[Tone, Literal["blue", "green", "red"]] = {
    "working": "blue",
    "done": "green",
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
    if sensor.stage in ("ready_to_wear", "recording") and sensor.planned_end:
        return words._replace(headline=f"{words.headline}, until {spoken_moment(sensor.planned_end)}")
    if sensor.stage == "safe_to_unplug" and sensor.participant is None:
        return words._replace(advice="The recording is saved. Whose is it?")
    return words


def warnings_of(back: "Return") -> tuple[str, ...]:
    """What is wrong with a recording, short enough for one line of a panel each."""
    brief: dict[str, str] = {
        FlagCode.SHORT_RECORDING: f"Short: only {spoken_duration(back.recorded_ms or 0)} recorded.",
        FlagCode.ONE_STREAM: "Only one of the two streams was recorded.",
        FlagCode.FLAT_BATTERY: "It ended on a flat battery.",
        FlagCode.NO_SAMPLES: "It holds no usable samples.",
    }
    warnings = [brief.get(flag.code, flag.message) for flag in back.verdict]
    if warnings and back.outcome != "partial":
        warnings[-1] += " Ask about a repeat."
    return tuple(warnings)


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


def spoken_moment(iso: str) -> str:
    """Format a time on this machine's clock, as in "Mon 21 Dec 14:05"."""
    moment = datetime.fromisoformat(iso).astimezone()
    return f"{moment:%a} {moment.day} {moment:%b %H:%M}"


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
        f"{recording.recording_id} needs a decision. {recording.needs_decision} Press F9."
        for recording in view.recordings
        if recording.needs_decision
    ]
    lines += [
        f"{recording.participant or recording.recording_id}: {' '.join(recording.warnings)}"
        for recording in view.recordings
        if recording.warnings
        and not recording.excluded
        and recording.recording_id not in shown
        and now - datetime.fromisoformat(recording.returned) < _NEWS_FOR
    ]
    return lines + [problem.summary for problem in view.problems]
