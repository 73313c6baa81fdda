"""A recording's two streams on one clock, cut into days. docs/methods.md gives the rules."""

from upright.timeline.aligned import Samples, Timeline, leg_timelines
from upright.timeline.days import Day

__all__ = ["Day", "Samples", "Timeline", "leg_timelines"]
