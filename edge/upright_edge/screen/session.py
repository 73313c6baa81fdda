"""What one screen shows, and what each key does there. It knows nothing of terminals."""

import time

from rich.text import Text

from upright.errors import UprightError
from upright.settings.station import StationSettings
from upright_edge.screen.actions import Pages, Send, StaffActions
from upright_edge.screen.dialogs import YES_KEY, Dialog, Reading
from upright_edge.screen.lines import fitted
from upright_edge.screen.listing import find
from upright_edge.screen.panels import CABLE_KEYS, draw_station, draw_stopped
from upright_edge.station.view import Look, StationView

_SAID_FOR_S = 8
_ABANDONED_AFTER_S = 300  # An open page hides the cables, and the next person did not open it.


class ScreenSession:
    def __init__(self, send: Send, settings: StationSettings) -> None:
        self.dialog: Dialog | None = None
        self._actions = StaffActions(send, settings)
        self._station: StationView | UprightError | None = None
        self._pages: Pages | None = None
        self._said = ""
        self._pressed_s = time.monotonic()

    def look(self) -> bool:
        """Fetch the station's state, and return whether it changed. This alone may run beside the rest."""
        before = self._station
        try:
            self._station = self._actions.send(Look()).view
        except UprightError as error:
            self._station = error
        return self._station != before

    def press(self, key: str, seen: Dialog | None) -> None:
        """Take a character or a key's name. `seen` was on the monitor when it was pressed."""
        self._pressed_s, self._said = time.monotonic(), ""
        if self.dialog is None:
            self._open(key)
        elif key == "escape":
            self._advance(False)
        elif (key != YES_KEY or seen is self.dialog) and self.dialog.press(key):
            self._advance(True)

    def draw(self, width: int, height: int) -> list[Text]:
        idle_s = time.monotonic() - self._pressed_s
        if idle_s > _ABANDONED_AFTER_S:
            self.dialog = self._pages = None
        station, contact = self._station, self._actions.settings.help_contact
        lines = []
        if self.dialog:
            lines = self.dialog.draw(width, height)
        elif isinstance(station, StationView):
            lines = draw_station(station, contact, self._said if idle_s < _SAID_FOR_S else "", width, height)
        elif station:
            lines = draw_stopped(str(station), contact, width, height)
        return [fitted(line, width) for line in (lines + [Text()] * height)[:height]]

    def _open(self, key: str) -> None:
        if not isinstance(view := self._station, StationView):
            return
        cables = dict(zip(CABLE_KEYS, view.cables, strict=False))
        if key in cables or key == "f9":
            self._pages = self._actions.attend(cables[key], view) if key in cables else find(self._actions)
            self._advance(None)
        elif len(key) == 1 or key == "enter":
            self._said = "Nothing is typed or scanned here. First press the key of the sensor's cable."

    def _advance(self, answered: bool | None) -> None:
        """Go on to the action's next page. `answered` is None before its first."""
        pages, self.dialog = self._pages, None
        if pages is None:
            return
        try:
            self.dialog = next(pages) if answered is None else pages.send(answered)
        except StopIteration as end:
            self._pages, self._said = None, end.value
        except UprightError as error:
            self._pages, self.dialog = None, Reading("That did not work", str(error))
