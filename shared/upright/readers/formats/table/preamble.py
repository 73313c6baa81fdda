"""What the lines above a table's header state: a start, a rate, a zone, the order of dates, the maker."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from upright.base.limits import RECORDING_RATE_HZ
from upright.base.times import parse_zone
from upright.errors import UsageError
from upright.tables.dates import DateOrder, is_moment, parse_moment

ZONE_NAME = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][\w+-]+){1,2}")

_BETWEEN = r"""[ \t:=,;"']*"""
_RATE = re.compile(
    rf"(?:(?:sampl(?:e|ing)|update|output|data|measurement)[ _]?(?:rate|freq(?:uency)?)"
    r"|^\W*(?:rate|frequency|fs))"
    rf"[ _]?[(\[]?(?:hz)?[)\]]?{_BETWEEN}(\d+(?:[.,]\d+)?)(?![\d.]| ?khz)|(?:actilife.*|sampled) at (\d+) hz",
    re.IGNORECASE,
)
_ZONE = re.compile(rf"(?:time[ _]?zone|\btz|utc[ _]offset){_BETWEEN}([^,;\"]+)", re.IGNORECASE)
_DATE_FORMAT = re.compile(r"(?<![\w/.-])(?:(d{1,2}[-/.]m{1,3})|m{1,3}[-/.]d{1,2})[-/.]y{2,4}", re.IGNORECASE)


@dataclass(frozen=True)
class Preamble:
    start: str | None = None
    rate_hz: float | None = None
    zone: str | None = None
    date_order: DateOrder | None = None
    is_actilife: bool = False
    holds_counts: bool = False  # ActiLife's sums for each epoch.
    longest_ms: float | None = None  # From ActiLife's start to its download.
    is_xsens_mt: bool = False


def read_preamble(lines: Sequence[str]) -> Preamble:
    text = "\n".join(line[:500] for line in lines if line)
    rates = (_RATE.search(line) for line in text.splitlines())
    rate_hz = next((float((rate[1] or rate[2]).replace(",", ".")) for rate in rates if rate), 0)
    date_format, zone = _DATE_FORMAT.search(text), _ZONE.search(text)
    order: DateOrder | None = None if not date_format else "day-first" if date_format[1] else "month-first"
    is_actilife = "Created By ActiGraph" in text
    start = _moment(text, "start(?:ed)?")
    return Preamble(
        start,
        rate_hz if 0 < rate_hz <= RECORDING_RATE_HZ.most else None,
        zone_in(zone[1].partition("\n")[0]) if zone else None,
        order,
        is_actilife,
        holds_counts=bool(re.search(r"Epoch Period \S+ [0:]*[1-9]", text)),
        longest_ms=_between_ms(start, _moment(text, "download"), order) if is_actilife else None,
        is_xsens_mt=bool(
            re.search(r"(?m)^\W*// *(Update Rate|Sample rate|MT Manager|DeviceId|Filter Prof)", text)
        ),
    )


def zone_in(text: str) -> str | None:
    """Return the zone that a text is, as a name or as an offset with its minutes or with "UTC"."""
    if re.fullmatch(
        r"(?i)[a-z]+(/[\w+-]+){1,2}|utc|(utc|gmt) ?[+-][\d:]+|[+-]\d\d:\d\d|[+-][01]\d[034][05]", text.strip()
    ):
        with suppress(UsageError):
            return str(parse_zone(text))
    return None


def _moment(text: str, label: str) -> str | None:
    """Return the date and time after a label, on one line or on two."""
    pattern = rf"(?im)^\W*(?:recording[ _])?{label}(?:[ _]?(?:date|time|at))*"
    pattern += rf"(?: ?\((utc)\))?{_BETWEEN}(\d[^\n\";]*)"
    values = [" ".join([value.strip(" ,\t"), utc]).strip() for utc, value in re.findall(pattern, text)]
    dates, times = (
        [each for each in values if is_moment(each)],
        [each for each in values if not is_moment(each)],
    )
    whole = [*dates, *(f"{date} {time}" for date in dates[:1] for time in times)]
    return next((each for each in whole if re.search(r"[ T_]\d\d?[:.]\d\d", each) and is_moment(each)), None)


def _between_ms(first: str | None, last: str | None, order: DateOrder | None) -> float | None:
    with suppress(ValueError, TypeError):
        start, end = parse_moment(first or "", order), parse_moment(last or "", order)
        if start and end and end > start:
            return 1000 * (end - start).total_seconds()
    return None
