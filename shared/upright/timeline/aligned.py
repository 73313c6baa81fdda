"""Aligned samples for any interval of a recording, read on demand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from upright.base.compiling import for_kernel
from upright.base.threads import threaded_map
from upright.base.times import machine_zone_name, parse_zone
from upright.errors import InputError, UsageError
from upright.flags import Flag, FlagCode
from upright.recording import Recording, Stream
from upright.settings.analysis import AnalysisSettings
from upright.timeline.days import Day, cut_days
from upright.timeline.resample import count_within, fill_holes, interpolate, low_pass_at
from upright.timeline.runs import find_runs, run_flags
from upright.timeline.stream_index import IndexedStream, index_stream

STANDARD_RATE_HZ = 25.0
LOWEST_RATE_HZ = 10.0
NATIVE_RATES_HZ = (24.0, 33.0)  # Input in this range runs on its own samples.

_USUAL_RATES_HZ = (10.0, 25.0, 30.0, 32.0)
_RATE_TOLERANCE = 0.02  # How far a sensor's own oscillator may be from its setting.
_SAMPLES_PER_STEP = 2**16
_LAST_EPOCH_MS = 2e14  # Later than this, dates cannot be written.


@dataclass(frozen=True)
class Samples:
    epoch_ms: np.ndarray
    acc_g: np.ndarray  # (3, n), and NaN where the sensor is missing.
    gyr_dps: np.ndarray
    starts_run: np.ndarray  # True at the very first sample, after a gap, and where a sensor comes or goes.

    def __len__(self) -> int:
        return len(self.epoch_ms)


class Timeline:
    """A recording's two streams on one clock.

    The accelerometer sets the clock, and the gyroscope is interpolated onto it.
    """

    def __init__(self, recording: Recording, settings: AnalysisSettings) -> None:
        self.recording = recording
        self.settings = settings
        self.accelerometer, self.gyroscope = threaded_map(self._usable, ("accelerometer", "gyroscope"))
        leader = self.accelerometer or self.gyroscope
        if leader is None:
            raise InputError(f"{recording.recording_id} has fewer than two samples. Check the file.")
        self._leader = leader
        self._resampled = not (
            leader.steady and NATIVE_RATES_HZ[0] <= _nominal_hz(leader) <= NATIVE_RATES_HZ[1]
        )
        self.rate_hz = STANDARD_RATE_HZ if self._resampled else _nominal_hz(leader)
        self.period_ms = 1000 / STANDARD_RATE_HZ if self._resampled else leader.period_ms
        self._runs = find_runs(recording, self.accelerometer, self.gyroscope)
        self.runs_ms = self._runs.spans_ms
        self.gaps = self._runs.gaps_ms
        self.first_ms, self.last_ms = float(self.runs_ms[0, 0]), float(self.runs_ms[-1, 1])
        self.origin_ms = self.first_ms  # Day 1 holds this moment.
        try:
            self.zone = parse_zone(settings.time_zone or recording.time_zone or machine_zone_name())
        except UsageError as error:
            raise InputError(f"{recording.recording_id}: {error} Give one with --tz.") from error

    @cached_property
    def days(self) -> list[Day]:
        return list(cut_days(self.runs_ms, self.period_ms, self.origin_ms, self.zone, self.settings))

    @property
    def flags(self) -> list[Flag]:
        flags = list(run_flags(self._runs, self.accelerometer, self.gyroscope))
        if self._resampled:
            rate = f"{1000 / self._leader.period_ms:.4g} Hz" if self._leader.steady else "changing rates"
            flags.append(
                Flag(FlagCode.RESAMPLED, f"Recorded at {rate}, and resampled to 25 Hz for the analysis.")
            )
        return flags

    def read(self, start_ms: float, stop_ms: float) -> Samples:
        """The samples from `start_ms` up to, but not including, `stop_ms`."""
        epoch_ms, starts_run, own = self._clock(start_ms, stop_ms)
        acc_g, gyr_dps = np.empty((3, len(epoch_ms))), np.empty((3, len(epoch_ms)))
        for indexed, out in ((self.accelerometer, acc_g), (self.gyroscope, gyr_dps)):
            if indexed is None:
                out[:] = np.nan
            elif indexed is self._leader and own:
                _own_into(indexed.stream, *own, epoch_ms, out)
            else:
                _resample_into(indexed, epoch_ms, out)
        for first, stop in _rows_in(epoch_ms, self._runs.without_gyroscope_ms):
            gyr_dps[:, first:stop] = np.nan
        return Samples(epoch_ms, acc_g, gyr_dps, starts_run)

    def _clock(
        self, start_ms: float, stop_ms: float
    ) -> tuple[np.ndarray, np.ndarray, tuple[int, np.ndarray] | None]:
        """The stamps, `starts_run` and, unless resampled, the leader's first row and stamps nearby."""
        runs_ms = self.runs_ms[(self.runs_ms[:, 1] >= start_ms) & (self.runs_ms[:, 0] < stop_ms)]
        if not len(runs_ms):
            return np.empty(0), np.empty(0, bool), None
        start_ms, stop_ms = max(start_ms, runs_ms[0, 0]), min(stop_ms, runs_ms[-1, 1] + 1)
        # From a little earlier, so that a run which is already under way does not seem to start here.
        if self._resampled:
            own, epoch_ms = None, _even_clock(runs_ms, start_ms - 2 * self.period_ms, stop_ms, self.period_ms)
        else:
            rows = self._leader.rows_around(start_ms, stop_ms)
            own = rows[0], for_kernel(self._leader.stream.epoch_ms(*rows))
            epoch_ms = fill_holes(own[1], self.period_ms)

        run_rows = _rows_in(epoch_ms, runs_ms)
        starts_run = np.zeros(len(epoch_ms), bool)
        starts_run[run_rows[:, 0]] = True
        firsts, stops = run_rows.clip(*epoch_ms.searchsorted((start_ms, stop_ms))).T
        if len(firsts) and (firsts[1:] == stops[:-1]).all():
            kept = slice(firsts[0], stops[-1])
            return epoch_ms[kept], starts_run[kept], own
        picked = np.repeat(firsts, stops - firsts) + count_within(stops - firsts)
        return epoch_ms[picked], starts_run[picked], own

    def _usable(self, sensor: str) -> IndexedStream | None:
        stream: Stream | None = getattr(self.recording, sensor)
        if stream is None or stream.rows < 2:
            return None
        indexed = index_stream(stream)
        name = f"{self.recording.recording_id}: the {sensor}"
        if _nominal_hz(indexed) < LOWEST_RATE_HZ:
            raise InputError(
                f"{name}'s sample rate of {1000 / indexed.period_ms:.3g} Hz is too low. Upright needs "
                f"at least {LOWEST_RATE_HZ:g} Hz: check the time column's unit, or export the raw samples."
            )
        if np.abs(indexed.spans_ms).max() > _LAST_EPOCH_MS or indexed.spans_ms[0, 0] < -1e12:
            raise InputError(f"{name} has times that are no real dates. Check the time column's unit.")
        return indexed


def leg_timelines(legs: Sequence[Recording], settings: AnalysisSettings) -> list[Timeline]:
    """Return a timeline for each leg, all in one time zone and with day 1 at the earliest start."""
    zone_name = next((leg.time_zone for leg in legs if leg.time_zone), None)
    timelines = [Timeline(replace(leg, time_zone=zone_name), settings) for leg in legs]
    origin_ms = min(timeline.first_ms for timeline in timelines)
    for timeline in timelines:
        timeline.origin_ms = origin_ms
    return timelines


def _nominal_hz(indexed: IndexedStream) -> float:
    """The rate that the sensor was set to: the stated or a usual one, if the stamps bear it out."""
    measured_hz = 1000 / indexed.period_ms
    for rate_hz in (indexed.stream.nominal_rate_hz, *_USUAL_RATES_HZ):
        if rate_hz and abs(measured_hz / rate_hz - 1) <= _RATE_TOLERANCE:
            return rate_hz
    return round(measured_hz, 1)


def _rows_in(epoch_ms: np.ndarray, spans_ms: np.ndarray) -> np.ndarray:
    """First row and stop row for each span that holds any."""
    rows = np.empty(spans_ms.shape, np.int64)
    rows[:, 0] = epoch_ms.searchsorted(spans_ms[:, 0])
    rows[:, 1] = epoch_ms.searchsorted(spans_ms[:, 1], "right")
    return rows[rows[:, 1] > rows[:, 0]]


def _even_clock(runs_ms: np.ndarray, start_ms: float, stop_ms: float, period_ms: float) -> np.ndarray:
    """Even steps from each run's own start, between the two times."""
    first = np.maximum((start_ms - runs_ms[:, 0]) // period_ms, 0).astype(np.int64)
    sizes = ((np.minimum(runs_ms[:, 1], stop_ms) - runs_ms[:, 0]) // period_ms).astype(np.int64) + 1 - first
    return np.repeat(runs_ms[:, 0], sizes) + (np.repeat(first, sizes) + count_within(sizes)) * period_ms


def _own_into(stream: Stream, first_row: int, own_ms: np.ndarray, at_ms: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` from the stream that set the clock. `own_ms` are its stamps from `first_row` on."""
    skipped = int(own_ms.searchsorted(at_ms[0])) if len(at_ms) else 0
    if np.may_share_memory(own_ms, at_ms) or np.array_equal(own_ms[skipped : skipped + len(at_ms)], at_ms):
        stream.values_into(first_row + skipped, out)
    else:
        counts, per_unit = stream.counts(first_row, first_row + len(own_ms))
        interpolate(own_ms, for_kernel(counts), per_unit, at_ms, out)


def _resample_into(indexed: IndexedStream, at_ms: np.ndarray, out: np.ndarray) -> None:
    if round(1000 / indexed.shortest_period_ms, 1) > NATIVE_RATES_HZ[1]:
        _low_pass_into(indexed, at_ms, out)
    elif len(at_ms):
        interpolate(*_samples_around(indexed, at_ms), at_ms, out)


def _low_pass_into(indexed: IndexedStream, at_ms: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` from a faster stream. In steps, since its own samples take several times the room."""
    for at in range(0, len(at_ms), _SAMPLES_PER_STEP):
        step_ms = at_ms[at : at + _SAMPLES_PER_STEP]
        epoch_ms, counts, per_unit = _samples_around(indexed, step_ms)
        filled_ms = fill_holes(epoch_ms, indexed.shortest_period_ms)
        filled = np.empty((3, len(filled_ms)))
        interpolate(epoch_ms, counts, per_unit, filled_ms, filled)
        low_pass_at(filled_ms, filled, step_ms, out, at)


def _samples_around(indexed: IndexedStream, at_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the stamps and counts that cover these times, and the counts in one unit."""
    rows = indexed.rows_around(at_ms[0], at_ms[-1])
    counts, per_unit = indexed.stream.counts(*rows)
    return for_kernel(indexed.stream.epoch_ms(*rows)), for_kernel(counts), per_unit
