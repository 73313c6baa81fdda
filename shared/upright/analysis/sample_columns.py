"""The validated columns of the per-sample table.

A day is measured again for them, since they are too large to keep for eight days at once.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from upright.analysis.day_pieces import MeasuredPiece, cut_day, measure_piece
from upright.base.arrow import labels_to_arrow, to_arrow
from upright.base.threads import threaded_map
from upright.measures.activity import UNKNOWN
from upright.measures.first_pass import FirstPass
from upright.measures.gait import ACTIVITIES
from upright.timeline import Day, Timeline


def sample_columns(
    timeline: Timeline, first_pass: FirstPass, critical_angle_deg: float, day: Day
) -> dict[str, pa.ChunkedArray]:
    measure = partial(measure_piece, timeline, first_pass, critical_angle_deg)
    pieces = [
        {name: column[piece.rows] for name, column in _columns(piece)}
        for piece in filter(None, threaded_map(measure, cut_day(timeline, day)))
    ]
    return {name: pa.chunked_array(piece[name] for piece in pieces) for name in pieces[0]}


def _columns(piece: MeasuredPiece) -> Iterator[tuple[str, pa.Array]]:
    samples, measured = piece.samples, piece.measured
    seconds, sizes = measured.seconds, measured.seconds.samples
    worn = np.repeat(seconds.worn, sizes)
    yield "epoch_ms", to_arrow(samples.epoch_ms.round().astype(np.int64))
    channels = map(to_arrow, (*samples.acc_g, *samples.gyr_dps))
    yield from zip(("ax", "ay", "az", "gx", "gy", "gz"), channels, strict=True)
    yield "tilt_deg", to_arrow(measured.tilt_deg)
    yield "upright_corrected", to_arrow(measured.upright, ~np.isnan(measured.tilt_deg))
    yield "steps", to_arrow(measured.steps, np.repeat(seconds.has_gyroscope, sizes))
    yield "activity", labels_to_arrow(np.where(worn, measured.activity, UNKNOWN), ACTIVITIES)
    yield "worn", to_arrow(worn, np.repeat(seconds.has_accelerometer, sizes))
