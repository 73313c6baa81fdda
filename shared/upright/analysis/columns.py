"""The data dictionary: every column that Upright's results have, with its unit and meaning."""

from collections.abc import Iterable
from dataclasses import dataclass

from upright.drive import CRITICAL_ANGLE_TABLE, DAILY_TABLE, LEGS_TABLE, MINUTES_TABLE, SAMPLES_TABLE


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    meaning: str
    decimals: int | None = None  # None for what is not a measure. Two legs' measures are averaged.
    kind: str = "float64"  # Its type in Parquet.


_DAY = Column("day", "", "The day's number, from 1 at the first sample", kind="int32")
_DATE = Column("date", "YYYY-MM-DD", "The local date at the day's start")
_LEG = Column("leg", "", "left or right; empty when not known", kind="string")
_STEPS_LEGACY = tuple(
    Column(
        f"steps_legacy_{axis}",
        "count",
        f"The published step count on the {axis} axis; not accurate",
        0,
        "int32",
    )
    for axis in "xy"
)
_ACTIVITIES = {
    "lying": "with the lower leg reclined or flat",
    "still": "upright and at rest; an ankle cannot tell sitting from standing",
    "walking": "walking on the level",
    "stairs_up": "going up stairs",
    "stairs_down": "going down stairs",
    "running": "running",
    "cycling": "cycling, with coasting",
    "other": "upright and moving in some other way",
}
_CORRECTED = "under the critical angle in true tilt, or walking, on stairs, running or cycling"
_STEPS = Column("steps", "count", "Steps of both feet, from the gyroscope", 0, "int32")
_VALIDATED_DAILY = (
    Column("uptime_corrected_pct", "%", f"Corrected UpTime: the share of samples {_CORRECTED}", 6),
    Column("nonwear_hours", "h", "Recorded time with the sensor off the body or in the mail", 6),
    Column("in_mail", "true/false", "Whether any of the day is after it came off to be mailed back"),
    Column("uptime_worn_pct", "%", "Published UpTime of the worn time alone", 6),
    Column("uptime_corrected_worn_pct", "%", "Corrected UpTime of the worn time alone", 6),
    _STEPS,
    Column("walking_bouts", "count", "Runs of two or more strides, each within 4 s of the one before", 0),
    Column("cadence_typical_spm", "steps/min", "The median cadence of the strides in level walking", 1),
    Column("cadence_peak_spm", "steps/min", "The 95th percentile of the same", 1),
    *(Column(f"{name}_minutes", "min", f"Worn time {meaning}", 3) for name, meaning in _ACTIVITIES.items()),
    Column(
        "upright_bouts", "count", "Worn spells of 10 s or more that are upright, as in corrected UpTime", 0
    ),
    Column("upright_bout_median_minutes", "min", "The median length of those spells", 3),
    Column("upright_bout_longest_minutes", "min", "The longest of them, within the day", 3),
    Column("transitions", "count", "Changes from rest to an upright bout, and back", 0),
    Column("rest_longest_minutes", "min", "The longest worn spell with no upright bout, within the day", 3),
)

DAILY = (
    Column("recording_id", "", "The recording's id, and the name of its folder"),
    Column("participant", "", "Whose it is; empty when not known"),
    _DAY,
    _DATE,
    Column("hours_recorded", "h", "Time with samples; gaps do not count", 6),
    Column(
        "valid", "true/false", "Whether enough was recorded, by default 20 hours, and none of it in the mail"
    ),
    Column("uptime_pct", "%", "Published UpTime: the share of samples under the critical angle", 6),
    Column("upright_hours", "h", "That share of the recorded hours", 6),
    *_STEPS_LEGACY,
    *_VALIDATED_DAILY,
    Column("uptime_left_pct", "%", "Published UpTime of the left leg alone, on its own valid days"),
    Column("uptime_right_pct", "%", "Published UpTime of the right leg alone, on its own valid days"),
)

MINUTES = (
    Column("epoch_ms", "ms", "The minute's start, UTC; a minute with no samples has no row", kind="int64"),
    _DAY,
    _LEG,
    Column("seconds_recorded", "s", "Time with samples"),
    Column("uptime_pct", "%", "Published UpTime"),
    Column("angle_deg", "deg", "Mean published angle"),
    *_STEPS_LEGACY,
    Column("uptime_corrected_pct", "%", "Corrected UpTime"),
    Column("tilt_deg", "deg", "Mean tilt"),
    Column("worn_pct", "%", "The share of samples with the sensor on the body"),
    _STEPS,
    *(
        Column(f"{name}_s", "s", f"Worn time {meaning}", kind="float32")
        for name, meaning in _ACTIVITIES.items()
    ),
)

SAMPLES = (
    Column("epoch_ms", "ms", "The sample's time, UTC, to the nearest millisecond", kind="int64"),
    *(Column(f"a{axis}", "g", f"Acceleration along {axis}, aligned and unfiltered") for axis in "xyz"),
    *(Column(f"g{axis}", "deg/s", f"Angular rate about {axis}, aligned and unfiltered") for axis in "xyz"),
    Column("angle_deg", "deg", "The published angle, with the gain", kind="float32"),
    Column("upright", "true/false", "Whether that angle is under the critical angle", kind="bool"),
    Column("tilt_deg", "deg", "The angle between the lower leg and straight up", kind="float32"),
    Column("upright_corrected", "true/false", f"Whether the leg is {_CORRECTED}", kind="bool"),
    Column("steps", "count", "Steps of either foot that are credited at this sample", kind="int8"),
    Column(
        "activity", "", f"One of {', '.join(_ACTIVITIES)}; empty when not worn or not known", kind="string"
    ),
    Column("worn", "true/false", "Whether the sensor is on the body", kind="bool"),
    _LEG,
)

CRITICAL_ANGLE = (
    _DAY,
    _DATE,
    Column("critical_angle_deg", "deg", "A critical angle A, from 10 to 80"),
    Column("uptime_pct", "%", "Published UpTime U if the critical angle were A", 6),
    Column("slope_pct_per_deg", "%/deg", "dU/dA, as the central difference over ±1°", 6),
)

LEGS = (_LEG, *(column for column in DAILY if column.name not in ("uptime_left_pct", "uptime_right_pct")))

FILES = {
    DAILY_TABLE: DAILY,
    MINUTES_TABLE: MINUTES,
    SAMPLES_TABLE: SAMPLES,
    CRITICAL_ANGLE_TABLE: CRITICAL_ANGLE,
    LEGS_TABLE: LEGS,
}


def names(columns: tuple[Column, ...]) -> tuple[str, ...]:
    return tuple(column.name for column in columns)


def check_listed(figures: Iterable[str], columns: tuple[Column, ...]) -> None:
    """Raise if a measure gives a figure that has no column, which would otherwise be dropped unseen."""
    if unlisted := sorted(set(figures) - set(names(columns))):
        raise KeyError(f"{', '.join(unlisted)} must be added to upright.analysis.columns")


DAILY_COLUMNS = names(DAILY)
DICTIONARY_COLUMNS = ("file", "column", "unit", "meaning")


def dictionary_rows() -> list[dict[str, str]]:
    return [
        dict(zip(DICTIONARY_COLUMNS, (file, column.name, column.unit, column.meaning), strict=True))
        for file, columns in FILES.items()
        for column in columns
    ]
