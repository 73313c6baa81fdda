"""The screen: a panel for each cable, and what needs attention below them."""

import asyncio
from datetime import UTC, datetime
from pathlib import Path
from typing import ClassVar

from textual import work
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.widgets import Static

from upright.errors import UprightError
from upright.settings.station import StationSettings
from upright_edge.screen.actions import Action, actions_for
from upright_edge.screen.dialogs import Choice, NoteForm, Reading, StartForm, plain
from upright_edge.screen.panel import CablePanel
from upright_edge.station.control import ask
from upright_edge.station.view import CableView, Finish, Look, PrintSheet, Reply, Request, StationView
from upright_edge.station.wording import notices, recording_state, spoken_moment

_REFRESH_S = 0.5


class StationScreen(App[None]):
    CSS_PATH = "screen.tcss"
    ENABLE_COMMAND_PALETTE = False
    # Function keys, because a barcode scanned at the wrong moment types letters, digits and Enter.
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(f"f{number}", f"cable({number})") for number in range(1, 9)),
        Binding("f9", "recordings"),
    ]

    def __init__(self, folder: Path, settings: StationSettings) -> None:
        super().__init__()
        self._folder = folder
        self._settings = settings
        self._view: StationView | None = None
        self._top = Static("Upright", id="top")
        self._cables = VerticalScroll(id="cables")
        self._down = Static(id="down")
        self._notices = Static(id="notices")

    def compose(self) -> ComposeResult:
        self._down.display = False
        yield from (self._top, self._cables, self._down, self._notices)
        yield Static("[b]F9[/] Recordings and sensors out      [b]Ctrl+Q[/] Close this view", id="keys")

    def on_mount(self) -> None:
        self._follow_station()

    async def _send(self, request: Request) -> Reply:
        return await asyncio.to_thread(ask, self._folder, request)

    @work
    async def _follow_station(self) -> None:
        while True:
            try:
                view = (await self._send(Look())).view
            except UprightError as error:
                view = None
                call = f"Call {self._settings.help_contact}." if self._settings.help_contact else ""
                self._down.update(plain(f"GET HELP\n\n{error}\nSensors keep their recordings. {call}"))
            self._view = view
            self._down.display = view is None
            self._cables.display = self._notices.display = view is not None
            if view is not None:
                await self._show(view)
            await asyncio.sleep(_REFRESH_S)

    async def _show(self, view: StationView) -> None:
        if len(self._cables.children) != len(view.cables):
            await self._cables.remove_children()
            await self._cables.mount_all(
                CablePanel(number, self._settings.help_contact) for number in range(1, len(view.cables) + 1)
            )
        for panel, cable in zip(self._cables.query(CablePanel), view.cables, strict=True):
            panel.show(cable)
        overdue = sum(loan.overdue for loan in view.sensors_out)
        uploads = f"{view.uploads_waiting} waiting to upload" if view.uploads_waiting else "all uploaded"
        out = f"{len(view.sensors_out)} out" + (f", {overdue} overdue" if overdue else "")
        self._top.update(plain(f"Upright   {view.name[:24]}   Sensors: {out}   Data: {uploads}"))
        lines = notices(view, datetime.now(UTC))
        if unassigned := sum(
            not (each.participant or each.needs_decision or each.excluded) for each in view.recordings
        ):
            lines.insert(0, f"Recordings with no participant: {unassigned}. Press F9 to say whose they are.")
        self._notices.update(plain("\n".join(f"! {line}" for line in lines)))
        self._notices.display = bool(lines)

    def action_cable(self, number: int) -> None:
        if self._view and number <= len(self._view.cables) and len(self.screen_stack) == 1:
            self._attend(self._view.cables[number - 1])

    def action_recordings(self) -> None:
        if self._view and len(self.screen_stack) == 1:
            self._choose_recording(self._view)

    @work
    async def _attend(self, cable: CableView) -> None:
        actions = actions_for(cable.sensor)
        chosen: int | None = 0 if actions else None
        if len(actions) > 1:
            chosen = await self.push_screen_wait(Choice(cable.name, [action.title for action in actions]))
        try:
            if chosen is not None:
                await self._perform(actions[chosen], cable)
        except UprightError as error:
            self.push_screen(Reading("That did not work", str(error)))

    async def _perform(self, action: Action, cable: CableView) -> None:
        sensor = cable.sensor
        recording_id = sensor.recording_id or ""
        if action is Action.START:
            self.push_screen(StartForm(cable.name, sensor, self._settings, self._send))
        elif action is Action.SHEET:
            self.push_screen(
                Reading("The patient's sheet", (await self._send(PrintSheet(recording_id))).text)
            )
        elif action is Action.FINISH:
            question = Choice(
                f"End the recording of {sensor.participant}?",
                ["No, let it go on recording", "Yes, end it and download it"],
                "What it has recorded so far is kept. It cannot be continued afterwards.",
            )
            if await self.push_screen_wait(question) == 1:
                await self._send(Finish(sensor.mac or ""))
        else:
            self.push_screen(NoteForm(recording_id, sensor.participant, self._send))

    @work
    async def _choose_recording(self, view: StationView) -> None:
        back = sorted(view.recordings, key=lambda recording: recording.participant is not None)
        lines = [
            _row(
                recording.participant or "WHOSE?",
                recording.label or recording.mac[-5:],
                "back",
                recording.returned,
            )
            + (f"lent to {recording.last_lent_to}" if recording.last_lent_to else recording_state(recording))
            for recording in back
        ]
        lines += [
            _row(loan.participant, loan.label or loan.mac[-5:], "out until", loan.planned_end)
            + "OVERDUE" * loan.overdue
            for loan in view.sensors_out
        ]
        if not lines:
            self.push_screen(Reading("Recordings", "No sensor is out, and none has come back yet."))
            return
        preface = "Choose one to add its participant, the time it came off, or a comment."
        chosen = await self.push_screen_wait(Choice("Recordings and sensors out", lines, preface))
        if chosen is not None:
            entry = back[chosen] if chosen < len(back) else view.sensors_out[chosen - len(back)]
            self.push_screen(NoteForm(entry.recording_id, entry.participant, self._send))


def _row(participant: str, label: str, event: str, moment: str) -> str:
    return f"{participant:<16} {label:<7} {event:>9} {spoken_moment(moment):<18}"
