"""A line that staff type or scan into."""

from dataclasses import dataclass

from rich.text import Text

from upright_edge.screen import look
from upright_edge.screen.lines import fitted, plain

CAPTION_WIDTH = 22
_FIELD_WIDTH = 50
_LONGEST_ENTRY = 200


@dataclass
class EntryField:
    caption: str
    text: str = ""
    hint: str = ""
    required: bool = False
    is_selected: bool = True  # The next letter replaces the text, so that a second scan replaces the first.

    @property
    def entered(self) -> str:
        return self.text.strip()

    def press(self, key: str) -> None:
        if len(key) == 1 and key.isprintable():
            self.text = (key if self.is_selected else self.text + key)[:_LONGEST_ENTRY]
        elif key == "backspace":
            self.text = self.text[:-1]
        elif key in ("delete", "ctrl+u"):
            self.text = ""
        elif key not in ("enter", "tab", "right", "end"):
            return
        self.is_selected = key in ("enter", "tab")

    def draw(self, has_focus: bool, width: int) -> Text:
        width = min(_FIELD_WIDTH, width - CAPTION_WIDTH)
        box = look.CHOSEN if has_focus else look.BAR
        entry = plain(self.text[-(width - 2) :], look.SELECTED if has_focus and self.is_selected else box)
        entry = Text.assemble(" ", entry, "_" * has_focus)
        caption = plain(f"{'>' if has_focus else ' '} {self.caption}")
        return fitted(caption, CAPTION_WIDTH) + fitted(entry, width, box)
