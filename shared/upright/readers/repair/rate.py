"""A stream's true rate, measured from stamps that may repeat, skip or come in bursts."""

from dataclasses import dataclass

import numpy as np

from upright.readers.streams import probes
from upright.recording import GAP_MS, Stream

CROWDED = 0.4  # Of the period. A shorter step is the stamp's doing, not the sensor's.
LONGEST_BURST_MS = 10_000.0

_TIGHT_MS = 9.0  # The stamps within one Bluetooth burst are closer than this.
_JITTER_SHARE = 0.02


@dataclass(frozen=True)
class SampleRate:
    period_ms: float
    gap_ms: float  # A longer step is a gap. It exceeds 1 s only where the stamps always come that rarely.
    jittery: bool  # Whether small backward steps are the rule.

    @property
    def rate_hz(self) -> float:
        return 1000 / self.period_ms


def sample_steps_ms(stream: Stream) -> np.ndarray:
    return np.concatenate([np.diff(stream.epoch_ms(*rows)) for rows in probes(stream.rows, 32, 8192)])


def measure_rate(steps_ms: np.ndarray) -> SampleRate | None:
    """Measure a stream's sample rate.

    Steps over their total time, leaving out holes and backward steps. None if the stamps never rise.
    """
    slips = (steps_ms < 0) & (steps_ms >= -GAP_MS)
    jittery = np.count_nonzero(slips) > max(5, _JITTER_SHARE * len(steps_ms))
    steps = steps_ms[(steps_ms >= 0) | (slips & jittery)]
    if not (steps > 0).any():
        return None
    gap_ms = _gap_ms(steps)
    inside = steps[steps <= gap_ms]
    if inside.sum() <= 0:
        return None
    typical = np.median(inside[inside > 0])
    if typical < min(_TIGHT_MS, CROWDED * inside.mean()):
        typical = np.median(inside[inside >= CROWDED * inside.mean()])
    counted = steps <= min(gap_ms, max(2.5 * typical, 5.0))
    if steps[counted].sum() > 0:
        counted |= is_made_up_for(steps, float(steps[counted].mean()))
    spaced = np.flatnonzero(steps >= CROWDED * typical)
    if 0 < len(spaced) < 0.7 * len(steps) and not jittery:
        # The last burst has no step after it to give it its time.
        counted[spaced[-1] + 1 :] = False
    period_ms = float(steps[counted].mean() if steps[counted].sum() > 0 else inside.mean())
    return SampleRate(max(period_ms, 0.01), gap_ms, bool(jittery))


def is_crowded(steps_ms: np.ndarray, period_ms: float) -> np.ndarray:
    """The steps within bursts. Short steps that go on for longer than any burst are a faster rate."""
    short = steps_ms < CROWDED * period_ms
    stretch = np.cumsum(~short)
    return short & (np.bincount(stretch, steps_ms * short) <= LONGEST_BURST_MS)[stretch]


def is_made_up_for(steps_ms: np.ndarray, period_ms: float) -> np.ndarray:
    """The steps that a burst of samples beside them fills: a stall in delivery, with nothing lost."""
    spaced = np.flatnonzero(~is_crowded(steps_ms, period_ms))
    sizes = np.diff(spaced, prepend=-1, append=len(steps_ms))
    burst = np.maximum(sizes[:-1], sizes[1:])
    filled = np.zeros(len(steps_ms), bool)
    filled[spaced] = (burst > 1) & (steps_ms[spaced] <= (1.25 * burst + 1) * period_ms)
    return filled


def _gap_ms(steps: np.ndarray) -> float:
    tight = steps < _TIGHT_MS
    if tight.mean() < 0.5:
        return max(GAP_MS, 2.5 * float(np.median(steps)))
    between = steps[~tight & (steps <= LONGEST_BURST_MS)]
    if between.sum() > 3 * abs(steps[tight].sum()):
        return max(GAP_MS, 1.5 * float(np.median(between)))
    return GAP_MS
