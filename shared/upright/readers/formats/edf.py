"""The European Data Format, EDF and EDF+: a header of fixed fields, then records of 16-bit samples."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path
from typing import IO

import numpy as np

from upright.base.limits import RECORDING_RATE_HZ, RECORDING_ROWS, open_unpacked
from upright.base.times import parse_zone, to_epoch_ms
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers.formats.base import Found, ReadOptions, listed, stem_of
from upright.readers.formats.binary import PagedStream, WholePieces
from upright.readers.formats.table.headers import Triple, channel_of, find_triples
from upright.readers.formats.table.preamble import zone_in
from upright.readers.local_time import utc_ms, zone_for
from upright.readers.raw import SENSORS, RawSamples, Sensor
from upright.readers.spill import SpilledColumn

_FIXED_BYTES = 256
# Label, transducer, unit, physical least and most, digital least and most, filter, samples a record, spare.
_SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATIONS = "EDF Annotations"
_ONSET = re.compile(rb"[+-]\d{1,9}(\.\d+)?(?=\x14)")
_READ_BYTES = 4 << 20
_LARGEST_RECORD_BYTES = 64 << 20


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    scale: tuple[float, float]
    rows: slice  # Its samples within a record.

    @property
    def count(self) -> int:
        return self.rows.stop - self.rows.start


@dataclass(frozen=True)
class _Header:
    """All but the field about the patient, which is never taken out."""

    start_ms: float  # Local.
    zone: str | None
    records: int
    record_s: float
    has_gaps: bool
    signals: list[_Signal]


def recognise(path: Path, start: bytes) -> Found | None:
    if not (start.startswith(b"0       ") and re.fullmatch(rb"[\d .:/-]{16} *\d+ *", start[168:192])):
        return None
    with open_unpacked(path) as file:
        _triples(_read_header(file, path), path)
    return Found("edf", (path,), stem_of(path))


def read(files: tuple[Path, ...], options: ReadOptions) -> list[RawSamples]:
    path = files[0]
    with open_unpacked(path) as file:
        header = _read_header(file, path)
        signals, triples = header.signals, _triples(header, path)
        counts = {at: SpilledColumn(options.spill) for triple in triples.values() for at in triple.positions}
        onsets_s, is_cut = _read_records(file, path, header, counts)
    zone_name, flags = zone_for(header.zone or options.zone_name, str(path))
    if is_cut:
        message = f"{path} is cut short after {len(onsets_s):,} records. What came after is missing."
        flags.append(Flag(FlagCode.FILE_CUT_SHORT, message))
    samples = RawSamples(str(path), flags=flags, time_zone=zone_name, maker="an EDF recorder")
    starts_ms = utc_ms(header.start_ms, parse_zone(zone_name)) + 1000 * onsets_s
    for sensor, triple in triples.items():
        own = [signals[at] for at in triple.positions]
        rate_hz, columns = own[0].count / header.record_s, [counts[at] for at in triple.positions]
        samples.streams[sensor] = PagedStream(
            starts_ms, own[0].count, rate_hz, columns, [s.scale for s in own]
        )
        samples.units[sensor], samples.columns[sensor] = triple.unit, [signal.label for signal in own]
    samples.unused = [s.label for at, s in enumerate(signals) if at not in counts and s.label != _ANNOTATIONS]
    if len(axes := list(filter(channel_of, samples.unused))) >= 3:
        flags.append(
            Flag(FlagCode.NOT_USED, f"{path} has another set of axes, which was not used: {listed(axes)}.")
        )
    return [samples]


def _read_header(file: IO[bytes], path: Path) -> _Header:
    fixed = file.read(_FIXED_BYTES).decode("latin-1")
    try:
        count = int(fixed[252:256])
        text = file.read(max(count, 0) * _FIXED_BYTES).decode("latin-1")
        labels, _, units, *ranges, _, sizes, _ = (
            [text[count * start + at * size :][:size].strip() for at in range(count)]
            for start, size in zip(
                accumulate(_SIGNAL_FIELD_BYTES, initial=0), _SIGNAL_FIELD_BYTES, strict=False
            )
        )
        edges = list(accumulate(map(int, sizes), initial=0))
        signals = []
        for at in range(count):
            low, high, least, most = (float(field[at].replace(",", ".")) for field in ranges)
            per_count = (high - low) / (most - least) if most != least else np.nan
            signals.append(
                _Signal(
                    labels[at], units[at], (per_count, low - least * per_count), slice(*edges[at : at + 2])
                )
            )
        day, month, year, hour, minute, second = (
            int(fixed[at : at + 2]) for at in (168, 171, 174, 176, 179, 182)
        )
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second, tzinfo=UTC)
        record_s = float(fixed[244:252].replace(",", "."))
        if (
            min(signal.count for signal in signals) < 0
            or 2 * edges[-1] > _LARGEST_RECORD_BYTES
            or not 0 < record_s < 1e5
        ):
            raise ValueError
        offset = re.search(r"TZ=([+-]\d{4})", fixed[88:168])  # Bittium's habit.
        zone = zone_in(offset[1]) if offset else None
        return _Header(
            to_epoch_ms(start), zone, int(fixed[236:244]), record_s, fixed[192:197] == "EDF+D", signals
        )
    except ValueError:
        raise InputError(f"{path} is an EDF file with a damaged header. Export it again.") from None


def _triples(header: _Header, path: Path) -> dict[Sensor, Triple]:
    found = find_triples([f"{signal.label} ({signal.unit})" for signal in header.signals], str(path))
    if not (triples := {sensor: found[sensor] for sensor in SENSORS if sensor in found}):
        raise InputError(
            f"{path} is an EDF file with no acceleration or angular velocity: it has "
            f"{listed([signal.label for signal in header.signals])}. Export it with the accelerometer's "
            "signals."
        )
    for triple in triples.values():
        own = [header.signals[at] for at in triple.positions]
        RECORDING_RATE_HZ.check(own[0].count / header.record_s, path)
        RECORDING_ROWS.check(own[0].count * header.records, path)
        is_scaled = all(abs(number) < 1e9 for signal in own for number in signal.scale)
        if len({signal.count for signal in own}) > 1 or not own[0].count or not is_scaled:
            raise InputError(
                f"{path} is an EDF file whose axes differ in rate, or have no scale. Export it again."
            )
    return triples


def _read_records(
    file: IO[bytes], path: Path, header: _Header, counts: dict[int, SpilledColumn]
) -> tuple[np.ndarray, bool]:
    """Fill `counts`. Return each record's seconds from the start, and whether the file is cut short."""
    width = header.signals[-1].rows.stop
    notes = next((signal for signal in header.signals if signal.label == _ANNOTATIONS), None)
    pieces = WholePieces(file, path, 2 * width, max(1, _READ_BYTES // (2 * width)))
    onsets_s: list[float] = []
    total = 0
    for content in pieces:
        records = np.frombuffer(content, "<i2").reshape(-1, width)
        for at, column in counts.items():
            column.append(records[:, header.signals[at].rows].ravel())
        total += len(records)
        RECORDING_ROWS.check(len(column), path)
        # Each record of EDF+ opens with its time. Without gaps, the first says all.
        for record in records[: len(records) if header.has_gaps else int(not onsets_s)] if notes else ():
            if not (notes and (onset := _ONSET.match(record[notes.rows].tobytes()))):
                raise InputError(f"{path} is an EDF+ file with a record that has no time. Export it again.")
            onsets_s.append(float(onset[0]))
    if not total or (header.has_gaps and not notes):
        raise InputError(f"{path} is an EDF file with no whole record that has a time. Export it again.")
    times_s = np.array(onsets_s) if header.has_gaps else sum(onsets_s) + header.record_s * np.arange(total)
    return times_s, pieces.is_cut or total < header.records
