"""Making lines of text that fit the screen. Users' text is never read as markup or as control codes."""

import unicodedata

from rich.cells import cell_len, chop_cells
from rich.style import Style
from rich.text import Text

from upright_edge.screen import look

_UNSHOWABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")  # Unicode's controls, such as those that reverse a line.


def plain(text: str, style: Style = look.PLAIN) -> Text:
    shown = ("?" if unicodedata.category(letter) in _UNSHOWABLE else letter for letter in text)
    return Text(text if text.isprintable() else "".join(shown), style)


def fitted(text: Text, width: int, style: Style = look.PLAIN) -> Text:
    """Return a line of exactly `width` cells. One that was cut ends in dots."""
    line = Text.assemble(text, style=style)
    if line.cell_len > width > 3:
        line.truncate(width - 3, overflow="crop", pad=True)
        line.append("...")
    line.truncate(max(width, 0), overflow="crop", pad=True)
    line.stylize_before(style)  # As a span, which also holds once it is joined to other text.
    line.style = ""
    return line


def wrapped(text: str, width: int, style: Style = look.PLAIN) -> list[Text]:
    lines: list[str] = []
    for word in plain(" ".join(text.split())).plain.split():
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, max(width, 2))
    return [Text(line, style) for line in lines]


def key_hint(key: str, meaning: str = "", style: Style = look.PLAIN) -> Text:
    """Return a key's cap with what it does. A click on either presses the key."""
    cap = {"escape": "Esc", "ctrl+q": "Ctrl+Q"}.get(key, key.capitalize())
    hint = Text.assemble((f" {cap} ", look.BAR), plain(f" {meaning}" if meaning else "", style))
    return pressing(key, hint)


def pressing(key: str, text: Text) -> Text:
    text.apply_meta({"key": key})
    return text


def key_row(*hints: tuple[str, str]) -> Text:
    return Text("   ").join(key_hint(*hint) for hint in hints)
