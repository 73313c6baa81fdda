"""Signs of a faulty sensor: clipping, stuck values and impossible ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from upright.base.times import spoken_duration
from upright.flags import Flag, FlagCode
from upright.measures.blocks import kernel
from upright.measures.epochs import EPOCH_S, Epochs, resting
from upright.measures.sums import group_totals
from upright.recording import Stream
from upright.timeline import Timeline

# Source: ours, from the full scales of common chips and from clipping made-up signals.
_BINS = 1024  # The last holds all that is larger.
_SHORTEST_STUCK_S = 2 * EPOCH_S
_COUNTED_FROM = 0.7  # Of the lowest full scale. Smaller values cannot be clipped.
_LARGEST_REST_ERROR_G = 0.25
_LARGEST_REST_DPS = 20
_MOVING_STEPS = 3  # A spread of this many of a coarse sensor's steps should show on every axis.
_STEP_LOOKS, _ROWS_A_LOOK = 16, 2048
_COUNTED_AT_ONCE = 1024

# Clipping, with sizes as shares of the limit: a heap's half-width, and how many times as dense it must be.
_HEAP_AT_FULL_SCALE, _HEAP_ELSEWHERE = (0.03, 2.0), (0.005, 10.0)
_BELOW_FROM, _BELOW_TO, _BEYOND_FROM = 0.84, 0.96, 1.15
_LOWEST_LIMIT = 0.9  # Of the lowest full scale.
_FEWEST_CLIPPED = 20  # A few knocks can peak alike by chance.
_MOST_BEYOND = 0.15  # Of the heap.


@dataclass(frozen=True)
class SensorRanges:
    name: str
    unit: str
    ranges: tuple[float, ...]  # The full scales that such sensors are made with.
    bin_size: float
    least_noise: float  # A sensor with coarser steps than this may keep one value at rest.


ACCELEROMETER = SensorRanges("accelerometer", "g", (2, 4, 8, 16), 0.02, 0.002)
GYROSCOPE = SensorRanges("gyroscope", "deg/s", (125, 250, 500, 1000, 2000), 2.5, 0.15)


def count_sizes(xyz: np.ndarray, start: int, stop: int, sensor: SensorRanges) -> np.ndarray:
    """A histogram of the larger absolute values, of all three axes. Those of several pieces add up."""
    return _count(xyz, start, stop, 1 / sensor.bin_size, sensor.ranges[0] * _COUNTED_FROM)


@kernel
def _count(xyz: np.ndarray, start: int, stop: int, bins_per_unit: float, least: float) -> np.ndarray:
    counts, larger = np.zeros(_BINS, np.int64), np.empty(_COUNTED_AT_ONCE)
    for axis in range(3):
        for first in range(start, stop, _COUNTED_AT_ONCE):
            found = np.uint64(0)
            for i in range(np.uint64(first), np.uint64(min(first + _COUNTED_AT_ONCE, stop))):
                larger[found] = size = abs(xyz[axis, i])
                found += np.uint64(size > least)  # A branch here would often be guessed wrong.
            for i in range(found):
                counts[int(min(larger[i] * bins_per_unit + 0.5, _BINS - 1))] += 1
    return counts


def range_flags(counts: np.ndarray, sensor: SensorRanges) -> Iterator[Flag]:
    if counts[-1]:
        yield Flag(
            FlagCode.IMPOSSIBLE_VALUES,
            f"The {sensor.name} has {counts[-1]:,} impossible values, over {_BINS * sensor.bin_size:.0f} "
            f"{sensor.unit}. The seconds around them may be wrong.",
        )
    if pile := _pile_up(counts[:-1], sensor):
        yield Flag(
            FlagCode.CLIPPING,
            f"The {sensor.name} is clipped at about ±{pile[0]:g} {sensor.unit}, in {pile[1]:,} values. "
            "The tilt is less exact in quick movements.",
        )


def _pile_up(counts: np.ndarray, sensor: SensorRanges) -> tuple[float, int] | None:
    """Where values heap up with next to none beyond, and how many. True peaks thin out instead."""
    sizes = np.arange(len(counts)) * sensor.bin_size
    highest = sizes[counts > 0].max(initial=0)
    # Filtering and resampling blur a limit, so a lower heap will do at one of the usual full scales.
    for limit, width, heaped in (
        *((full, *_HEAP_AT_FULL_SCALE) for full in sensor.ranges),
        (highest, *_HEAP_ELSEWHERE),
    ):
        at, below = (
            np.abs(sizes - limit) <= width * limit,
            (sizes > _BELOW_FROM * limit) & (sizes < _BELOW_TO * limit),
        )
        heap, beyond = counts[at].sum(), counts[sizes > _BEYOND_FROM * limit].sum()
        topmost = (
            limit >= _LOWEST_LIMIT * sensor.ranges[0]
            and heap >= _FEWEST_CLIPPED
            and beyond <= _MOST_BEYOND * heap
        )
        if topmost and counts[at].mean() > heaped * counts[below].mean():
            return round(float(limit), 2), int(heap)
    return None


def excuse_repeats(epochs: Epochs, timeline: Timeline) -> Epochs:
    """Return the epochs, not frozen where a sound sensor repeats itself: held, or coarse and still."""

    def faulty(
        frozen: np.ndarray, spread: np.ndarray, stream: Stream | None, sensor: SensorRanges
    ) -> np.ndarray:
        step = _smallest_step(stream) if stream and frozen.any() else 0.0
        return (
            frozen & (epochs.held_s == 0) & ((step <= sensor.least_noise) | (spread > _MOVING_STEPS * step))
        )

    recording = timeline.recording
    return replace(
        epochs,
        acc_frozen=faulty(epochs.acc_frozen, epochs.acc_sd_g, recording.accelerometer, ACCELEROMETER),
        gyr_frozen=faulty(epochs.gyr_frozen, epochs.gyr_sd_dps, recording.gyroscope, GYROSCOPE),
    )


def _smallest_step(stream: Stream) -> float:
    """Return the sensor's resolution, as samples from all over the stream show it. 0 if they show none."""
    starts = np.unique(np.linspace(0, max(stream.rows - _ROWS_A_LOOK, 0), _STEP_LOOKS).astype(int))
    values = np.hstack([stream.values(at, min(at + _ROWS_A_LOOK, stream.rows)) for at in starts.tolist()])
    steps = np.diff(np.sort(values))
    return float(steps[steps > 0].min()) if steps.any() else 0.0


def epoch_flags(epochs: Epochs) -> Iterator[Flag]:
    for sensor, frozen in ((ACCELEROMETER, epochs.acc_frozen), (GYROSCOPE, epochs.gyr_frozen)):
        stuck = frozen & (group_totals(epochs.seconds * frozen, ~frozen) >= _SHORTEST_STUCK_S - 1)
        if stuck.any():
            yield Flag(
                FlagCode.STUCK_VALUES,
                f"The {sensor.name} was stuck at one value, on one axis or more, for "
                f"{_lasting(epochs, stuck)}. Its noise alone should have moved it.",
            )
    at_rest = resting(epochs)
    for wrong, reading in (
        (
            at_rest & (np.abs(epochs.gravity_g - 1) > _LARGEST_REST_ERROR_G),
            "the accelerometer read far from 1 g",
        ),
        (
            at_rest & (epochs.gyr_mean_dps > _LARGEST_REST_DPS),
            f"the gyroscope read over {_LARGEST_REST_DPS} deg/s",
        ),
    ):
        if wrong.any():
            yield Flag(
                FlagCode.IMPOSSIBLE_VALUES,
                f"For {_lasting(epochs, wrong)} at rest, {reading}, which is impossible.",
            )


def _lasting(epochs: Epochs, mask: np.ndarray) -> str:
    return spoken_duration(1000 * epochs.seconds[mask].sum(dtype=float))
