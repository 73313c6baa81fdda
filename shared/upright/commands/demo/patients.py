"""Who comes back with a sensor, as arguments for `upright simulate`."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from upright.base.names import safe_name
from upright.base.times import machine_zone_name, parse_zone

PROFILES = ("healthy", "moderate", "severe")


@dataclass(frozen=True)
class Patient:
    participant: str
    label: str
    options: tuple[str, ...]

    @property
    def arguments(self) -> tuple[str, ...]:
        return ("simulate", f"--participant={self.participant}", f"--label={self.label}", *self.options)


def generated(days: float) -> list[Patient]:
    """Return the emulated patients. They start at a local midnight, so each day is a whole calendar day."""
    zone_name = machine_zone_name()
    start = datetime.now(parse_zone(zone_name)).date() - timedelta(days=math.ceil(days) + 1)
    shared = (f"--days={days}", f"--start={start}T00:00", f"--tz={zone_name}")
    return [
        Patient(profile, f"D{number:03}", (f"--profile={profile}", *shared))
        for number, profile in enumerate(PROFILES, 1)
    ]


def replayed(path: Path) -> list[Patient]:
    return [Patient(safe_name(path.stem[:40]), "D001", (f"--replay={path.absolute()}",))]
