"""The `[analysis]` table: every choice that changes a result."""

from typing import Annotated, Literal

from msgspec import Meta

from upright.settings.section import Section, about, check_zone

CRITICAL_ANGLE_DEG = 39.0  # The published studies' limit for an upright lower leg.

DayRule = Literal["calendar", "from-start"]


class AnalysisSettings(Section, frozen=True):
    """Every choice that changes a result."""

    time_zone: Annotated[str | None, about("Unset: the recording's own zone, else the machine's.")] = None
    days: Annotated[
        DayRule, about('Midnight to midnight, or "from-start": 24 hours from the first sample.')
    ] = "calendar"
    critical_angle_deg: Annotated[float, Meta(gt=0, lt=180), about("Under this, the leg is upright.")] = (
        CRITICAL_ANGLE_DEG
    )
    gain: Annotated[
        Annotated[float, Meta(gt=0, le=10)] | None, about("A device's own gain wins over this one.")
    ] = None
    valid_day_hours: Annotated[
        float, Meta(ge=0, le=25), about("Recorded and worn, for a day to count in the mean.")
    ] = 20.0
    correct_mounting: Annotated[
        bool, about("Also turn the published measures' axes when the sensor was worn wrongly.")
    ] = False
    min_valid_days: Annotated[
        int, Meta(ge=1), about("With fewer, a recording is too short for a severity band or a rhythm.")
    ] = 3
    axes: Annotated[
        str | None,
        about('The sensor\'s axis up the leg, and then forward: "-x" or "-x,y". Unset: as walking shows.'),
    ] = None

    def __post_init__(self) -> None:
        check_zone(self.time_zone)
        if self.axes is not None:
            from upright.recording import parse_axes  # Not at the top: `--help` need not wait for numpy.

            try:
                parse_axes(self.axes)
            except ValueError as error:
                raise ValueError(f"axes {error}") from error
