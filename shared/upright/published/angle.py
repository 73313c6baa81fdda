"""The published angle for whole days: feeds the kernel's lanes from blocks of samples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from upright.published import kernel
from upright.published.lanes import LANES

_TILE_SAMPLES = 1024

Block = tuple[np.ndarray, np.ndarray, np.ndarray]  # acc_g, gyr_dps and starts_run, as in `Samples`.


def published_angle_deg(
    acc_g: np.ndarray, gyr_dps: np.ndarray, rate_hz: float, starts_run: np.ndarray | None = None
) -> np.ndarray:
    """The angle for one day, each input of shape (3, n)."""
    starts_run = np.zeros(acc_g.shape[1], bool) if starts_run is None else starts_run
    parts = [part for _, part in side_by_side([[(acc_g, gyr_dps, starts_run)]], rate_hz)]
    return np.concatenate([np.empty(0), *parts])


def with_gain(angle_deg: np.ndarray, gain: float | None) -> np.ndarray:
    """A gain of 1 is the same as none: the angle is then not capped."""
    return angle_deg if gain in (None, 1) else np.minimum(angle_deg * gain, 180)


def side_by_side(days: Sequence[Iterable[Block]], rate_hz: float) -> Iterator[tuple[int, np.ndarray]]:
    """Filter up to `LANES` days at once. Yields a day's index with its next angles, in degrees.

    A day's angles depend neither on its blocks' sizes nor on the days beside it.
    """
    if len(days) > LANES:
        raise ValueError(f"at most {LANES} days fit side by side")
    state = np.repeat(kernel.INITIAL_STATE[:, None], LANES, axis=1)
    tile = np.zeros((_TILE_SAMPLES * kernel.CHANNELS, LANES))
    angles_deg = np.empty((_TILE_SAMPLES, LANES))
    coefficients = kernel.butterworth(rate_hz)
    feeds = [_pieces(blocks) for blocks in days]
    pieces = {lane: piece for lane, feed in enumerate(feeds) if (piece := next(feed, None))}

    while pieces:
        count = min(_TILE_SAMPLES, *(piece.stop - piece.at for piece in pieces.values()))
        if len(pieces) < LANES:
            tile[: count * kernel.CHANNELS] = 0  # Left-over values could decay into slow subnormal numbers.
        for lane in range(LANES):
            piece = pieces.get(lane)
            if piece is None or piece.restarts:
                state[:, lane] = kernel.INITIAL_STATE
            if piece is not None:
                kernel.fill_lane(tile, lane, piece.acc_g, piece.gyr_dps, piece.at, count)
        kernel.low_pass(tile, count, state, *coefficients)
        kernel.kalman(tile, count, state, 1 / rate_hz)
        kernel.to_degrees(tile, count, angles_deg)

        for lane, piece in list(pieces.items()):
            yield lane, angles_deg[:count, lane].copy()
            piece.at, piece.restarts = piece.at + count, False
            if piece.at == piece.stop:
                del pieces[lane]
                if following := next(feeds[lane], None):
                    pieces[lane] = following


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
        acc_g, gyr_dps = (np.require(array, np.float64, ["C", "W"]) for array in (acc_g, gyr_dps))
        for start, stop in pairwise([0, *np.flatnonzero(starts_run).tolist(), len(starts_run)]):
            if stop > start:
                yield _Piece(acc_g, gyr_dps, start, stop, bool(starts_run[start]))
