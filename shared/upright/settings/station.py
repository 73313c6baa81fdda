"""The `[station]` table."""

from itertools import combinations
from typing import Annotated, Literal

from msgspec import Meta

from upright.settings.section import Section, about, check_zone

Colour = Literal["red", "orange", "yellow", "green", "blue", "purple", "pink", "white", "grey", "black"]

# The Linux console has only a dark and a bright shade of one colour for each pair.
_SHADES = ({"purple", "pink"}, {"black", "grey"})


class Cable(Section, frozen=True):
    """One `[[station.cables]]` entry: a panel on the screen."""

    colour: Annotated[Colour, about("Of the cable, and so of its panel.")]
    usb_port: Annotated[
        str, about('The physical socket, such as "1-1.2", as `upright metawear list` shows it.')
    ]
    name: Annotated[str | None, about('Unset: "Red cable", and so on.')] = None

    @property
    def title(self) -> str:
        return self.name or f"{self.colour.capitalize()} cable"


class StationSettings(Section, frozen=True):
    name: Annotated[str | None, about("In heartbeats and loans. Unset: the host name.")] = None
    dev: Annotated[str, about("Where serial ports appear.")] = "/dev"
    cables: Annotated[tuple[Cable, ...], Meta(max_length=8), about("In the screen's order.")] = ()
    trust_clock: Annotated[bool, about("For machines with no time service.")] = False
    wear_days: Annotated[float, Meta(gt=0, le=60), about("How long a patient is asked to wear it.")] = 7.0
    leg: Annotated[Literal["left", "right"], about("Unless staff choose the other.")] = "right"
    time_zone: Annotated[str | None, about("Where patients live. Unset: the machine's.")] = None
    min_battery_pct: Annotated[int, Meta(ge=0, le=100), about("Below this, no recording is started.")] = 80
    overdue_days: Annotated[float, Meta(ge=0, le=3650), about("Counted from the planned end of wear.")] = 7.0
    partial_after_hours: Annotated[float, Meta(ge=0, le=87600), about("How long a cut download waits.")] = (
        24.0
    )
    metaprocessor_csv: Annotated[bool, about("Add the CSVs that MetaProcessor reads to each archive.")] = (
        False
    )
    print_command: Annotated[
        tuple[str, ...], about('Takes the patient\'s sheet on standard input, such as ["lp"].')
    ] = ()
    help_contact: Annotated[str | None, about("Whom staff call. Shown on the screen.")] = None
    clinic_contact: Annotated[str | None, about("Whom patients call. Shown on their sheet.")] = None
    return_address: Annotated[str | None, about("Where patients mail it. Shown on their sheet.")] = None
    wait_scale: Annotated[float, Meta(ge=0.001, le=10), about("Below 1 only for emulated sensors.")] = 1.0

    def __post_init__(self) -> None:
        check_zone(self.time_zone)
        if len({cable.usb_port for cable in self.cables}) < len(self.cables):
            raise ValueError("two cables have the same usb_port")

    def look_alike_cables(self) -> list[tuple[Cable, Cable]]:
        """Return the pairs whose colours are hard to tell apart on the clinic's monitor."""
        return [
            (one, other)
            for one, other in combinations(self.cables, 2)
            if one.colour == other.colour or {one.colour, other.colour} in _SHADES
        ]
