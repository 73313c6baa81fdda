"""One cable's panel."""

from rich.text import Text
from textual.widgets import Static

from upright.base.terminal import printable
from upright_edge.screen.actions import actions_for
from upright_edge.station.view import CableView
from upright_edge.station.wording import Tone, sensor_facts, words_for

_CABLE_COLOURS = {
    "red": "#ff3b30",
    "orange": "#ff9500",
    "yellow": "#ffe000",
    "green": "#20c040",
    "blue": "#3080ff",
    "purple": "#b060ff",
    "pink": "#ff80c0",
    "white": "#ffffff",
    "grey": "#a0a0a0",
    "black": "#606060",
}
_NO_COLOUR = "#c0c0c0"

# Each tone has a word as well as a colour. The Linux console's font has no ticks or crosses.
_BADGES: dict[Tone, tuple[str, str]] = {
    "idle": (" FREE ", "black on #a0a0a0"),
    "working": (" WAIT ", "black on #60c0ff"),
    "done": ("  OK  ", "black on #50e070"),
    "trouble": (" STOP ", "bold white on #d00000"),
}
_WARNING = "bold #ffe000"
_BAR_WIDTH = 50


class CablePanel(Static):
    def __init__(self, number: int, help_contact: str | None) -> None:
        super().__init__()
        self.number = number
        self._help_contact = help_contact
        self._shown: CableView | None = None

    def show(self, cable: CableView) -> None:
        if cable == self._shown:
            return
        self._shown = cable
        colour = _CABLE_COLOURS.get(cable.colour or "", _NO_COLOUR)
        self.styles.border = ("double", colour)
        self.styles.border_title_background = colour
        self.border_title = Text(printable(f" {cable.name.upper()} "))
        self.border_subtitle = Text(printable(sensor_facts(cable.sensor)))
        self.update(Text("\n").join(self._lines(cable)))

    async def on_click(self) -> None:
        await self.run_action(f"app.cable({self.number})")

    def _lines(self, cable: CableView) -> list[Text]:
        sensor = cable.sensor
        words = words_for(sensor)
        lines = [Text.assemble(_BADGES[words.tone], " ", (words.headline, "bold"))]
        if sensor.stage == "downloading" and sensor.percent is not None:
            filled = int(sensor.percent / 100 * _BAR_WIDTH)
            lines.append(Text("█" * filled + "░" * (_BAR_WIDTH - filled)))
        if sensor.warnings:
            lines.append(Text(printable(f"! {' '.join(sensor.warnings)}"), _WARNING))
        call = f"Call {self._help_contact}." if sensor.stage == "get_help" and self._help_contact else ""
        lines.append(Text(printable(" ".join(filter(None, [words.advice, call, sensor.detail])))))
        if actions := actions_for(sensor):
            choices = ", or ".join(action.hint for action in actions)
            lines.append(Text.assemble("Press ", (f" F{self.number} ", "bold reverse"), f" to {choices}."))
        return lines
