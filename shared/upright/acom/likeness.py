"""Whether a movement is like those that a model was fitted on, judged by the size of its accelerations."""

from collections.abc import Sequence

import numpy as np

from upright.acom.motion import AXES, Motion, Trial
from upright.acom.signals import Signals

WINDOW_S = 2.0  # Long enough for a stride.

_MARGIN = 1.5  # How many times beyond the fitted range a window may lie.
_NOISE_MS2 = 0.1
_MOST_UNLIKE = 0.25  # Of a recording's windows. Starts, stops and turns are in any walk.

Ranges = dict[str, tuple[float, float]]  # By "segment.axis": the lowest and highest usual SD, in m/s².


def _window_sds(
    motion: Motion, segments: Sequence[str], rows: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Return the SD of each segment's acceleration along each axis, by window."""
    values = Signals(motion, segments, rows).acceleration.reshape(3 * len(segments), -1)
    size = max(1, min(values.shape[1], round(WINDOW_S * motion.rate_hz)))
    return values[:, : values.shape[1] // size * size].reshape(len(values), -1, size).std(axis=2)


def _names(segments: Sequence[str]) -> list[str]:
    return [f"{segment}.{axis}" for segment in segments for axis in AXES]


def usual_ranges(trials: Sequence[Trial], segments: Sequence[str]) -> Ranges:
    sds = np.hstack([_window_sds(trial.motion, segments, trial.rows) for trial in trials])
    lows, highs = np.quantile(sds, [0.01, 0.99], axis=1).tolist()
    return dict(zip(_names(segments), zip(lows, highs, strict=True), strict=True))


def unlikeness(ranges: Ranges, segments: Sequence[str], motion: Motion) -> str | None:
    """Return a sentence on how the movement differs from the `ranges`, or None if it does not."""
    names = _names(segments)
    if not set(names) <= set(ranges):
        return "This model is too old to tell whether the movement is like its own. Fit it again."
    sds, (lows, highs) = _window_sds(motion, segments), np.array([ranges[name] for name in names]).T
    above = sds > _MARGIN * highs[:, None] + _NOISE_MS2
    outside = above | (sds < lows[:, None] / _MARGIN - _NOISE_MS2)
    if (share := outside.any(axis=0).mean()) <= _MOST_UNLIKE:
        return None
    worst = int(outside.sum(axis=1).argmax())
    return (
        f"{share:.0%} of this movement is unlike what the model was fitted on: the acceleration of "
        f"{names[worst]} "
        f"has an SD of {np.median(sds[worst, outside[worst]]):.2g} m/s², against {lows[worst]:.2g} to "
        f"{highs[worst]:.2g}. The model's scores do not apply there. "
        "Check the activity and each sensor's axes."
    )
