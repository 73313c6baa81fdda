"""Moments and spans of a recording, in the words of a flag."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from upright.base.times import spoken_duration, to_datetime
from upright.timeline import Timeline

_MOST_LISTED = 3


def spoken_moment(epoch_ms: float, zone: dt.tzinfo) -> str:
    return f"{to_datetime(epoch_ms, zone):%a %d %b %H:%M}"


def spoken_spans(spans_ms: np.ndarray, timeline: Timeline) -> str:
    spans_ms = spans_ms.clip(timeline.first_ms, timeline.last_ms)
    return spoken_list(
        [
            f"for {spoken_duration(stop - start)} from {spoken_moment(start, timeline.zone)}"
            for start, stop in spans_ms
        ]
    )


def spoken_list(items: Sequence[str]) -> str:
    if len(items) > _MOST_LISTED:
        return f"{', '.join(items[:_MOST_LISTED])} and {len(items) - _MOST_LISTED} more times"
    return " and ".join(items)
