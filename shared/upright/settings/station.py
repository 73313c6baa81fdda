"""The `[station]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from upright.settings.section import Section, check_zone

Colour = Literal["red", "orange", "yellow", "green", "blue", "purple", "pink", "white", "grey", "black"]


class Cable(Section, frozen=True):
    """One `[[station.cables]]` entry: a panel on the screen."""

    colour: Colour  # Of the cable, and so of its panel.
    usb_port: str  # The physical socket, such as "1-1.2", as `upright metawear list` shows it.
    name: str | None = None  # Unset: "Red cable", and so on.

    @property
    def title(self) -> str:
        return self.name or f"{self.colour.capitalize()} cable"


class StationSettings(Section, frozen=True):
    name: str | None = None  # In heartbeats and loans. Unset: the host name.
    dev: str = "/dev"  # Where serial ports appear.
    cables: Annotated[tuple[Cable, ...], Meta(max_length=8)] = ()  # In the screen's order.
    trust_clock: bool = False  # For machines with no time service.
    wear_days: Annotated[float, Meta(gt=0, le=60)] = 7.0  # How long a patient is asked to wear it.
    leg: Literal["left", "right"] = "right"  # Unless staff choose the other.
    time_zone: str | None = None  # Where patients live. Unset: the machine's.
    min_battery_pct: Annotated[int, Meta(ge=0, le=100)] = 80  # Below this, no recording is started.
    overdue_days: Annotated[float, Meta(ge=0, le=3650)] = 7.0  # Counted from the planned end of wear.
    partial_after_hours: Annotated[float, Meta(ge=0, le=87_600)] = 24.0  # How long a cut download waits.
    metaprocessor_csv: bool = False  # Add the CSVs that MetaProcessor reads to each archive.
    print_command: tuple[str, ...] = ()  # Takes the patient's sheet on standard input, such as ["lp"].
    help_contact: str | None = None  # Whom staff call. Shown on the screen.
    clinic_contact: str | None = None  # Whom patients call. Shown on their sheet.
    return_address: str | None = None  # Where patients mail it. Shown on their sheet.
    wait_scale: Annotated[float, Meta(ge=0.001, le=10)] = 1.0  # Below 1 only for emulated sensors.

    def __post_init__(self) -> None:
        check_zone(self.time_zone)
        if len({cable.usb_port for cable in self.cables}) < len(self.cables):
            raise ValueError("two cables have the same usb_port")
