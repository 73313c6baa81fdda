"""The result of one experiment on a sensor."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Check:
    name: str  # What is expected, as a statement.
    outcome: Literal["ok", "differs", "unknown"]
    detail: str


def expect(name: str, holds: bool, detail: str = "", switch: str | None = None) -> Check:
    """Record whether an assumption about the firmware holds.

    `switch` makes the emulator behave like a board for which this does not hold.
    """
    if holds:
        return Check(name, "ok", detail or "Yes.")
    return Check(
        name, "differs", (detail or "No.") + (f" Emulate it with --switch {switch}" if switch else "")
    )


def unknown(name: str, detail: str) -> Check:
    return Check(name, "unknown", detail)
