"""Time zones, and epochs as text."""

import re
import time
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from upright.errors import UsageError

MS_PER_MINUTE = 60_000
MS_PER_HOUR = 3_600_000
MS_PER_DAY = 86_400_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def parse_zone(name: str) -> tzinfo:
    """Parse an IANA name such as America/Denver, in any letter case, or an offset such as UTC-07:00."""
    name = name.strip()
    if (offset := _FIXED_OFFSET.fullmatch(name)) and int(offset[2]) < 24:
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.lower():
                return ZoneInfo(known)
    raise UsageError(f"{name!r} is not a time zone. Use a name such as America/Denver, or UTC-07:00.")


def machine_zone_name() -> str:
    import tzlocal

    try:
        return str(parse_zone(tzlocal.get_localzone_name() or ""))
    except (LookupError, ValueError, UsageError):
        # A POSIX rule in TZ has no name, so today's offset is all that can be stated.
        return str(timezone(datetime.now().astimezone().utcoffset() or timedelta()))


def now_ms() -> float:
    """Return the time now to the whole millisecond, as stored records have it."""
    return float(round(time.time() * 1000))


def to_datetime(epoch_ms: float, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(milliseconds=round(epoch_ms))).astimezone(zone)


def to_epoch_ms(moment: datetime) -> float:
    return (moment - _EPOCH) / timedelta(milliseconds=1)


def iso_utc(epoch_ms: float) -> str:
    return to_datetime(epoch_ms).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def spoken_duration(duration_ms: float) -> str:
    """Format a duration, as in "45 s", "12 min", "3.5 h" or "6.2 days"."""
    if duration_ms < 2 * MS_PER_MINUTE:
        return f"{duration_ms / 1000:.0f} s"
    if duration_ms < 2 * MS_PER_HOUR:
        return f"{duration_ms / MS_PER_MINUTE:.0f} min"
    if duration_ms < 2 * MS_PER_DAY:
        return f"{duration_ms / MS_PER_HOUR:.1f} h"
    return f"{duration_ms / MS_PER_DAY:.1f} days"
