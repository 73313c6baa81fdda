"""One pass over a recording, for all that a single day cannot tell: calibration, mounting and wear."""

from dataclasses import dataclass, replace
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
from upright.measures.jolts import NO_JOLTS, Jolts, find_jolts
from upright.measures.long_axis import along_y, strides_by_axis, strides_needed
from upright.measures.mounting import (
    BY_PROTOCOL,
    Mounting,
    Y,
    find_mountings,
    looks_of_gait,
    looks_of_jolts,
    stated_mounting,
)
from upright.measures.stored_gait import StoredGait
from upright.measures.strides import find_strides
from upright.measures.wear import ALWAYS_WORN, Wear, detect_wear
from upright.recording import Axes, parse_axes
from upright.timeline import Timeline
from upright.timeline.spans import total_length

PIECE_MS = 6 * MS_PER_HOUR  # Each piece costs some milliseconds. Longer ones only take more memory.
MARGIN_MS = 120_000  # A stride or a tilt is judged by its neighbours, also across the edge of a piece.


@dataclass(frozen=True)
class Piece:
    """What some hours of samples hold besides their strides, in axes with y along the leg."""

    epochs: Epochs
    jolts: Jolts  # Only where the recording has no gyroscope.
    acc_sizes: np.ndarray  # See `quality.count_sizes`.
    gyr_sizes: np.ndarray
    axis_strides: np.ndarray  # For the sensor's own x, y and z: the strides that show it along the leg.


@dataclass(frozen=True)
class FirstPass(Piece):
    gait: StoredGait  # Also while off the body. `strides_between` leaves those out.
    calibration: Calibration
    stated: Axes | None
    assumed: (
        Mounting  # As stated, or else by protocol but for the long axis. It holds where no walk shows one.
    )
    mountings: list[Mounting]  # As walking shows them.
    walked: np.ndarray  # For each axis, whether `axis_strides` has enough to be believed.
    axes_known: bool
    detected: Wear
    wear: Wear  # As detected, unless staff entered when the sensor came off.

    @property
    def worn_as(self) -> list[Mounting]:
        return self.mountings or [self.assumed]

    def strides_between(self, start_ms: float, stop_ms: float) -> Gait:
        """Return the strides that land in this time, while the sensor is worn."""
        gait = self.gait.between(start_ms, stop_ms)
        worn = self.wear.worn_at(gait.land_ms)
        return gait if worn.all() else gait.take(worn)

    def published_mountings(self, correct_mounting: bool) -> list[Mounting]:
        """Return the mountings that the published measures allow for."""
        return self.worn_as if correct_mounting else [self.assumed] if self.stated else []


def make_first_pass(timeline: Timeline, model: GaitModel) -> FirstPass:
    axes = timeline.recording.axes or timeline.settings.axes
    stated = parse_axes(axes) if axes else None
    assumed = stated_mounting(stated) if stated else BY_PROTOCOL
    whole, gait = _scan(timeline, model, assumed.long_axis)
    counts = whole.axis_strides
    walked = counts >= strides_needed(total_length(timeline.runs_ms))
    if not stated and walked.any() and counts.max() > counts[Y]:
        assumed = assumed._replace(long_axis=int(counts.argmax()))
        whole, gait = _scan(timeline, model, assumed.long_axis)
    return _conclude(timeline, replace(whole, axis_strides=counts), gait, stated, assumed, walked)


def _scan(timeline: Timeline, model: GaitModel, long_axis: int) -> tuple[Piece, StoredGait]:
    held_ms = np.reshape(timeline.recording.held_ms, (-1, 2))
    scan_piece = partial(_scan_piece, timeline, model, long_axis, held_ms)
    starts_ms, pieces, stored = _piece_starts_ms(timeline), [], StoredGait()
    for start_ms, (piece, gait) in zip(starts_ms, threaded_map(scan_piece, starts_ms), strict=True):
        pieces.append(piece)
        stored.append(start_ms, gait)
    whole = Piece(
        epochs=quality.excuse_repeats(Epochs.joined([piece.epochs for piece in pieces]), timeline),
        jolts=Jolts.joined([piece.jolts for piece in pieces]),
        acc_sizes=np.sum([piece.acc_sizes for piece in pieces], axis=0),
        gyr_sizes=np.sum([piece.gyr_sizes for piece in pieces], axis=0),
        axis_strides=np.sum([piece.axis_strides for piece in pieces], axis=0),
    )
    return whole, stored


def _piece_starts_ms(timeline: Timeline) -> list[float]:
    """Return the start of each piece that holds samples.

    Pieces follow the UTC clock, so neither the time zone nor the rule for days changes a stride.
    """
    covered = {
        index
        for first, last in (timeline.runs_ms // PIECE_MS).astype(int)
        for index in range(first, last + 1)
    }
    return [float(index * PIECE_MS) for index in sorted(covered)]


def _scan_piece(
    timeline: Timeline, model: GaitModel, long_axis: int, held_ms: np.ndarray, start_ms: float
) -> tuple[Piece, Gait]:
    bounds_ms, rate_hz = [start_ms, start_ms + PIECE_MS], 1000 / timeline.period_ms
    samples = along_y(timeline.read(bounds_ms[0] - MARGIN_MS, bounds_ms[1] + MARGIN_MS), long_axis)
    blocks = cut_blocks(samples)
    epochs = summarize_epochs(blocks, timeline.period_ms, held_ms)
    gait = find_gait(find_strides(samples, blocks, rate_hz), model)
    jolts = NO_JOLTS if timeline.gyroscope else find_jolts(samples, blocks, rate_hz)
    start, stop = np.searchsorted(samples.epoch_ms, bounds_ms)
    piece = Piece(
        epochs.take(slice(*np.searchsorted(epochs.start_ms, bounds_ms))),
        jolts.take(slice(*np.searchsorted(jolts.start_ms, bounds_ms))),
        quality.count_sizes(samples.acc_g, start, stop, quality.ACCELEROMETER),
        quality.count_sizes(samples.gyr_dps, start, stop, quality.GYROSCOPE),
        np.roll(strides_by_axis(samples, blocks, gait, jolts, rate_hz, model), long_axis - Y),
    )
    return piece, gait.take(slice(*np.searchsorted(gait.land_ms, bounds_ms)))


def _conclude(
    timeline: Timeline,
    whole: Piece,
    gait: StoredGait,
    stated: Axes | None,
    assumed: Mounting,
    walked: np.ndarray,
) -> FirstPass:
    epochs, long_axis = whole.epochs, assumed.long_axis
    looks = (
        looks_of_gait(gait)
        if timeline.gyroscope
        else looks_of_jolts(whole.jolts)
        if walked[long_axis]
        else ()
    )
    mountings = [each._replace(long_axis=long_axis) for each in find_mountings(looks, epochs)]
    if not stated and not mountings and walked[long_axis]:  # Strides too small to show which way it faces.
        flipped = np.concatenate([piece.upside_down[piece.lengthwise] for piece in gait])
        assumed = assumed._replace(upside_down=bool(2 * flipped.sum() > len(flipped)))
    if stated and not stated.forward and long_axis != Y:  # Walking shows what the statement leaves open.
        turns_deg = (each.turned_deg for each in mountings if each.up == assumed.up)
        assumed = assumed._replace(turned_deg=next(turns_deg, 0.0))
    axes_known = bool(stated or mountings or walked.any() or not timeline.recording.maker)
    detected = ALWAYS_WORN
    if timeline.accelerometer:
        last_walk_ms = mountings[-1].last_walk_ms if mountings else -np.inf
        detected = detect_wear(epochs, last_walk_ms, long_axis if axes_known else None)
    wear = detected if timeline.recording.wear_end_ms is None else ALWAYS_WORN
    return FirstPass(
        **vars(whole),
        gait=gait,
        calibration=calibrate(epochs.acc_mean_g[resting(epochs)].astype(float)),
        stated=stated,
        assumed=assumed,
        mountings=mountings,
        walked=walked,
        axes_known=axes_known,
        detected=detected,
        wear=wear,
    )
