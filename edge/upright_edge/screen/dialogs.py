"""The pages that ask staff something. Each takes one key at a time, and draws itself.

A barcode scanner types letters, digits, Tab and Enter, at any moment. So those keys only fill fields. F1 to
F8 choose from a menu, and F10 alone says yes: it is the last function key on a Raspberry Pi's keyboard.
"""

import re
from collections.abc import Sequence

from rich.style import Style
from rich.text import Text

from upright_edge.screen import look
from upright_edge.screen.field import CAPTION_WIDTH, EntryField
from upright_edge.screen.lines import fitted, key_hint, key_row, plain, pressing, wrapped
from upright_edge.screen.panels import CABLE_KEYS
from upright_edge.station.view import Review

YES_KEY = "f10"
BACK = ("escape", "Back")

_INITIALS = re.compile(r"[^\W\d_]{2,4}")
_PAGE_ROWS = 10

Sentences = Sequence[tuple[str, Style]]


class Dialog:
    """A page that stays until `press` says that it was answered, or until Esc."""

    scrolls = False  # Its keys then stay at the bottom. Otherwise they follow the text, where the eye is.

    def __init__(self, heading: str) -> None:
        self.heading = heading
        self.complaint = ""

    def press(self, key: str) -> bool:
        """Take a character or a key's name, and return whether the page is now answered."""
        raise NotImplementedError

    def body(self, width: int, rows: int) -> list[Text]:
        raise NotImplementedError

    def keys(self) -> Text:
        return key_row(BACK)

    def draw(self, width: int, height: int) -> list[Text]:
        complaint = wrapped(self.complaint and f"! {self.complaint}", width - 2, look.WARNING)[:3]
        rows = max(height - 4 - len(complaint), 1)
        lines = [Text(), *self.body(width - 2, rows)[:rows], Text(), *complaint]
        lines += [Text()] * min(height - 2 - len(lines), height if self.scrolls else bool(complaint))
        heading = fitted(plain(f" {self.heading}", look.BAR), width, look.BAR)
        return [heading, *(Text(" ") + line for line in (*lines, self.keys()))]


class Menu(Dialog):
    def __init__(self, heading: str, choices: Sequence[str], preface: Sentences = ()) -> None:
        super().__init__(heading)
        self.chosen = 0
        self._choices = dict(zip(CABLE_KEYS, choices, strict=False))
        self._preface = preface

    def press(self, key: str) -> bool:
        if key in self._choices:
            self.chosen = CABLE_KEYS.index(key)
        else:
            self.complaint = "Nothing is typed or scanned here. Press one of the keys shown."
        return key in self._choices

    def body(self, width: int, rows: int) -> list[Text]:
        preface = [line for text, style in self._preface for line in wrapped(text, width, style)]
        gap = [Text()] * (len(preface) + 2 * len(self._choices) <= rows)
        choices = [line for choice in self._choices.items() for line in (*gap, key_hint(*choice))]
        return preface[: max(rows - len(choices), 0)] + choices


class Reading(Dialog):
    scrolls = True

    def __init__(self, heading: str, text: str) -> None:
        super().__init__(heading)
        self._text = text
        self._top = 0

    def press(self, key: str) -> bool:
        self._top = max(self._top + _steps(key), 0)
        return False

    def body(self, width: int, rows: int) -> list[Text]:
        lines = [line for each in self._text.splitlines() for line in wrapped(each, width) or [Text()]]
        self._top = min(self._top, max(len(lines) - rows, 0))
        return lines[self._top :]

    def keys(self) -> Text:
        return key_row(("up", ""), ("down", "Scroll"), BACK)


class Form(Dialog):
    """Enter leads to the next field that must be filled, and after the last one to the question."""

    def __init__(self, heading: str, *fields: EntryField) -> None:
        super().__init__(heading)
        self._fields = fields
        self._focus = 0

    def press(self, key: str) -> bool:
        if key == "enter":
            missing = [at for at, field in enumerate(self._fields) if field.required and not field.entered]
            self._move_to(missing[0] if missing else self._focus)
            return not missing
        if step := {"tab": 1, "down": 1, "shift+tab": -1, "up": -1}.get(key):
            self._move_to((self._focus + step) % len(self._fields))
        elif key.startswith("row "):
            self._move_to(int(key.removeprefix("row ")) % len(self._fields))
        else:
            self._fields[self._focus].press(key)
        return False

    def refuse(self, cause: str) -> None:
        """Show why the form cannot be used, and let the next scan replace the text that `cause` quotes."""
        self.complaint = cause
        quoted = (at for at, field in enumerate(self._fields) if repr(field.entered) in cause)
        self._move_to(next(quoted, self._focus))

    def body(self, width: int, rows: int) -> list[Text]:
        lines = []
        for at, field in enumerate(self._fields):
            hint = " " * (CAPTION_WIDTH + 1) + field.hint if at == self._focus else ""
            lines += [pressing(f"row {at}", field.draw(at == self._focus, width)), plain(hint, look.QUIET)]
        return lines

    def keys(self) -> Text:
        return key_row(("tab", "Next field"), ("enter", "Go on"), BACK)

    def _move_to(self, focus: int) -> None:
        self._focus = focus
        self._fields[focus].is_selected = True


class Question(Dialog):
    """The last page before any change."""

    def __init__(self, review: Review) -> None:
        super().__init__(review.question)
        self.review = review
        self._initials = EntryField("Your initials")

    @property
    def initials(self) -> str:
        return re.sub(r"[. ]", "", self._initials.text).upper()

    def press(self, key: str) -> bool:
        if self.review.needs_initials and key not in ("enter", YES_KEY):
            self._initials.press(key)
        elif self.review.needs_initials and not _INITIALS.fullmatch(self.initials):
            self._initials.text = ""
            self.complaint = "Type your initials: 2 to 4 letters. Then press F10."
        elif key == YES_KEY:
            return True
        else:
            self._initials.is_selected = True
            self.complaint = "Nothing has been done yet. Press F10 for yes, or Esc for no."
        return False

    def body(self, width: int, rows: int) -> list[Text]:
        review = self.review
        facts = [
            fitted(plain(name if at == 0 else "", look.QUIET), 13) + line
            for name, value in review.facts.items()
            for at, line in enumerate(wrapped(value, width - 13)[:3])
        ]
        doubts = [
            fitted(Text(" CHECK: " if at == 0 else ""), 8, look.ALARM) + fitted(line, width - 8, look.ALARM)
            for doubt in review.doubts
            for at, line in enumerate(wrapped(doubt, width - 8, look.ALARM))
        ]
        initials = [self._initials.draw(True, CAPTION_WIDTH + 12)] if review.needs_initials else []
        parts = [part for part in (facts, doubts, initials, wrapped(review.note, width)) if part]
        gap = [Text()] * (sum(map(len, parts)) + len(parts) <= rows)
        return [line for part in parts for line in (*part, *gap)][: -1 if gap else None]

    def keys(self) -> Text:
        anyway = " anyway" if self.review.doubts else ""
        return key_row((YES_KEY, f"Yes, {self.review.yes}{anyway}"), ("escape", "No, go back"))


class SearchList(Dialog):
    """Rows to choose from, narrowed to those that hold every word typed."""

    scrolls = True

    def __init__(self, heading: str, titles: str, rows: Sequence[tuple[str, str]]) -> None:
        """Each of `rows` is what it shows, and further words that find it."""
        super().__init__(heading)
        self._titles = titles
        self._rows = rows
        self._search = EntryField("Search")
        self._found = list(range(len(rows)))
        self._at = 0

    @property
    def chosen(self) -> int:
        return self._found[self._at]

    def press(self, key: str) -> bool:
        if key.startswith("row "):
            self._at = min(int(key.removeprefix("row ")), max(len(self._found) - 1, 0))
        elif step := _steps(key):
            self._at = max(min(self._at + step, len(self._found) - 1), 0)
        elif key != YES_KEY:
            before = self._search.text
            self._search.press(key)
            if self._search.text != before:
                self._narrow()
        return bool(self._found) and (key == YES_KEY or key.startswith("row "))

    def body(self, width: int, rows: int) -> list[Text]:
        room = max(rows - 3, 1)
        top = self._at // room * room
        count = f"   {self._at + 1} of {len(self._found)}" if self._found else "   Nothing found"
        lines = [
            self._search.draw(True, width - 20) + plain(count),
            Text(),
            plain(f"  {self._titles}", look.QUIET),
        ]
        for at, row in enumerate(self._found[top : top + room], top):
            mark, style = ("> ", look.CHOSEN) if at == self._at else ("  ", look.PLAIN)
            lines.append(pressing(f"row {at}", fitted(plain(mark + self._rows[row][0], style), width, style)))
        return lines

    def keys(self) -> Text:
        return key_row(("up", ""), ("down", "Choose"), (YES_KEY, "Open it"), BACK)

    def _narrow(self) -> None:
        words = self._search.text.casefold().split()
        texts = (" ".join(row).casefold() for row in self._rows)
        self._found = [at for at, text in enumerate(texts) if all(word in text for word in words)]
        self._at = 0


def _steps(key: str) -> int:
    return {"up": -1, "down": 1, "pageup": -_PAGE_ROWS, "pagedown": _PAGE_ROWS}.get(key, 0)
