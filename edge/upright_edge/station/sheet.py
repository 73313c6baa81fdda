"""The patient's sheet, as a page and as plain text, and what staff are told as a recording starts."""

import subprocess
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from upright.base.terminal import printable
from upright.base.times import MS_PER_DAY, parse_zone, to_datetime
from upright.errors import UprightError
from upright.settings.station import StationSettings
from upright.store.loans import Loan
from upright_edge.station.wording import charge_outlook

_TEXT_WIDTH = 70
_PRINTER_TIMEOUT_S = 20


@dataclass(frozen=True)
class Sheet:
    title: str
    facts: dict[str, str]
    sections: dict[str, list[str]]
    blanks: tuple[str, ...]

    def text(self) -> str:
        lines = [self.title.upper(), "", *(f"{name}: {value}" for name, value in self.facts.items())]
        for heading, points in self.sections.items():
            lines += ["", heading.upper()]
            lines += [textwrap.fill(f"- {point}", _TEXT_WIDTH, subsequent_indent="  ") for point in points]
        lines += [f"\n{blank}: ".ljust(_TEXT_WIDTH, "_") for blank in self.blanks]
        return printable("\n".join(lines)) + "\n"

    def page(self) -> str:
        from upright.base.pages import render_page

        return render_page(__package__, "sheet.html", sheet=self)


def sheet_for(loan: Loan, label: str | None, settings: StationSettings) -> Sheet:
    end = to_datetime(loan.planned_end_ms, parse_zone(loan.time_zone))
    until = f"{end:%A} {end.day} {end:%B %Y} at {end:%H:%M}"
    address = f" to {' '.join(settings.return_address.split())}" if settings.return_address else ""
    sections = {
        "How to wear it": [
            f"Strap it to the outer side of your {loan.leg} ankle, just above the bone, the way up that "
            "the clinic showed you. It should be snug but not tight.",
            "Wear it day and night, also in bed. There is nothing to press and nothing to charge.",
            "Live as you usually do. Do not do more or less because of the sensor.",
        ],
        "Shower and bath": [
            "Keep it dry. Take it off to wash, and put it back on the same way straight afterwards.",
            "For a shower, stand it upright, the way it sits on your leg when you stand.",
            "For a bath, lay it flat.",
        ],
        "When to mail it": [
            f"Take it off on {until}, or soon after. Write the time below.",
            f"Mail it with this sheet{address} that day or the next, if you can. It stays switched on.",
        ],
        "If something is wrong": [
            "If it hurts or irritates your skin, take it off, write down when, and tell us.",
            f"Questions: {settings.clinic_contact or 'call the clinic'}.",
        ],
    }
    facts = {
        "Participant": loan.participant,
        "Sensor": label or loan.mac,
        "Wear it until": until,
    }
    return Sheet("Wearing your ankle sensor", facts, sections, ("I took it off on (date and time)", "Notes"))


def print_sheet(sheet: Sheet, command: Sequence[str]) -> None:
    try:
        subprocess.run(
            command,
            input=sheet.text(),
            text=True,
            capture_output=True,
            check=True,
            timeout=_PRINTER_TIMEOUT_S,
        )
    except (OSError, subprocess.SubprocessError) as error:
        said = getattr(error, "stderr", None) or getattr(error, "strerror", None) or "it gave no answer"
        raise UprightError(
            f"The sheet was not printed ({command[0]}: {said.strip()}). Check the printer."
        ) from error


def endurance(loan: Loan) -> str:
    """Say how long the flash will last, and the charge."""
    days = (loan.arming.flash_full_ms - loan.started_ms) / MS_PER_DAY
    return f"Memory lasts {days:.1f} days. {charge_outlook(loan.arming.battery.percent)}"
