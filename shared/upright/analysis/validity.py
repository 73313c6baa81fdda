"""The rule for a valid day, which the results and the feature table share."""

from dataclasses import replace

import numpy as np

from upright.base.times import MS_PER_HOUR
from upright.measures.first_pass import FirstPass
from upright.timeline import Day, Timeline
from upright.timeline.spans import intersect, total_length


def is_in_mail(day: Day, first_pass: FirstPass) -> bool:
    """Return whether any of the day is after the sensor came off to be mailed back."""
    return first_pass.wear.mail_from_ms is not None and first_pass.wear.mail_from_ms < day.stop_ms


def judge_day(day: Day, timeline: Timeline, first_pass: FirstPass) -> Day:
    """Return the day with its final `valid`: worn for long enough, and never in the mail.

    The timeline knows only whether enough was recorded.
    """
    recorded_ms = intersect(np.array([[day.start_ms, day.stop_ms]]), timeline.runs_ms)
    off_hours = total_length(intersect(recorded_ms, first_pass.wear.off_ms)) / MS_PER_HOUR
    worn_enough = max(round(day.hours_recorded - off_hours, 6), 0) >= timeline.settings.valid_day_hours
    return replace(day, valid=worn_enough and not is_in_mail(day, first_pass))
