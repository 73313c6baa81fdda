"""The questions that the screen asks. Each can be answered by keyboard, barcode scanner or mouse."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import ClassVar, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Button, Input, Label, OptionList, Static

from upright.base.terminal import printable
from upright.base.times import machine_zone_name
from upright.errors import UprightError, UsageError
from upright.recording import Leg
from upright.settings.station import StationSettings
from upright_edge.station.view import Annotate, Reply, Request, SensorView, Start
from upright_edge.station.wording import sensor_name

Send = Callable[[Request], Awaitable[Reply]]
Answer = TypeVar("Answer")

_LEGS: dict[str, Leg] = {"left": "left", "l": "left", "right": "right", "r": "right"}


def plain(text: str) -> Text:
    """Users' text, never read as markup."""
    return Text(printable(text))


class Dialog(ModalScreen[Answer]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss", "Back")]

    def __init__(self, heading: str, keys: str) -> None:
        super().__init__()
        self._heading = heading
        self._keys = keys

    def compose(self) -> ComposeResult:
        box = Vertical(*self.body(), classes="dialog")
        box.border_title = plain(self._heading)
        box.border_subtitle = self._keys
        yield box

    def body(self) -> Iterator[Widget]:
        raise NotImplementedError


class Choice(Dialog[int]):
    """A menu that returns the position of the chosen line."""

    def __init__(self, heading: str, choices: Sequence[str], preface: str = "") -> None:
        super().__init__(heading, "Up, Down: choose   Enter: go on   Esc: back")
        self._choices = choices
        self._preface = preface

    def body(self) -> Iterator[Widget]:
        if self._preface:
            yield Static(plain(self._preface), classes="preface")
        yield OptionList(*map(plain, self._choices), compact=True)

    def on_option_list_option_selected(self, chosen: OptionList.OptionSelected) -> None:
        self.dismiss(chosen.option_index)


class Reading(Dialog[None]):
    def __init__(self, heading: str, text: str) -> None:
        super().__init__(heading, "Up, Down: scroll   Esc: back")
        self._text = text

    def body(self) -> Iterator[Widget]:
        yield VerticalScroll(Static(plain(self._text)))


class Form(Dialog[bool]):
    """A form that sends its request on Enter, and stays open with the reason if the station refuses."""

    # With priority, the focus moves before the next key is passed on, however fast that comes.
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("tab,down", "app.focus_next", priority=True),
        Binding("shift+tab,up", "app.focus_previous", priority=True),
    ]

    def __init__(self, heading: str, verb: str, send: Send) -> None:
        super().__init__(heading, f"Tab: next field   Enter: {verb}   Esc: back")
        self._verb = verb
        self._send = send
        self._required: list[Input] = []

    def fields(self) -> Iterator[Widget]:
        raise NotImplementedError

    def request(self) -> Request:
        raise NotImplementedError

    def body(self) -> Iterator[Widget]:
        yield from self.fields()
        yield Static(id="error")
        yield Horizontal(
            Button(self._verb.capitalize(), "primary", id="send", compact=True),
            Button("Back", id="back", compact=True),
            classes="buttons",
        )

    def field(
        self, key: str, caption: str, value: str = "", hint: str = "", required: bool = False
    ) -> Widget:
        entry = Input(value, hint, id=key, compact=True)
        if required:
            self._required.append(entry)
        return Horizontal(Label(caption), entry, classes="field")

    def typed(self, key: str) -> str:
        return next((entry.value.strip() for entry in self.query(Input) if entry.id == key), "")

    async def on_input_submitted(self, submitted: Input.Submitted) -> None:
        # A scanner ends each code with Enter, which must lead on to the next field that needs one.
        missing = [entry for entry in self._required if not entry.value.strip()]
        if missing and missing[0] is not submitted.input:
            missing[0].focus()
        else:
            await self._submit()

    async def on_button_pressed(self, pressed: Button.Pressed) -> None:
        if pressed.button.id == "send":
            await self._submit()
        else:
            self.dismiss(False)

    async def _submit(self) -> None:
        try:
            await self._send(self.request())
        except UprightError as error:
            self.query_one("#error", Static).update(plain(f"! {error}"))
            # The next scan must replace the text that the message quotes.
            quoted = [entry for entry in self.query(Input) if repr(entry.value.strip()) in str(error)]
            self.set_focus(quoted[0] if quoted else self.focused)
            if isinstance(self.focused, Input):
                self.focused.select_all()
        else:
            self.dismiss(True)


class StartForm(Form):
    def __init__(self, cable_name: str, sensor: SensorView, defaults: StationSettings, send: Send) -> None:
        super().__init__(
            f"Start a recording: {cable_name}, {sensor_name(sensor.label, sensor.mac)}", "start", send
        )
        self._sensor = sensor
        self._defaults = defaults

    def fields(self) -> Iterator[Widget]:
        yield self.field("participant", "Participant id", hint="Type or scan it", required=True)
        if self._sensor.label is None:
            yield self.field("label", "Label on the case", hint="Such as D007", required=True)
        yield self.field("leg", "Leg (left or right)", self._defaults.leg)
        yield self.field("zone", "Patient's time zone", self._defaults.time_zone or machine_zone_name())
        yield self.field("days", "Days to wear it", f"{self._defaults.wear_days:g}")

    def request(self) -> Request:
        if (leg := _LEGS.get(self.typed("leg").lower())) is None:
            raise UsageError("The leg must be left or right.")
        if self._sensor.label is None and not self.typed("label"):
            raise UsageError("This sensor is new. Type the label on its case.")
        try:
            wear_days = float(self.typed("days").replace(",", "."))
        except ValueError:
            raise UsageError("The days to wear it must be a number, such as 7.") from None
        return Start(
            mac=self._sensor.mac or "",
            participant=self.typed("participant"),
            label=self.typed("label") or None,
            leg=leg,
            time_zone=self.typed("zone") or None,
            wear_days=wear_days,
        )


class NoteForm(Form):
    def __init__(self, recording_id: str, participant: str | None, send: Send) -> None:
        super().__init__(f"{'About' if participant else 'Whose is'} {recording_id}", "save", send)
        self._recording_id = recording_id
        self._participant = participant or ""

    def on_mount(self) -> None:
        if self._participant:
            self.query_one("#taken_off").focus()

    def fields(self) -> Iterator[Widget]:
        yield self.field("participant", "Participant id", self._participant, "Type or scan it")
        yield self.field("taken_off", "Taken off at", hint="2026-03-14 18:30, patient's time (optional)")
        yield self.field("comment", "Comment", hint="(optional)")

    def request(self) -> Request:
        participant = self.typed("participant")
        return Annotate(
            self._recording_id,
            participant="" if participant == self._participant else participant,
            taken_off=self.typed("taken_off"),
            comment=self.typed("comment"),
        )
