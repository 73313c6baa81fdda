"""The published angle for whole days: feeds the kernel's lanes from blocks of samples."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from upright.base.compiling import for_kernel
from upright.published import kernel
from upright.published.lanes import LANES

_MOST_SAMPLES_AT_ONCE = 2**15


class FilterInput(NamedTuple):
    """Samples as in `Samples`, and which of them to filter."""

    acc_g: np.ndarray
    gyr_dps: np.ndarray
    starts_run: np.ndarray
    rows: slice = slice(None)


def published_angle_deg(
    acc_g: np.ndarray, gyr_dps: np.ndarray, rate_hz: float, starts_run: np.ndarray | None = None
) -> np.ndarray:
    """The angle for one day, each input of shape (3, n)."""
    starts_run = np.zeros(acc_g.shape[1], bool) if starts_run is None else starts_run
    return SideBySide(rate_hz).advance({0: FilterInput(acc_g, gyr_dps, starts_run)})[0]


def with_gain(angle_deg: np.ndarray, gain: float | None) -> np.ndarray:
    """Scale the angle by a device's gain. A gain of 1 is the same as none: the angle is then not capped."""
    return angle_deg if gain in (None, 1) else np.minimum(angle_deg * gain, 180)


class SideBySide:
    """The filters of several days. A day's angles depend neither on its blocks' sizes nor on the others."""

    def __init__(
        self, rate_hz: float, gain: float | None = None, dtype: type[np.floating] = np.float64
    ) -> None:
        self._rate_hz, self._gain, self._dtype = rate_hz, gain, dtype
        self._states: dict[int, np.ndarray] = {}

    def advance(self, blocks: Mapping[int, FilterInput]) -> dict[int, np.ndarray]:
        """Filter the next block of up to `LANES` days at once, and return each day's angles in degrees."""
        if len(blocks) > LANES:
            raise ValueError(f"at most {LANES} days fit side by side")
        angles_deg = {day: np.empty(len(each.starts_run), self._dtype) for day, each in blocks.items()}
        feeds = {day: _runs(block) for day, block in blocks.items()}
        runs = {day: run for day, feed in feeds.items() if (run := next(feed, None))}
        while runs:
            for day, part_deg in self._filter(runs):
                run = runs[day]
                angles_deg[day][run.at : run.at + len(part_deg)] = with_gain(part_deg, self._gain)
                run.at, run.restarts = run.at + len(part_deg), False
                if run.at == run.stop:
                    del runs[day]
                    if following := next(feeds[day], None):
                        runs[day] = following
        return {day: angles_deg[day][block.rows] for day, block in blocks.items()}

    def _filter(self, runs: Mapping[int, "_Run"]) -> list[tuple[int, np.ndarray]]:
        """Return each day with its next angles, up to where the first of the runs ends."""
        lanes = [*runs, *[next(iter(runs))] * (LANES - len(runs))]  # Spare ones repeat the first.
        fresh = kernel.INITIAL_STATE
        state = np.column_stack(
            [fresh if runs[day].restarts else self._states.get(day, fresh) for day in lanes]
        )
        count = min(_MOST_SAMPLES_AT_ONCE, *(run.stop - run.at for run in runs.values()))
        angles_deg = np.empty((LANES, count))
        kernel.advance(
            tuple(runs[day].acc_g for day in lanes),
            tuple(runs[day].gyr_dps for day in lanes),
            tuple(runs[day].at for day in lanes),
            state,
            kernel.butterworth(self._rate_hz),
            1 / self._rate_hz,
            angles_deg,
        )
        self._states.update(zip(runs, state.T, strict=False))
        return list(zip(runs, angles_deg, strict=False))


@dataclass
class _Run:
    """The part of a block that lies in one run, and how far its lane has come."""

    acc_g: np.ndarray
    gyr_dps: np.ndarray
    at: int
    stop: int
    restarts: bool


def _runs(block: FilterInput) -> Iterator[_Run]:
    acc_g, gyr_dps, starts_run, rows = block
    if acc_g.shape != gyr_dps.shape or acc_g.shape != (3, len(starts_run)):
        raise ValueError("acc_g and gyr_dps must both have the shape (3, n)")
    acc_g, gyr_dps = (for_kernel(array, np.float64) for array in (acc_g, gyr_dps))
    first, last, _ = rows.indices(len(starts_run))
    for start, stop in pairwise([first, *(first + np.flatnonzero(starts_run[rows])).tolist(), last]):
        if stop > start:
            yield _Run(acc_g, gyr_dps, start, stop, bool(starts_run[start]))
