"""Quality notes that travel with a recording, from the station to the report."""

from collections.abc import Iterable
from enum import StrEnum, auto

import msgspec


class FlagCode(StrEnum):
    """Every code that this version gives. Scripts filter on them, so none is ever renamed or removed."""

    # Coverage
    GAPS = auto()
    ENDS_LEFT_OUT = auto()
    NO_VALID_DAY = auto()
    RESAMPLED = auto()
    WEAR_WINDOW = auto()
    ACCELEROMETER_ONLY = auto()
    ACCELEROMETER_INCOMPLETE = auto()
    GYROSCOPE_ONLY = auto()

    # Whose it is
    NEEDS_DECISION = auto()
    REASSIGNED = auto()

    # The sensor's clock
    DATED_BY_WEAR_START = auto()
    UNDATED_TIME = auto()
    CLOCK_UNTRUSTED = auto()
    CLOCK_DISAGREES = auto()
    CLOCK_STEP_BACK = auto()

    # The download
    SHORT_RECORDING = auto()
    ONE_STREAM = auto()
    FLAT_BATTERY = auto()
    NO_SAMPLES = auto()
    PARTIAL = auto()
    START_MISSING = auto()
    LOG_FULL = auto()
    SENSOR_REBOOTED = auto()
    DATES_UNCONFIRMED = auto()
    SCALE_ASSUMED = auto()
    SLOTS_ASSUMED = auto()
    LOGGED_TWICE = auto()
    UNDECODED_ENTRIES = auto()
    ENTRIES_LOST = auto()
    PAGE_NOT_RESENT = auto()
    LEFT_ON_SENSOR = auto()
    SPOOL_DAMAGED = auto()

    # Repairs to a file
    ZONE_ASSUMED = auto()
    STAMPS_EVENED = auto()
    CLOCK_STEPPED_BACK = auto()
    CLOCK_LEAPT_AHEAD = auto()
    NEWEST_FIRST = auto()
    STRETCHES_REORDERED = auto()
    REPEATED_ROWS = auto()
    PIECES_OVERLAP = auto()
    STRAY_STAMPS = auto()
    STAMPS_SORTED = auto()
    CUT_AT_END_TIME = auto()
    EPOCH_ROUNDED = auto()
    NO_DATE = auto()
    FILE_CUT_SHORT = auto()
    EMPTY_CELLS = auto()
    DAMAGED_ROWS = auto()
    UNITS_INFERRED = auto()
    UNITS_DOUBTFUL = auto()
    PART_LEFT_OUT = auto()
    NOT_USED = auto()
    TABLE_SPLIT = auto()
    SHEETS_JOINED = auto()

    # Wear
    NONWEAR = auto()
    DOUBTFUL_WEAR = auto()
    IN_THE_MAIL = auto()
    WEAR_WINDOW_OVERRIDES = auto()
    ENDED_EARLY = auto()

    # Rest
    REST_INDISTINCT = auto()

    # Mounting
    MOUNTING_UPSIDE_DOWN = auto()
    MOUNTING_TURNED = auto()
    MOUNTING_OTHER_LEG = auto()
    MOUNTING_CHANGED = auto()
    MOUNTING_UNKNOWN = auto()
    MOUNTING_OTHER_AXIS = auto()
    AXES_UNKNOWN = auto()
    AXES_DOUBTFUL = auto()
    SITE_DOUBTFUL = auto()

    # Signal quality
    NOT_CALIBRATED = auto()
    CLIPPING = auto()
    STUCK_VALUES = auto()
    IMPOSSIBLE_VALUES = auto()


class Flag(msgspec.Struct, frozen=True):
    """Something to know before trusting a recording's figures."""

    code: str  # A `FlagCode`, kept as plain text so that a code from another version still decodes.
    message: str  # Plain words for a researcher.

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "code", str(self.code))


def distinct(flags: Iterable[Flag]) -> tuple[Flag, ...]:
    return tuple(dict.fromkeys(flags))
