"""What staff can do, each as the pages that it goes through.

An action is a generator. It yields a page, and is told whether that was answered or left with Esc. Every
change goes through `_confirm`, which asks the question.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial

from msgspec.structs import replace

from upright.base.times import machine_zone_name
from upright.errors import UprightError, UsageError
from upright.recording import Leg
from upright.settings.station import StationSettings
from upright.store.corrections import ABOUT_RECORDING
from upright_edge.screen import look
from upright_edge.screen.dialogs import Dialog, Form, Menu, Question, Reading, Sentences
from upright_edge.screen.field import EntryField
from upright_edge.screen.panels import sentences_about
from upright_edge.station.view import (
    STARTED_BY_MISTAKE,
    Annotate,
    CableView,
    Change,
    Finish,
    LoanView,
    MarkLost,
    Preview,
    PrintSheet,
    RecordingView,
    Reply,
    Request,
    Review,
    SensorView,
    Start,
    StationView,
)
from upright_edge.station.wording import headline_for, sensor_name, spoken_moment

Send = Callable[[Request], Reply]
Pages = Generator[Dialog, bool, str]  # Returns what was done, or nothing.
Choices = dict[str, Callable[[], Pages]]

_LEGS: dict[str, Leg] = {"left": "left", "l": "left", "right": "right", "r": "right"}
_MOST_CANDIDATES = 6  # A menu has eight keys.
_NOTE = "Add the time it was taken off, or a comment"
_WHOSE = "Say whose recording this is"


@dataclass(frozen=True)
class StaffActions:
    send: Send
    settings: StationSettings

    def attend(self, cable: CableView, view: StationView) -> Pages:
        """Offer what can be done with the sensor on a cable."""
        sensor, choices = cable.sensor, Choices()
        start = partial(self._start, cable.name, sensor)
        if sensor.stage == "empty":
            return ""
        if sensor.stage == "ready" or (sensor.stage == "charging" and sensor.wants_charge):
            return (yield from start())
        if sensor.stage in ("safe_to_unplug", "not_started") and sensor.port:
            choices["Start a recording for the next patient"] = start
        loan = next(
            (each for each in (*view.sensors_out, *view.sensors_lost) if each.loan == sensor.loan), None
        )
        back = next((each for each in view.recordings if each.recording_id == sensor.recording_id), None)
        if sensor.stage in ("ready_to_wear", "recording") and loan:
            finish = {"The patient has finished: download it": partial(self._confirm, Finish(loan.mac))}
            of_loan = self._loan_choices(loan, is_here=True)
            choices = finish | of_loan if sensor.stage == "recording" else of_loan | finish
        elif sensor.stage == "safe_to_unplug" and back and back.mac == sensor.mac:
            choices |= self._recording_choices(back)
        elif sensor.stage in ("downloading", "checking") and sensor.recording_id:
            about = Annotate(sensor.recording_id, about=sensor.loan or ABOUT_RECORDING)
            choices = {_NOTE: partial(self._note, about)}
            if not sensor.participant:
                choices = {_WHOSE: partial(self._reassign, about, None, None)} | choices
        heading = f"{cable.name}: {headline_for(sensor, view.zone)}"
        return (yield from _choose(heading, choices, sentences_about(sensor, self.settings.help_contact)))

    def open_loan(self, loan: LoanView, zone: tzinfo | None) -> Pages:
        start, end = spoken_moment(loan.started, zone), spoken_moment(loan.planned_end, zone)
        heading = f"{sensor_name(loan.label, loan.mac)}, lent to {loan.participant}"
        preface = [(f"Started {start}, to be worn until {end}.", look.PLAIN), *_exclusion(loan.excluded)]
        return _choose(heading, self._loan_choices(loan, is_here=False), preface)

    def open_recording(self, back: RecordingView, zone: tzinfo | None) -> Pages:
        began = f"Started {spoken_moment(back.started, zone)}. " if back.started else ""
        preface = [
            (f"{sensor_name(back.label, back.mac)}, recording {back.recording_id}", look.PLAIN),
            (f"{began}Came back {spoken_moment(back.returned, zone)}.", look.PLAIN),
            *(_exclusion(back.excluded) or [(" ".join(back.warnings), look.WARNING)]),
        ]
        heading = (
            f"The recording of {back.participant}" if back.participant else "A recording with no participant"
        )
        return _choose(heading, self._recording_choices(back), preface)

    def _loan_choices(self, loan: LoanView, is_here: bool) -> Choices:
        about = Annotate(loan.recording_id, about=loan.loan)
        choices: Choices = {"Print the patient's sheet": partial(self._print, loan.recording_id)}
        if loan.excluded:
            choices["Count it again"] = partial(self._confirm, replace(about, excluded=False))
        else:
            undo = replace(about, excluded=True, reason=STARTED_BY_MISTAKE)
            choices["Undo: it was started by mistake"] = partial(self._confirm, undo)
        choices["Change the participant or the leg"] = partial(
            self._reassign, about, loan.participant, loan.leg
        )
        choices[_NOTE] = partial(self._note, about)
        if loan.lost:
            choices["It is not lost after all"] = partial(self._confirm, MarkLost(loan.loan, lost=False))
        elif not is_here:
            choices["Mark the sensor as lost"] = partial(self._confirm, MarkLost(loan.loan))
        return choices

    def _recording_choices(self, back: RecordingView) -> Choices:
        about = Annotate(back.recording_id, about=ABOUT_RECORDING)
        note = {_NOTE: partial(self._note, about)}
        reassign = partial(self._reassign, about, back.participant, back.leg)
        choices: Choices
        if back.participant:
            choices = {**note, "Change the participant or the leg": reassign}
        else:
            choices = {_WHOSE: partial(self._settle, about, back) if back.candidates else reassign, **note}
        if back.excluded:
            return choices | {"Count it again": partial(self._confirm, replace(about, excluded=False))}
        return choices | {"Exclude it from the results": partial(self._exclude, about)}

    def _start(self, cable_name: str, sensor: SensorView) -> Pages:
        defaults = self.settings
        if (sensor.battery_pct or 0) < defaults.min_battery_pct:
            advice = f"Leave it plugged in until it has {defaults.min_battery_pct}%, or take another sensor."
            return read("Not yet", f"Its battery is at {sensor.battery_pct}%. {advice}")
        participant = EntryField("Participant id", hint="Type or scan it", required=True)
        label = EntryField("Label on the case", sensor.label or "", "Type or scan it", required=True)
        leg = EntryField("Leg", defaults.leg, "Left or right")
        zone = EntryField("Patient's time zone", defaults.time_zone or machine_zone_name())
        days = EntryField("Days to wear it", f"{defaults.wear_days:g}")

        def change() -> Start:
            return Start(
                sensor.mac or "",
                participant.entered,
                label=None if label.entered == sensor.label else label.entered,
                leg=_leg(leg.entered),
                time_zone=zone.entered or None,
                wear_days=_days(days.entered),
                move_label=True,  # Its question says so.
            )

        heading = f"Start a recording: {cable_name}, {sensor_name(sensor.label, sensor.mac)}"
        return self._fill(Form(heading, participant, label, leg, zone, days), change)

    def _reassign(self, about: Annotate, owner: str | None, side: Leg | None) -> Pages:
        participant = EntryField("Participant id", owner or "", "Type or scan it", required=True)
        leg = EntryField("Leg", side or "", "Left or right")

        def change() -> Annotate:
            new_leg = _leg(leg.entered) if leg.entered else None
            return replace(
                about,
                participant="" if participant.entered == owner else participant.entered,
                leg=None if new_leg == side else new_leg,
            )

        return self._fill(Form(f"Whose is {about.recording_id}?", participant, leg), change)

    def _note(self, about: Annotate) -> Pages:
        taken_off = EntryField("Taken off at", hint="Such as 2026-03-14 18:30, in the patient's time")
        comment = EntryField("Comment")
        form = Form(f"About {about.recording_id}", taken_off, comment)
        return self._fill(form, lambda: replace(about, taken_off=taken_off.entered, comment=comment.entered))

    def _exclude(self, about: Annotate) -> Pages:
        reason = EntryField("Why exclude it?", hint="Such as: a test, or never worn", required=True)
        form = Form(f"Exclude {about.recording_id}", reason)
        return self._fill(form, lambda: replace(about, excluded=True, reason=reason.entered))

    def _settle(self, about: Annotate, back: RecordingView) -> Pages:
        choices: Choices = {
            str(each): partial(self._confirm, replace(about, loan=each.loan))
            for each in back.candidates[-_MOST_CANDIDATES:]
        }
        choices["Someone else's"] = partial(self._reassign, about, None, back.leg)
        choices["Nobody's: exclude it"] = partial(self._exclude, about)
        preface = [
            (back.needs_decision or "", look.WARNING),
            ("If you are not sure, press Esc and ask.", look.PLAIN),
        ]
        return _choose(f"Whose is {back.recording_id}?", choices, preface)

    def _print(self, recording_id: str) -> Pages:
        return read("The patient's sheet", self.send(PrintSheet(recording_id)).text)

    def _fill(self, form: Form, change: Callable[[], Change]) -> Pages:
        while (yield form):
            form.complaint = ""
            try:
                if done := (yield from self._confirm(change())):
                    return done
            except UprightError as error:
                form.refuse(str(error))
        return ""

    def _confirm(self, change: Change) -> Pages:
        """Make a change once staff say yes to its review. If that is out of date by then, ask again."""
        question = Question(self._review(change))
        while (yield question):
            review = self._review(change)
            if replace(review, note="") == replace(question.review, note=""):
                self.send(
                    change if isinstance(change, Finish) else replace(change, initials=question.initials)
                )
                return "Sent to the sensor." if isinstance(change, Start | Finish) else "Saved."
            question = Question(review)
            question.complaint = "Something changed meanwhile. Read this again."
        return ""

    def _review(self, change: Change) -> Review:
        review = self.send(Preview(change)).review
        assert review
        return review


def read(heading: str, text: str) -> Pages:
    yield Reading(heading, text)
    return ""


def _choose(heading: str, choices: Choices, preface: Sentences) -> Pages:
    menu = Menu(heading, list(choices), preface)
    return (yield from list(choices.values())[menu.chosen]()) if (yield menu) else ""


def _exclusion(reason: str | None) -> Sentences:
    return [(f"Excluded: {reason}", look.WARNING)] if reason else []


def _leg(typed: str) -> Leg:
    if (leg := _LEGS.get(typed.lower())) is None:
        raise UsageError(f"{typed!r} is not a leg. Type left or right.")
    return leg


def _days(typed: str) -> float:
    try:
        return float(typed.replace(",", "."))
    except ValueError:
        raise UsageError(f"{typed!r} is not a number of days. Type one such as 7.") from None
