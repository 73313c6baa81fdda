"""Dates and times as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Literal

from upright.base.times import parse_zone, to_epoch_ms
from upright.errors import UsageError
from upright.tables.numbers import is_missing

DateOrder = Literal["day-first", "month-first"]

_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DATES = [
    re.compile(_WEEKDAY + pattern + r"(?:(?:t|_|-|,? +(?:at +)?)(?P<time>\d.*))?", re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})\.?,?[-/ ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4})",
    )
]
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?P<mark>[:.\-])(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r" *(?:(?P<half>[ap])\.?m\.?)? *(?P<utc>z|utc|gmt)?"
    r" *(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.ASCII,
)
_BASIC_ISO = re.compile(r"^(\d{8}[t_ ]\d\d)(\d\d)(\d\d)(?!\d)", re.ASCII)
_NAMED_ZONE = re.compile(
    r"(?<=[\dZMm])(?: ?[\[(]| )([A-Za-z]{2,12}(?:/[A-Za-z][\w+-]*){1,2}|(?<=\[)UTC)[\])]?\s*$"
)
_WHOLE_HOUR = re.compile(r"( \d\d?)( *[ap]\.?m\b)", re.IGNORECASE)  # Such as "6pm".
_MIDNIGHT = re.compile(r"[ T]0?0[:.]00|12:00")
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?", re.ASCII)  # A spreadsheet's day number, 1954 to 2091.
_SERIAL_ZERO = datetime.fromisoformat("1899-12-30")


class AmbiguousDate(ValueError):
    def __init__(self) -> None:
        super().__init__("could have the day or the month first; write the dates as 2024-01-31")


def parse_moment(cell: str, order: DateOrder | None = None) -> datetime | None:
    """A date, with its time and offset if it has them. None if missing; ValueError if it is no date."""
    if zone := zone_named_in(cell):
        moment = parse_moment(_NAMED_ZONE.sub("", cell), order)
        return moment and moment.replace(tzinfo=moment.tzinfo or parse_zone(zone))
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    if is_missing(text):
        return None
    if _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + timedelta(milliseconds=round(float(text.replace(",", ".")) * 86_400_000))
    text = _BASIC_ISO.sub(r"\1:\2:\3", text)
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            day = _date(match.groupdict(), order)
            return datetime.combine(day, parse_time(match["time"]) if match["time"] else time())
    raise ValueError("is not a date")


def zone_named_in(cell: str) -> str | None:
    """Return the zone after a time, as in 10:00+01:00 [Europe/London]."""
    if match := _NAMED_ZONE.search(cell):
        with suppress(UsageError):
            return str(parse_zone(match[1]))
    return None


def typed_time_ms(text: str, zone: tzinfo) -> float:
    """Return the epoch of a date and time that a person typed, or raise UsageError.

    A time with no offset is on the clock of `zone`, where it must occur exactly once. A date alone is
    refused: read as midnight, it would cut off a day.
    """

    def unclear(cause: str) -> UsageError:
        return UsageError(f"{text!r} is not a clear date and time: it {cause}. Write it as 2026-01-31 08:30.")

    with_minutes = _WHOLE_HOUR.sub(r"\1:00\2", text)
    try:
        moment = parse_moment(with_minutes)
    except ValueError as error:
        raise unclear(str(error).partition(";")[0]) from error
    if moment is None or (moment.time() == time() and not _MIDNIGHT.search(with_minutes)):
        raise unclear("has no time of day")
    if not 2000 <= moment.year < 2200:
        raise unclear(f"is in the year {moment.year}")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise UsageError(
                f"{text!r} is skipped or repeated when the clocks change in {zone}. "
                f"Add the offset, as in {moment.isoformat(' ', 'minutes')}."
            )
    return to_epoch_ms(moment)


def parse_time(cell: str) -> time:
    match = _TIME.fullmatch(cell.strip().lower())
    if not match:
        raise ValueError("is not a time")
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    microsecond = int((match["fraction"] or "").ljust(6, "0")[:6])
    try:
        zone = (
            timezone(-offset if match["sign"] == "-" else offset) if match["sign"] or match["utc"] else None
        )
        return time(hour, int(match["minute"]), int(match["second"] or 0), microsecond, zone)
    except ValueError:
        raise ValueError("is not a time") from None


def is_moment(cell: str) -> bool:
    """Whether `cell` is a date under either order of day and month."""
    return any(_day_or_none(cell, order) for order in _ORDERS)


def date_order_of(cells: Iterable[str]) -> DateOrder | None:
    """The order that the cells show: by a day past the 12th, or by days that follow one another."""
    distinct = set(cells)
    days = {order: [day for cell in distinct if (day := _day_or_none(cell, order))] for order in _ORDERS}
    day_first, month_first = days.values()
    if len(day_first) != len(month_first):
        return max(_ORDERS, key=lambda order: len(days[order]))
    following = [order for order in _ORDERS if _mostly_consecutive(days[order])]
    return following[0] if len(following) == 1 else None


def _mostly_consecutive(days: list[date]) -> bool:
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    return steps.count(1) > len(steps) / 2


def _day_or_none(cell: str, order: DateOrder) -> date | None:
    with suppress(ValueError):
        if moment := parse_moment(cell, order):
            return moment.date()
    return None


def _date(parts: dict[str, str], order: DateOrder | None) -> date:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        if order is None and first != second and max(first, second) <= 12:
            raise AmbiguousDate
        day_first = order == "day-first" if order else first > 12
        day, month = (first, second) if day_first else (second, first)
    else:
        name = parts["month"]
        day, month = int(parts["day"]), int(name) if name.isdigit() else 0
        if name[:3] in _MONTHS:
            month = _MONTHS.index(name[:3]) + 1
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError("is not a date") from None
