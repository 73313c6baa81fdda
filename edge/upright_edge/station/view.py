"""What the station shows and what it can be asked. `station status --json` prints a `StationView`."""

from typing import Literal

import msgspec

from upright.attribution import CandidateLoan

Stage = Literal[
    "empty",
    "looking",
    "downloading",
    "checking",
    "safe_to_unplug",
    "charging",
    "ready",
    "starting",
    "ready_to_wear",
    "recording",
    "in_use",
    "cut_short",
    "not_started",
    "get_help",
]


class SensorView(msgspec.Struct, frozen=True):
    """What is on one cable."""

    stage: Stage
    port: str | None = None
    mac: str | None = None
    label: str | None = None
    participant: str | None = None
    recording_id: str | None = None
    percent: float | None = None
    seconds_left: float | None = None
    battery_pct: int | None = None
    planned_end: str | None = None
    detail: str = ""  # The current step, or the cause of a fault.
    warnings: tuple[str, ...] = ()


class CableView(msgspec.Struct, frozen=True):
    name: str
    colour: str | None
    usb_port: str | None
    sensor: SensorView = SensorView("empty")


class RecordingView(msgspec.Struct, frozen=True):
    """A recording that came back, with any corrections applied."""

    recording_id: str
    participant: str | None
    label: str | None
    mac: str
    returned: str
    hours_recorded: float | None
    stored: bool
    partial: bool
    warnings: tuple[str, ...]
    last_lent_to: str | None = None  # For an unassigned one: a hint, never taken for granted.
    needs_decision: str | None = None  # Why.
    candidates: tuple[CandidateLoan, ...] = ()
    excluded: str | None = None  # Why.


class LoanView(msgspec.Struct, frozen=True):
    recording_id: str
    participant: str
    label: str | None
    mac: str
    started: str
    planned_end: str
    overdue: bool


class UnfinishedView(msgspec.Struct, frozen=True):
    """A download that was cut short, of a sensor that is not plugged in."""

    mac: str
    label: str | None
    last_seen: str


class Problem(msgspec.Struct, frozen=True):
    summary: str  # For staff and the heartbeat, so it names nobody.
    detail: str = ""


class StationView(msgspec.Struct, frozen=True):
    name: str
    running: bool
    clock_trusted: bool
    free_disk_mb: int
    uploads_waiting: int  # Recordings.
    records_waiting: int  # Loans, labels and corrections.
    cables: tuple[CableView, ...] = ()
    sensors_out: tuple[LoanView, ...] = ()
    unfinished: tuple[UnfinishedView, ...] = ()
    recordings: tuple[RecordingView, ...] = ()  # Newest first: the latest, and all that are unassigned.
    problems: tuple[Problem, ...] = ()


class Start(msgspec.Struct, frozen=True, tag=True):
    """Start a recording on a sensor. What is None takes its default from the settings."""

    mac: str
    participant: str | None = None
    given_id: str | None = None  # In place of `participant`: a whole recording id, or a participant's.
    label: str | None = None
    leg: Literal["left", "right"] | None = None
    time_zone: str | None = None
    wear_days: float | None = None
    move_label: bool = False  # Take the label from the sensor that has it.


class Finish(msgspec.Struct, frozen=True, tag=True):
    """End a recording before its planned time, and download it."""

    mac: str


class Annotate(msgspec.Struct, frozen=True, tag=True):
    """Correct a recording. The fields are as staff typed them; an empty one changes nothing."""

    recording_id: str
    participant: str = ""
    taken_off: str = ""
    comment: str = ""


class PrintSheet(msgspec.Struct, frozen=True, tag=True):
    recording_id: str


class Look(msgspec.Struct, frozen=True, tag=True):
    """Ask for the view alone."""


Request = Start | Finish | Annotate | PrintSheet | Look


class Reply(msgspec.Struct, frozen=True):
    view: StationView | None = None
    text: str = ""
    error: str | None = None
