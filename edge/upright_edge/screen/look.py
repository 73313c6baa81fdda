"""The screen's colours and shapes, chosen for the Linux console.

It has 16 colours for text, and only the 8 dark ones for backgrounds. Bold means bright there, so nothing is
bold. Each pair below has a contrast of at least 4.5 in the kernel's own palette.
"""

from typing import NamedTuple

from rich.style import Style

from upright_edge.station.wording import Tone


def _style(text: str, background: str) -> Style:
    return Style(color=text, bgcolor=background)


PLAIN = _style("bright_white", "black")
QUIET = _style("white", "black")
WARNING = _style("bright_yellow", "black")
BAR = _style("black", "white")
CHOSEN = _style("bright_white", "blue")
SELECTED = _style("black", "cyan")
ALARM = _style("bright_white", "red")


class ToneLook(NamedTuple):
    badge: str
    bar: Style
    ink: Style
    shape: str  # Five rows of five, in which # is a square.


TONES: dict[Tone, ToneLook] = {
    "idle": ToneLook("   FREE   ", QUIET, QUIET, "..... ..... .###. ..... ....."),
    "working": ToneLook(
        ".. WAIT ..", CHOSEN, _style("bright_cyan", "black"), "##### .###. ..#.. .#.#. #####"
    ),
    "saved": ToneLook("[ SAVED  ]", BAR, PLAIN, "..... ....# ...#. #.#.. .#..."),
    "stopped": ToneLook("(  OFF   )", BAR, QUIET, ".###. #...# #...# #...# .###."),
    "give": ToneLook(
        ">> GIVE >>",
        _style("black", "green"),
        _style("bright_green", "black"),
        "#.... ###.. ##### ###.. #....",
    ),
    "ask": ToneLook(
        "?? ASK  ??",
        _style("bright_white", "magenta"),
        _style("bright_magenta", "black"),
        ".###. #...# ..##. ..... ..#..",
    ),
    "trouble": ToneLook("!! STOP !!", ALARM, _style("bright_red", "black"), "#...# .#.#. ..#.. .#.#. #...#"),
}

# A band is drawn with characters, since half of these colours cannot be backgrounds.
BANDS: dict[str | None, tuple[str, Style]] = {
    "red": ("████", _style("red", "black")),
    "orange": ("▒▒▒▒", _style("bright_yellow", "red")),
    "yellow": ("████", _style("bright_yellow", "black")),
    "green": ("████", _style("green", "black")),
    "blue": ("████", _style("bright_blue", "black")),
    "purple": ("████", _style("magenta", "black")),
    "pink": ("████", _style("bright_magenta", "black")),
    "white": ("████", PLAIN),
    "grey": ("████", _style("bright_black", "black")),
    "black": ("│  │", QUIET),
    None: ("    ", QUIET),
}
