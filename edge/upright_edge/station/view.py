"""What the station shows and what it can be asked. `station status --json` prints a `StationView`."""

from datetime import tzinfo
from typing import Literal

import msgspec

from upright.attribution import CandidateLoan
from upright.base.times import parse_zone
from upright.recording import Leg

STARTED_BY_MISTAKE = "Started by mistake."  # As the reason to exclude a loan, it also ends the recording.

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
    wants_charge: bool = False  # It could be started, but a fuller charge would last longer.
    loan: str | None = None  # Its key, while it records.
    excluded: str | None = None  # Why its recording does not count.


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
    leg: Leg | None = None
    started: str | None = None


class LoanView(msgspec.Struct, frozen=True):
    recording_id: str
    participant: str
    label: str | None
    mac: str
    started: str
    planned_end: str
    overdue: bool
    loan: str = ""  # Its key.
    leg: Leg | None = None
    lost: bool = False
    excluded: str | None = None  # Why.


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
    sensors_lost: tuple[LoanView, ...] = ()
    has_store: bool = True  # False: none is set, so recordings never leave this machine.
    time_zone: str | None = None  # The clinic's, in which times are shown. None: the machine's.

    @property
    def zone(self) -> tzinfo | None:
        return parse_zone(self.time_zone) if self.time_zone else None


class Start(msgspec.Struct, frozen=True, tag=True):
    """Start a recording on a sensor. What is None takes its default from the settings."""

    mac: str
    participant: str | None = None
    given_id: str | None = None  # In place of `participant`: a whole recording id, or a participant's.
    label: str | None = None
    leg: Leg | None = None
    time_zone: str | None = None
    wear_days: float | None = None
    move_label: bool = False  # Take the label from the sensor that has it.
    initials: str = ""


class Finish(msgspec.Struct, frozen=True, tag=True):
    """End a recording before its planned time, and download it."""

    mac: str


class Annotate(msgspec.Struct, frozen=True, tag=True):
    """Correct a recording. The fields are as staff typed them; an empty one changes nothing."""

    recording_id: str
    participant: str = ""
    taken_off: str = ""
    comment: str = ""
    leg: Leg | None = None
    loan: str = ""  # Settles it: the key of one of its candidates.
    excluded: bool | None = None
    reason: str = ""  # For excluding it.
    about: str | None = None  # As in a correction. None: the loan with this id, if it is out.
    initials: str = ""


class MarkLost(msgspec.Struct, frozen=True, tag=True):
    loan: str  # Its key.
    lost: bool = True
    initials: str = ""


Change = Start | Finish | Annotate | MarkLost


class Preview(msgspec.Struct, frozen=True, tag=True):
    """Ask for a change's review, without making it."""

    change: Change


class PrintSheet(msgspec.Struct, frozen=True, tag=True):
    recording_id: str


class Look(msgspec.Struct, frozen=True, tag=True):
    """Ask for the view alone."""

    all_recordings: bool = False


Request = Change | Preview | PrintSheet | Look


class Review(msgspec.Struct, frozen=True):
    """What staff are shown before a change is made."""

    question: str
    yes: str  # Completes "Yes, ...".
    facts: dict[str, str]
    doubts: tuple[str, ...] = ()
    note: str = ""  # Unlike the rest, it may change while the question is open.
    needs_initials: bool = True


class Reply(msgspec.Struct, frozen=True):
    view: StationView | None = None
    text: str = ""
    error: str | None = None
    review: Review | None = None
