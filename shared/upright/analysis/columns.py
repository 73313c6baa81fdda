"""The data dictionary: every column that Upright's results have, with its unit and meaning."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from upright.drive import CRITICAL_ANGLE_TABLE, DAILY_TABLE, LEGS_TABLE, MINUTES_TABLE, SAMPLES_TABLE


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    meaning: str
    decimals: int | None = None  # None for what is not a measure. Two legs' measures are averaged.
    kind: str = "float64"  # Its type in Parquet.
    clock_time: bool = False  # It is averaged on a circle.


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

_MOVEMENT = (
    Column("mad_mg", "mg", "Mean amplitude deviation of the acceleration's length, in 5 s epochs", 4),
    Column("enmo_mg", "mg", "Mean excess of that length over 1 g; doubtful when not calibrated", 4),
)
_INTENSITY = tuple(
    Column(
        f"intensity_{name}", "", f"{part} of ln(minutes) against ln(ENMO); doubtful when not calibrated", 6
    )
    for name, part in (("gradient", "The slope"), ("intercept", "The intercept"), ("r2", "The r²"))
)
_REST = (
    *(
        Column(f"rest_{name}", "YYYY-MM-DD hh:mm", f"{meaning}, local time", clock_time=True)
        for name, meaning in (
            ("start", "The start of the main rest: the longest lying of the night that ends on this date"),
            ("end", "The first minute after the main rest"),
            ("midpoint", "The middle of the main rest"),
        )
    ),
    Column("rest_hours", "h", "The main rest's length: the nearest thing to time in bed", 6),
    Column("rest_rises", "count", "Upright bouts within the main rest", 0),
    Column("rest_upright_minutes", "min", "Their total length", 3),
    Column(
        "rest_indistinct", "true/false", "Whether lying went on for over 16 hours, with no distinct night"
    ),
    Column("daytime_lying_hours", "h", "Lying outside every main rest; needs both of the day's nights", 6),
    Column("uptime_out_of_rest_pct", "%", "Corrected UpTime of the worn time outside every main rest", 6),
)


def _rhythm_columns(series: str, of: str, unit: str, fitted_unit: str) -> Iterator[Column]:
    for name, its_unit, meaning in (
        ("is", "", "Interdaily stability (1 means identical days)"),
        ("iv", "", "Intradaily variability (near 0 is smooth, about 2 is noise)"),
        ("l5", unit, "The lowest 5-hour mean in the mean day"),
        ("l5_start", "hh:mm", "The start (the earliest on a tie) of the lowest 5 hours"),
        ("m10", unit, "The highest 10-hour mean in the mean day"),
        ("m10_start", "hh:mm", "The start of the highest 10 hours"),
        ("mesor", fitted_unit, "The level of the 24-hour cosine"),
        ("amplitude", fitted_unit, "The amplitude of the 24-hour cosine"),
        ("acrophase_h", "h", "The local time of the peak of the 24-hour cosine"),
        ("cosinor_r2", "", "The r² of the 24-hour cosine"),
    ):
        decimals, clock_time = None if its_unit == "hh:mm" else 6, its_unit in ("hh:mm", "h")
        yield Column(
            f"rhythm_{series}_{name}", its_unit, f"{meaning} of {of}", decimals, clock_time=clock_time
        )


RECORDING = tuple(
    replace(column, meaning=f"{column.meaning}. One value for the recording, repeated on each day")
    for column in (
        Column("rest_nights", "count", "Nights with a main rest", 0),
        Column("rest_indistinct_nights", "count", "Nights with no distinct main rest", 0),
        Column("rhythm_days", "count", "The valid days from which the rhythm is computed", 0),
        *_rhythm_columns("upright", "each minute's corrected UpTime", "%", "%"),
        *_rhythm_columns("mad", "each minute's MAD", "mg", "ln(1 + mg)"),
        Column("rhythm_mad_ra", "", "Relative amplitude of MAD: (M10 − L5) / (M10 + L5)", 6),
        Column("rest_regularity", "", "100 if lying falls at the same times each day; read beside UpTime", 6),
        *(
            Column(f"{state}_{name}", "", f"{meaning.format(state)}, outside the main rests", 6)
            for state in ("lying", "upright")
            for name, meaning in (
                ("transition_probability", "The share of {} minutes that the other posture follows"),
                ("bout_alpha", "The power-law exponent of {} bouts (larger means that short ones prevail)"),
                ("bout_gini", "The Gini index of the lengths of {} bouts (0 means equal bouts)"),
            )
        ),
    )
)

DAILY = (
    Column("recording_id", "", "The recording's id, and the name of its folder"),
    Column("participant", "", "Whose it is; empty when not known"),
    _DAY,
    _DATE,
    Column("hours_recorded", "h", "Time with samples; gaps do not count", 6),
    Column("valid", "true/false", "Whether enough was worn, by default 20 hours, and none of it in the mail"),
    Column("uptime_pct", "%", "Published UpTime: the share of samples under the critical angle", 6),
    Column("upright_hours", "h", "That share of the recorded hours", 6),
    *_STEPS_LEGACY,
    *_VALIDATED_DAILY,
    Column("uptime_left_pct", "%", "Published UpTime of the left leg alone, on its own valid days"),
    Column("uptime_right_pct", "%", "Published UpTime of the right leg alone, on its own valid days"),
    *_REST,
    *_MOVEMENT,
    *_INTENSITY,
    *RECORDING,
    Column("site", "", "The station that lent the sensor; empty when there is no loan"),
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
    *_MOVEMENT,
    Column(
        "main_rest", "true/false", "Whether it is in a main rest; empty where that is unknown", kind="bool"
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

LEGS = (
    _LEG,
    *(column for column in DAILY if column.name not in ("uptime_left_pct", "uptime_right_pct", "site")),
)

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
PER_RECORDING = names(RECORDING)
CLOCK_TIMES = tuple(column.name for column in DAILY if column.clock_time)
DICTIONARY_COLUMNS = ("file", "column", "unit", "meaning")


def dictionary_rows() -> list[dict[str, str]]:
    return [
        dict(zip(DICTIONARY_COLUMNS, (file, column.name, column.unit, column.meaning), strict=True))
        for file, columns in FILES.items()
        for column in columns
    ]
