"""The `[analysis]` table: every choice that changes a result."""

from typing import Annotated, Literal

from msgspec import Meta

from upright.settings.section import Section, check_zone

CRITICAL_ANGLE_DEG = 39.0  # The published studies' limit for an upright lower leg.

DayRule = Literal["calendar", "from-start"]


class AnalysisSettings(Section, frozen=True):
    time_zone: str | None = None  # Unset: the recording's own zone, else the machine's.
    days: DayRule = "calendar"  # Midnight to midnight, or "from-start": 24 hours from the first sample.
    critical_angle_deg: Annotated[float, Meta(gt=0, lt=180)] = (
        CRITICAL_ANGLE_DEG  # Under this, the leg is upright.
    )
    gain: Annotated[float, Meta(gt=0, le=10)] | None = None  # A device's own gain wins over this one.
    valid_day_hours: Annotated[float, Meta(ge=0, le=25)] = 20.0  # Recorded, for a day to count in the mean.
    correct_mounting: bool = False  # Also turn the published measures' axes when the sensor was worn wrongly.

    def __post_init__(self) -> None:
        check_zone(self.time_zone)
