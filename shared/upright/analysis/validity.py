"""The rule for a valid day, which the results and the feature table share."""

from dataclasses import replace

from upright.measures.first_pass import FirstPass
from upright.timeline import Day


def is_in_mail(day: Day, first_pass: FirstPass) -> bool:
    """Return whether any of the day is after the sensor came off to be mailed back."""
    return first_pass.wear.mail_from_ms is not None and first_pass.wear.mail_from_ms < day.stop_ms


def judge_day(day: Day, first_pass: FirstPass) -> Day:
    """Return the day with its final `valid`. The timeline knows only whether enough was recorded."""
    return replace(day, valid=day.valid and not is_in_mail(day, first_pass))
