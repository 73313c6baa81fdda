"""The time that counts as worn, but may not have been."""

from typing import NamedTuple

import numpy as np

from upright.base.times import MS_PER_HOUR
from upright.measures.first_pass import FirstPass
from upright.timeline import Timeline
from upright.timeline.spans import complement, intersect, longer_than

_OVERRUN_MS = 12 * MS_PER_HOUR  # Source: ours, chosen on the made-up scenes in benchmarks/scenes.py.


class Overrun(NamedTuple):
    since_ms: float  # The planned end or the last walk, whichever is later.
    worn_ms: float


def find_overrun(first_pass: FirstPass, timeline: Timeline) -> Overrun | None:
    """Find long wear after the planned end that no walk confirms.

    A trip in the mail can go unrecognised, so time that counts as worn after the plan needs a walk.
    """
    planned_ms, epochs = timeline.recording.planned_end_ms, first_pass.epochs
    if planned_ms is None or timeline.recording.wear_end_ms is not None:
        return None
    since_ms = max([planned_ms, *(mounting.last_walk_ms for mounting in first_pass.mountings)])
    unexplained = (epochs.start_ms >= since_ms) & first_pass.wear.worn_at(epochs.start_ms)
    worn_ms = 1000 * epochs.seconds[unexplained].sum(dtype=float)
    return Overrun(since_ms, worn_ms) if worn_ms > _OVERRUN_MS else None


def doubtful_spans_ms(first_pass: FirstPass, timeline: Timeline) -> np.ndarray:
    """Return all that `doubtful_wear` is raised for: still spells, and an ending that may be the mail."""
    wear, overrun = first_pass.wear, find_overrun(first_pass, timeline)
    starts_ms = (wear.maybe_mail_from_ms, overrun.since_ms if overrun else None, timeline.last_ms)
    ending_ms = min(start_ms for start_ms in starts_ms if start_ms is not None)
    spells = intersect(wear.doubtful_ms, np.array([[-np.inf, ending_ms]]))
    ending = intersect(complement(wear.off_ms), np.array([[ending_ms, timeline.last_ms]]))
    return longer_than(np.concatenate([spells, ending]), 0)
