"""The published angle for whole days: feeds the kernel's lanes from blocks of samples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from upright.base.compiling import for_kernel
from upright.published import kernel
from upright.published.lanes import LANES

_MOST_SAMPLES_AT_ONCE = 2**15

Block = tuple[np.ndarray, np.ndarray, np.ndarray]  # acc_g, gyr_dps and starts_run, as in `Samples`.


def published_angle_deg(
    acc_g: np.ndarray, gyr_dps: np.ndarray, rate_hz: float, starts_run: np.ndarray | None = None
) -> np.ndarray:
    """The angle for one day, each input of shape (3, n)."""
    starts_run = np.zeros(acc_g.shape[1], bool) if starts_run is None else starts_run
    parts = [part for _, part in side_by_side([[(acc_g, gyr_dps, starts_run)]], rate_hz)]
    return np.concatenate([np.empty(0), *parts])


def with_gain(angle_deg: np.ndarray, gain: float | None) -> np.ndarray:
    """Scale the angle by a device's gain. A gain of 1 is the same as none: the angle is then not capped."""
    return angle_deg if gain in (None, 1) else np.minimum(angle_deg * gain, 180)


def side_by_side(days: Sequence[Iterable[Block]], rate_hz: float) -> Iterator[tuple[int, np.ndarray]]:
    """Filter up to `LANES` days at once. Yields a day's index with its next angles, in degrees.

    A day's angles depend neither on its blocks' sizes nor on the days beside it.
    """
    if len(days) > LANES:
        raise ValueError(f"at most {LANES} days fit side by side")
    low_pass = kernel.butterworth(rate_hz)
    feeds = [_pieces(blocks) for blocks in days]
    pieces = {day: piece for day, feed in enumerate(feeds) if (piece := next(feed, None))}
    states = dict.fromkeys(pieces, kernel.INITIAL_STATE)

    while pieces:
        lanes = [*pieces, *[next(iter(pieces))] * (LANES - len(pieces))]  # Spare ones repeat the first.
        state = np.column_stack(
            [kernel.INITIAL_STATE if pieces[day].restarts else states[day] for day in lanes]
        )
        count = min(_MOST_SAMPLES_AT_ONCE, *(piece.stop - piece.at for piece in pieces.values()))
        angles_deg = np.empty((LANES, count))
        kernel.advance(
            tuple(pieces[day].acc_g for day in lanes),
            tuple(pieces[day].gyr_dps for day in lanes),
            tuple(pieces[day].at for day in lanes),
            state,
            low_pass,
            1 / rate_hz,
            angles_deg,
        )
        for lane, (day, piece) in enumerate(list(pieces.items())):
            yield day, angles_deg[lane]
            states[day], piece.at, piece.restarts = state[:, lane], piece.at + count, False
            if piece.at == piece.stop:
                del pieces[day]
                if following := next(feeds[day], None):
                    pieces[day] = following


@dataclass
class _Piece:
    """The part of a block that lies in one run, and how far its lane has come."""

    acc_g: np.ndarray
    gyr_dps: np.ndarray
    at: int
    stop: int
    restarts: bool


def _pieces(blocks: Iterable[Block]) -> Iterator[_Piece]:
    for acc_g, gyr_dps, starts_run in blocks:
        if acc_g.shape != gyr_dps.shape or acc_g.shape != (3, len(starts_run)):
            raise ValueError("acc_g and gyr_dps must both have the shape (3, n)")
        acc_g, gyr_dps = (for_kernel(array, np.float64) for array in (acc_g, gyr_dps))
        for start, stop in pairwise([0, *np.flatnonzero(starts_run).tolist(), len(starts_run)]):
            if stop > start:
                yield _Piece(acc_g, gyr_dps, start, stop, bool(starts_run[start]))
