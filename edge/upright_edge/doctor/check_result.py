"""The outcome of one check."""

import textwrap
from typing import Literal

import msgspec

Outcome = Literal["ok", "warning", "failed", "differs", "unknown"]  # The last two are of firmware.

_WIDTH = 100
_MARGIN = 22


class CheckResult(msgspec.Struct, frozen=True):
    check: str
    outcome: Outcome
    found: str
    fix: str = ""

    def text(self) -> str:
        head = f"{self.outcome.upper():<9}{self.check}: ".ljust(_MARGIN)
        margin = " " * _MARGIN
        paragraphs = [(head, self.found), *([(margin, f"Fix: {self.fix}")] if self.fix else [])]
        return "\n".join(
            textwrap.fill(
                words,
                _WIDTH,
                initial_indent=indent,
                subsequent_indent=margin,
                break_long_words=False,
                break_on_hyphens=False,
            )
            for indent, words in paragraphs
        )
