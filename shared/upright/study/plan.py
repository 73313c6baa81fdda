"""The study file: where the inputs are, and every choice that changes a study's result."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, field
from msgspec.structs import replace

from upright.errors import SettingsError
from upright.settings.section import Section, explain
from upright.settings.syntax import parse_toml

UPTIME = "uptime_pct"
HUA = "hua"

DateOrder = Literal["day-first", "month-first"]
Numbers = str | int | list[int]  # Such as "2-6", "1, 3 to 5", "2-" or [2, 3, 4].
Design = Literal["parallel", "crossover", "single-arm", "groups"]
Visit = str | int  # A name or a number.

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
    missing_codes: tuple[float, ...] | None = None  # Unset: the study's.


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
    missing_codes: tuple[float, ...] | None = None  # Unset: the usual ones, if far from all other values.
    labels: dict[str, str] = field(default_factory=dict)  # A column's name to its words in the report.

    measure: str | None = None  # Unset: UpTime, or else the table's only measure.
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
    visit_sd: Annotated[float, Meta(ge=0, le=1e12)] | None = None  # For control charts. Unset: estimated.

    design: Design | None = None
    blinded: bool = False
    arm: str | None = None  # A column, as are visit_date, start_date, covariates, anchor and symptoms.
    control_arm: str | int | None = None
    arm_labels: dict[str, str] = field(default_factory=dict)
    visit_order: tuple[Visit, ...] = ()
    visit_labels: dict[str, str] = field(default_factory=dict)
    visit_date: str | None = None
    start_date: str | None = None
    visit_windows: dict[str, tuple[int, int]] = field(default_factory=dict)  # Days from `start_date`.
    baseline_visit: Visit | bool | None = None  # False for none.
    primary_visit: Visit | None = None
    primary_analysis: Literal["mmrm", "ancova"] | None = None
    covariates: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    min_valid_days: Annotated[int, Meta(ge=1)] | None = None
    responder_change: float | None = None
    retest_visits: tuple[Visit, Visit] | None = None
    anchor: str | None = None
    anchor_improved: tuple[str | float, ...] = ()
    anchor_unchanged: tuple[str | float, ...] = ()
    expected_dropout: Annotated[float, Meta(ge=0, lt=1)] = 0.0
    baseline_correlation: Annotated[float, Meta(gt=-1, lt=1)] | None = None
    symptoms: tuple[str, ...] = ()
    max_lag: Annotated[int, Meta(ge=0, le=28)] = 2
    long_wear: bool | None = None

    def __post_init__(self) -> None:
        for choice in (self.days, self.visits):
            ranges_of(choice)
        ends = [end for window in sorted(self.visit_windows.values()) for end in (window[0], window[1] + 0.5)]
        anchor = (self.anchor, self.anchor_improved, self.anchor_unchanged)
        faults = {
            "visit_windows must each run from a first day to a last, and not overlap": any(
                later < earlier for earlier, later in pairwise(ends)
            ),
            "visit_windows and start_date go together": bool(self.visit_windows) != bool(self.start_date),
            "Give visit_date or visit_windows, not both": self.visit_date and self.visit_windows,
            "visit_order names a visit twice": len(set(self.ordered_visits)) < len(self.ordered_visits),
            "baseline_visit is a name, a number or false": self.baseline_visit is True,
            "responder_change must be a rise or a fall": not 0
            < abs(self.responder_change or 0)
            < float("inf")
            and self.responder_change is not None,
            "anchor, anchor_improved and anchor_unchanged go together": any(anchor) and not all(anchor),
            "anchor_improved and anchor_unchanged share an answer": set(anchor[1]) & set(anchor[2]),
        }
        for fault, is_present in faults.items():
            if is_present:
                raise ValueError(fault)

    def without_groups(self) -> "Plan":
        """Return the plan for a blinded study, in which everyone is in one group."""
        return replace(self, group_order=(), control_group=None)

    @property
    def ordered_visits(self) -> tuple[str, ...]:
        """The visits' names in the order that the study file gives, if it gives one."""
        by_window = sorted(self.visit_windows, key=self.visit_windows.__getitem__)
        return tuple(map(str, self.visit_order or by_window))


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
        plan = msgspec.convert(parse_toml(path.read_bytes()), Plan, strict=False)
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
