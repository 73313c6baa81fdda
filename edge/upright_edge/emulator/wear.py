"""What an emulated sensor has been through before it is plugged in."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from upright.errors import UsageError
from upright_edge.emulator.person import PERIOD_MS, Person

Samples = tuple[np.ndarray, np.ndarray, np.ndarray]  # epoch_ms, then g and deg/s of shape (3, samples).


@dataclass(frozen=True)
class EmulatedWear:
    """Samples at 25 Hz. They are made on demand, and the same each time."""

    start_ms: float
    stop_ms: float
    samples: int
    blocks: Callable[[], Iterator[Samples]]
    still_logging: bool = False
    has_gyroscope: bool = True
    person: Person | None = None


def worn(
    days: float, profile: str = "moderate", seed: int = 0, start_ms: float | None = None, zone: tzinfo = UTC
) -> EmulatedWear:
    """Return a made-up wear: until now and still logging or, given `start_ms`, stopped after those days."""
    now_ms = time.time() * 1000
    length_ms = Person(profile, days).samples * PERIOD_MS
    if start_ms is not None and start_ms + length_ms > now_ms:
        raise UsageError("That recording would end in the future. Give an earlier start, or fewer days.")
    person = Person(profile, days, seed, int(now_ms - length_ms) if start_ms is None else start_ms, zone)
    return EmulatedWear(
        person.start_ms,
        person.start_ms + length_ms,
        person.samples,
        lambda: (block[:3] for block in person.blocks()),
        still_logging=start_ms is None,
        person=person,
    )
