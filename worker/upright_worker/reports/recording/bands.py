"""The pilot study's reference bands. They come from 15 people, and are no diagnosis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Band:
    name: str
    from_pct: float
    to_pct: float
    group: str  # Who had such an UpTime in the pilot study.
    colour: str


BANDS = (
    Band("severe", 0, 20, "people with severe ME/CFS", "#f6d9c6"),
    Band("moderate", 20, 30, "people with moderate ME/CFS", "#fbeec9"),
    Band("like healthy controls", 30, 100, "healthy controls", "#d5eee5"),
)


def band_of(uptime_pct: float | None) -> Band | None:
    if uptime_pct is None:
        return None
    severe, moderate, healthy = BANDS
    return severe if uptime_pct < severe.to_pct else moderate if uptime_pct <= moderate.to_pct else healthy


def scale_top_pct(uptimes_pct: Iterable[float | None]) -> int:
    """Where the charts' UpTime axis ends: the same for most people, so that reports compare by eye."""
    return min(100, max([60, *(10 * math.ceil(pct / 10 + 0.5) for pct in uptimes_pct if pct is not None)]))
