"""The screen in a terminal.

Textual reads the keys and paints. Its widgets are not used, because they take keys concurrently: part of a
scan could reach a page that was about to close. Here each key is dealt with before the next is looked at.
"""

import asyncio
import itertools
from functools import partial
from pathlib import Path

from textual import events, work
from textual.app import App, ComposeResult
from textual.geometry import Size
from textual.strip import Strip
from textual.widget import Widget

from upright.settings.station import StationSettings
from upright_edge.screen.dialogs import Dialog
from upright_edge.screen.session import ScreenSession
from upright_edge.station.control import ask

_REFRESH_S = 0.5
_TURNS_PER_PAINT = 8  # At rest, for what expires with time.


class Canvas(Widget):
    ALLOW_SELECT = False
    strips: tuple[Strip, ...] = ()

    def render_line(self, y: int) -> Strip:
        return self.strips[y] if y < len(self.strips) else Strip.blank(self.size.width)


class StationScreen(App[None], inherit_bindings=False):
    CSS_PATH = "screen.tcss"
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, folder: Path, settings: StationSettings) -> None:
        super().__init__(ansi_color=True)  # Else tmux guesses which of the console's colours was meant.
        self.session = ScreenSession(partial(ask, folder), settings)
        self.keys: asyncio.Queue[tuple[str | None, Dialog | None]] = asyncio.Queue()  # None only redraws.
        self.canvas = Canvas()
        self._seen: Dialog | None = None
        self._terminal_size: Size | None = None

    def compose(self) -> ComposeResult:
        yield self.canvas

    def on_mount(self) -> None:
        self._follow_station()
        self._follow_keys()

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key):
            self._press(event.character if event.is_printable else event.key)
        else:
            await super().on_event(event)

    def on_paste(self, event: events.Paste) -> None:
        for character in filter(str.isprintable, event.text):
            self._press(character)

    def on_click(self, event: events.Click) -> None:
        self._press(event.style.meta.get("key") or None)

    def on_resize(self, event: events.Resize) -> None:
        self._terminal_size = event.size
        self._press(None)

    def _press(self, key: str | None) -> None:
        if key == "ctrl+q":
            self.exit()
        self.keys.put_nowait((key, self._seen))

    @work
    async def _follow_station(self) -> None:
        for turn in itertools.count():
            if await asyncio.to_thread(self.session.look) or turn % _TURNS_PER_PAINT == 0:
                self._press(None)
            await asyncio.sleep(_REFRESH_S)

    @work
    async def _follow_keys(self) -> None:
        while True:
            key, seen = await self.keys.get()
            if key:
                await asyncio.to_thread(self.session.press, key, seen)
            if self.keys.empty():
                self._paint()
            self.keys.task_done()

    def _paint(self) -> None:
        lines = self.session.draw(*self._terminal_size or self.size)
        strips = tuple(Strip(line.render(self.console), line.cell_len) for line in lines)
        self._seen = self.session.dialog
        if strips != self.canvas.strips:
            self.canvas.strips = strips
            self.canvas.refresh()
