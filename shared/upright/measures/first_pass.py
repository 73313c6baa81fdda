"""One pass over a recording, for all that a single day cannot tell: calibration, mounting and wear."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from upright.base.threads import threaded_map
from upright.base.times import MS_PER_HOUR
from upright.measures import quality
from upright.measures.blocks import cut_blocks
from upright.measures.calibration import Calibration, calibrate
from upright.measures.epochs import Epochs, resting, summarize_epochs
from upright.measures.gait import Gait, find_gait
from upright.measures.gait_model import GaitModel
from upright.measures.mounting import Mounting, find_mountings
from upright.measures.strides import find_strides
from upright.measures.wear import ALWAYS_WORN, Wear, detect_wear
from upright.timeline import Timeline

PIECE_MS = 3 * MS_PER_HOUR
_MARGIN_MS = 120_000  # A stride is judged by its neighbours, also across the edge of a piece.


@dataclass(frozen=True)
class Piece:
    epochs: Epochs
    gait: Gait
    acc_sizes: np.ndarray  # See `quality.count_sizes`.
    gyr_sizes: np.ndarray


@dataclass(frozen=True)
class FirstPass(Piece):
    calibration: Calibration
    mountings: list[Mounting]
    detected: Wear
    wear: Wear  # As detected, unless staff entered when the sensor came off.


def make_first_pass(timeline: Timeline, model: GaitModel) -> FirstPass:
    held_ms = np.reshape(timeline.recording.held_ms, (-1, 2))
    pieces = threaded_map(partial(_scan_piece, timeline, model, held_ms), _piece_starts_ms(timeline))
    return _conclude(timeline, list(pieces))


def _piece_starts_ms(timeline: Timeline) -> Iterator[float]:
    """Return the start of each piece that holds samples.

    Pieces follow the UTC clock, so neither the time zone nor the rule for days changes a stride.
    """
    covered = {
        index
        for first, last in (timeline.runs_ms // PIECE_MS).astype(int)
        for index in range(first, last + 1)
    }
    return (float(index * PIECE_MS) for index in sorted(covered))


def _scan_piece(timeline: Timeline, model: GaitModel, held_ms: np.ndarray, start_ms: float) -> Piece:
    bounds_ms = [start_ms, start_ms + PIECE_MS]
    samples = timeline.read(bounds_ms[0] - _MARGIN_MS, bounds_ms[1] + _MARGIN_MS)
    blocks = cut_blocks(samples)
    epochs = summarize_epochs(blocks, timeline.period_ms, held_ms)
    gait = find_gait(find_strides(samples, blocks, 1000 / timeline.period_ms), model)
    start, stop = np.searchsorted(samples.epoch_ms, bounds_ms)
    return Piece(
        epochs.take(slice(*np.searchsorted(epochs.start_ms, bounds_ms))),
        gait.take(slice(*np.searchsorted(gait.land_ms, bounds_ms))),
        quality.count_sizes(samples.acc_g, start, stop, quality.ACCELEROMETER),
        quality.count_sizes(samples.gyr_dps, start, stop, quality.GYROSCOPE),
    )


def _conclude(timeline: Timeline, pieces: list[Piece]) -> FirstPass:
    epochs = quality.excuse_repeats(Epochs.joined([piece.epochs for piece in pieces]), timeline)
    gait = Gait.joined([piece.gait for piece in pieces])
    mountings = find_mountings(gait, epochs)
    last_walk_ms = mountings[-1].last_walk_ms if mountings else -np.inf
    detected = detect_wear(epochs, last_walk_ms) if timeline.accelerometer else ALWAYS_WORN
    wear = detected if timeline.recording.wear_end_ms is None else ALWAYS_WORN
    return FirstPass(
        epochs=epochs,
        gait=gait if wear is ALWAYS_WORN else gait.take(wear.worn_at(gait.land_ms)),
        acc_sizes=np.sum([piece.acc_sizes for piece in pieces], axis=0),
        gyr_sizes=np.sum([piece.gyr_sizes for piece in pieces], axis=0),
        calibration=calibrate(epochs.acc_mean_g[resting(epochs)].astype(float)),
        mountings=mountings,
        detected=detected,
        wear=wear,
    )
