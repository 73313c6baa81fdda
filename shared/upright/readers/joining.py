"""Pieces of a recording, joined in time order for each leg."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from upright.base.times import MS_PER_MINUTE, spoken_duration
from upright.errors import InputError
from upright.flags import Flag, FlagCode, distinct
from upright.readers.raw import SENSORS, Sensor
from upright.readers.repair.rate import CROWDED, measure_rate, sample_steps_ms
from upright.readers.repair.sleep import merged_spans
from upright.readers.streams import Joined, RowSpan, chunks, first_row_from, stamp_at, time_span_ms
from upright.recording import GAP_MS, LOWER_LEG, Recording, Stream, StreamFacts, parse_axes

_STATED_ONCE = ("participant", "leg", "time_zone", "gain", "axes", "maker")
_LONGEST_SEAM_MS = MS_PER_MINUTE  # Two downloads of one sensor may be dated this far apart.


def join_recordings(recording_id: str, pieces: Sequence[Recording]) -> list[Recording]:
    """One recording for each leg, left first."""
    legs = sorted({piece.leg for piece in pieces if piece.leg})
    if len(legs) < 2:
        return [_join(recording_id, pieces)]
    if unknown := [piece for piece in pieces if not piece.leg]:
        raise InputError(
            f"{_name(unknown[0])} has no leg, but {recording_id} has two. Say which it belongs to."
        )
    return [_join(recording_id, [piece for piece in pieces if piece.leg == leg]) for leg in legs]


def _join(recording_id: str, pieces: Sequence[Recording]) -> Recording:
    if len(pieces) == 1:
        return replace(pieces[0], recording_id=recording_id)
    pieces = sorted(pieces, key=lambda piece: min(stamp_at(stream, 0) for stream in _streams(piece)))

    def stated(field: str) -> list[Any]:
        return list(
            dict.fromkeys(value for piece in pieces if (value := getattr(piece, field)) not in (None, ""))
        )

    if len(stated("gain")) > 1:
        raise InputError(f"The files of {recording_id} have different gains for one leg. Give them one gain.")
    if len(set(map(parse_axes, stated("axes")))) > 1:
        raise InputError(f"The files of {recording_id} have different axes for one leg. Analyse them apart.")
    firsts: dict[str, Any] = {field: next(iter(stated(field)), None) for field in _STATED_ONCE}
    (accelerometer, acc_flags), (gyroscope, gyr_flags) = (_join_streams(pieces, sensor) for sensor in SENSORS)
    return Recording(
        recording_id,
        accelerometer,
        gyroscope,
        **firsts,
        site=min(stated("site"), key=lambda site: site == LOWER_LEG, default=None),
        often_worn_elsewhere=any(piece.often_worn_elsewhere for piece in pieces),
        held_ms=merged_spans(span for piece in pieces for span in piece.held_ms),
        wear_start_ms=min(stated("wear_start_ms"), default=None),
        wear_end_ms=max(stated("wear_end_ms"), default=None),
        planned_end_ms=max(stated("planned_end_ms"), default=None),
        comment="\n".join(stated("comment")),
        flags=distinct([*(flag for piece in pieces for flag in piece.flags), *acc_flags, *gyr_flags]),
        inputs=tuple(dict.fromkeys(file for piece in pieces for file in piece.inputs)),
    )


def _join_streams(pieces: Sequence[Recording], sensor: Sensor) -> tuple[Stream | None, list[Flag]]:
    named = [(stream, _name(piece)) for piece in pieces if (stream := getattr(piece, sensor))]
    named.sort(key=lambda each: stamp_at(each[0], 0))
    if len(named) < 2:
        return (named[0][0] if named else None), []
    facts = [_facts(stream) for stream, _ in named]
    rate_hz = max(facts, key=lambda each: each.rows).rate_hz
    last_ms = max(each.last_ms or 0 for each in facts)
    nominal = {stream.nominal_rate_hz for stream, _ in named}
    named = sorted(_around_each_other(named), key=lambda each: stamp_at(each[0], 0))
    spans, flags = [RowSpan(named[0][0], 0, named[0][0].rows)], []
    for stream, name in named[1:]:
        end_ms = time_span_ms(spans[-1].stream)[1]
        start = first_row_from(stream, end_ms + CROWDED * 1000 / (rate_hz or 1000))
        if start:
            overlap_ms = stamp_at(stream, start - 1) - stamp_at(stream, 0)
            seam = overlap_ms <= _LONGEST_SEAM_MS and start <= stream.rows / 10
            if not seam and not _repeats(Joined(spans), stream, start):
                raise InputError(
                    f"{name} overlaps another file of its recording by {spoken_duration(overlap_ms)}, with "
                    "other values. If they are two legs or two recordings, say so in the manifest."
                )
            flags.append(
                Flag(FlagCode.PIECES_OVERLAP, f"{name} overlaps the file before it. That time counts once.")
            )
        if start < stream.rows:
            spans.append(RowSpan(stream, start, stream.rows))
    joined = Joined(spans)
    joined.nominal_rate_hz = nominal.pop() if len(nominal) == 1 else None
    joined.facts = StreamFacts(sum(each.rows for each in facts), rate_hz, facts[0].first_ms, last_ms)
    return joined, flags


def _around_each_other(named: Sequence[tuple[Stream, str]]) -> Iterator[tuple[Stream, str]]:
    """Cut each stream at any gap that another fills, as when two stations took turns at a download."""
    for stream, name in named:
        cuts = {0, stream.rows}
        for other in (other for other, _ in named if other is not stream):
            cuts.update(_gaps_filled_by(other, stream))
        for start, stop in pairwise(sorted(cuts)):
            yield (Joined([RowSpan(stream, start, stop)]) if len(cuts) > 2 else stream), name


def _gaps_filled_by(other: Stream, stream: Stream) -> Iterator[int]:
    """Yield the row after each of a stream's gaps in which the other has samples."""
    first_ms, last_ms = time_span_ms(other)
    first = max(first_row_from(stream, first_ms) - 1, 0)
    for start, stop in chunks(first_row_from(stream, last_ms) - first):
        epoch_ms = stream.epoch_ms(first + start, min(first + stop + 1, stream.rows))
        for gap in np.flatnonzero(np.diff(epoch_ms) > GAP_MS / 2).tolist():
            inside = (epoch_ms[gap] + GAP_MS / 8, epoch_ms[gap + 1] - GAP_MS / 8)
            if first_row_from(other, inside[0]) < first_row_from(other, inside[1]):
                yield first + start + gap + 1


def _repeats(earlier: Stream, later: Stream, rows: int) -> bool:
    """Whether `later` begins with samples that `earlier` has at about that time."""
    near = first_row_from(earlier, stamp_at(later, 0))
    opening = later.values(0, min(rows, 256))
    for start in range(max(0, near - 100), min(near + 100, earlier.rows)):
        held = earlier.values(start, min(start + opening.shape[1], earlier.rows))
        if held.shape[1] > opening.shape[1] / 2 and np.allclose(held, opening[:, : held.shape[1]], atol=1e-3):
            return True
    return False


def _facts(stream: Stream) -> StreamFacts:
    if stream.facts:
        return stream.facts
    pace = measure_rate(sample_steps_ms(stream))
    return StreamFacts(stream.rows, pace.rate_hz if pace else None, *time_span_ms(stream))


def _streams(piece: Recording) -> list[Stream]:
    return [stream for stream in (piece.accelerometer, piece.gyroscope) if stream]


def _name(piece: Recording) -> str:
    return piece.inputs[0].name if piece.inputs else piece.recording_id
