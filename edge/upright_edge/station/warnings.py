"""What staff are told of a recording that came back, and whether to ask the patient to repeat it."""

from msgspec.structs import replace

from upright.attribution import Attribution
from upright.base.times import MS_PER_HOUR, parse_zone, spoken_duration, to_datetime
from upright.flags import FlagCode
from upright.settings.analysis import AnalysisSettings
from upright.store.loans import Return

_OF_LENGTH = (FlagCode.SHORT_RECORDING, FlagCode.FLAT_BATTERY)
_DAY_HOURS = 24


def as_judged(back: Return, found: Attribution) -> Return:
    """Return a return with the start and length of its whole log, where more is known than at download."""
    verdict = back.verdict
    if found.verdict is not None:
        verdict = (*(flag for flag in verdict if flag.code not in _OF_LENGTH), *found.verdict)
    return replace(
        back,
        verdict=verdict,
        time_zone=found.time_zone or back.time_zone,
        first_ms=back.first_ms if found.first_ms is None else found.first_ms,
        recorded_ms=back.recorded_ms if found.recorded_ms is None else found.recorded_ms,
    )


def warnings_of(back: Return, analysis: AnalysisSettings) -> tuple[str, ...]:
    """Return what is wrong with a recording, in a short sentence each. The last says what to do."""
    brief: dict[str, str] = {
        FlagCode.SHORT_RECORDING: f"Short: only {spoken_duration(back.recorded_ms or 0)} recorded.",
        FlagCode.ONE_STREAM: "Only one of the two streams was recorded.",
        FlagCode.FLAT_BATTERY: "It ended on a flat battery.",
        FlagCode.NO_SAMPLES: "It holds no usable samples.",
    }
    warnings = [brief.get(flag.code, flag.message) for flag in back.verdict]
    if warnings and back.outcome != "partial":
        is_usable = all(flag.code in _OF_LENGTH for flag in back.verdict)
        is_enough = is_usable and days_recorded(back, analysis) >= analysis.min_valid_days
        warnings[-1] += " It still has enough days." if is_enough else " Ask about a repeat."
    return tuple(warnings)


def days_recorded(back: Return, analysis: AnalysisSettings) -> int:
    """Return how many days are long enough to be valid, if the log has no gap and the clocks don't change."""
    hours = (back.recorded_ms or 0) / MS_PER_HOUR
    first_day_hours = float(_DAY_HOURS)
    if analysis.days == "calendar" and back.first_ms is not None:
        start = to_datetime(back.first_ms, parse_zone(analysis.time_zone or back.time_zone or "UTC"))
        first_day_hours -= start.hour + start.minute / 60
    whole_days, last_day_hours = divmod(max(hours - first_day_hours, 0), _DAY_HOURS)
    days_hours = [min(hours, first_day_hours), *[_DAY_HOURS] * int(whole_days), last_day_hours]
    return sum(each > 0 and each >= analysis.valid_day_hours for each in days_hours)
