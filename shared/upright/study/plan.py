"""The study file: where the inputs are, and every choice that changes a study's result."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, field
from msgspec.structs import replace

from upright.errors import SettingsError
from upright.settings.section import Section, explain
from upright.tables.decoding import decode_text

UPTIME = "uptime_pct"
HUA = "hua"

DateOrder = Literal["day-first", "month-first"]
Numbers = str | int | list[int]  # Such as "2-6", "1, 3 to 5", "2-" or [2, 3, 4].

_RANGE = re.compile(r"(-?\d+)(\s*(?:-|–|to|\.\.)\s*(-?\d+)?)?")


class Survey(Section, frozen=True):
    file: str
    sheet: str | None = None
    participant: str | None = None  # These four name columns. Unset, the usual names are looked for.
    date: str | None = None
    day: str | None = None
    visit: str | None = None
    columns: dict[str, str] | tuple[str, ...] = ()  # Our name to theirs. Empty: every numeric column.
    events: tuple[str, ...] = ()  # The REDCap events to read. Empty: all.
    per: Literal["day", "person"] | None = None
    date_order: DateOrder | None = None
    shift_days: Annotated[int, Meta(ge=-366, le=366)] = 0  # -1 for a survey that asks about yesterday.


class OuraExport(Section, frozen=True):
    file: str  # Or a folder.
    participant: str | None = None  # Unset: from the names of the files and their folders.


class Plan(Section, frozen=True):
    title: str = "Study report"
    daily: str | None = None
    groups: str | None = None
    features: str | None = None
    out: str | None = None
    surveys: tuple[Survey, ...] = ()
    oura: tuple[OuraExport, ...] = ()
    columns: dict[str, str] = field(default_factory=dict)  # Our name to theirs, in DAILY and the groups file.
    date_order: DateOrder | None = None

    measure: str | None = None  # Unset: UpTime, or else the table's first measure.
    days: Numbers | None = None
    visits: Numbers | None = None
    valid_day_hours: Annotated[float, Meta(ge=0, le=25)] | None = None  # Unset: the table's `valid` column.
    max_nonwear_hours: Annotated[float, Meta(ge=0, le=25)] | None = None
    exclude: dict[str, str] = field(default_factory=dict)  # Participant to reason.

    group_order: tuple[str, ...] = ()
    group_labels: dict[str, str] = field(default_factory=dict)  # A raw export's codes to names.
    control_group: str | None = None
    event_day: int | None = None
    baseline_days: Annotated[int, Meta(ge=3)] | None = None
    trend_threshold: float | None = None
    trial_differences: tuple[Annotated[float, Meta(gt=0, le=1e12)], ...] = ()
    permutations: Annotated[int, Meta(ge=19)] = 199

    def __post_init__(self) -> None:
        for choice in (self.days, self.visits):
            ranges_of(choice)


def ranges_of(choice: Numbers | None) -> list[tuple[float, float]]:
    """The first and last number of each range. None is all numbers."""
    if choice is None:
        return [(float("-inf"), float("inf"))]
    ranges = []
    for part in spoken(choice).split(","):
        if match := _RANGE.fullmatch(part.strip()):
            ranges.append((float(match[1]), float(match[3] or ("inf" if match[2] else match[1]))))
        if not match or ranges[-1][0] > ranges[-1][1]:
            raise ValueError(f'{choice!r} is not a choice of days or visits. Write it as "2-6" or "1, 3, 5"')
    return ranges


def spoken(choice: Numbers) -> str:
    return ", ".join(map(str, choice)) if isinstance(choice, list) else str(choice)


def load_plan(path: Path) -> Plan:
    """Read a study file. Paths in the file count from the file's own folder."""
    try:
        plan = msgspec.convert(
            tomllib.loads(re.sub(r"\r\n?", "\n", decode_text(path.read_bytes()))), Plan, strict=False
        )
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}. Check the path of the study file.") from error
    except msgspec.ValidationError as error:
        raise SettingsError(f"{path}: {explain(error)} Correct the study file.") from error
    except ValueError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}. Correct the study file.") from error

    def beside(name: str) -> str:
        return str(path.parent / Path(name).expanduser())

    named = {key: getattr(plan, key) for key in ("daily", "groups", "features", "out")}
    return replace(
        plan,
        surveys=tuple(replace(survey, file=beside(survey.file)) for survey in plan.surveys),
        oura=tuple(replace(export, file=beside(export.file)) for export in plan.oura),
        **{key: beside(name) for key, name in named.items() if name},
    )
