"""How the sensor was strapped on, as walking shows it, and when that changed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from upright.base.arrays import stretches
from upright.measures.epochs import Epochs
from upright.measures.gait import Gait
from upright.timeline import Samples
from upright.timeline.resample import count_within

# Source: ours, chosen by eye on the ground-truth recordings that docs/accuracy.md lists.
TURNED_DEG = 50.0  # A strap that was put on with care is often off by 30.
REVERSED_DEG = 135.0
_CHANGE_DEG = 40.0
_FEWEST_IN_A_ROW = 3
_STRIDES_A_LOOK = 10
_FEWEST_FOR_TURN = 12  # A few steps backwards or sideways are no change of mounting.
_FEWEST_FOR_FLIP = 5
_LEAST_AGREEMENT = 0.9  # The length of the mean of a few strides' directions.
_RAISED_COSINE = 0.3  # Beyond this, the foot counts as above the knee.
_HANDLING_WEIGHT = 0.2  # Of a change of position in g, against one epoch with the foot raised.


@dataclass(frozen=True)
class Mounting:
    """How the sensor was strapped on, from `start_ms` until the next mounting starts."""

    start_ms: float
    upside_down: bool
    turned_deg: float  # Round the shank, once the right way up. The other leg's outer side is at 180.
    strides: int  # That show it.
    first_walk_ms: float
    last_walk_ms: float

    @property
    def turned(self) -> bool:
        return abs(self.turned_deg) >= TURNED_DEG

    @property
    def correction(self) -> np.ndarray:
        """The rotation from the sensor's axes to the protocol's. A slight turn is left alone."""
        angle = math.radians(self.turned_deg) if self.turned else 0.0
        cosine, sine, up = math.cos(angle), math.sin(angle), -1 if self.upside_down else 1
        return np.array([[up * cosine, 0, -sine], [0, up, 0], [up * sine, 0, cosine]])


def find_mountings(gait: Gait, epochs: Epochs) -> list[Mounting]:
    """Return each way in which the sensor was strapped on, in order. Empty with no clear walking."""
    settled: list[Mounting] = []
    rival: Mounting | None = None
    for look in _looks(gait):
        if settled and _alike(settled[-1], look):
            settled[-1], rival = _merged(settled[-1], look), None
            continue
        rival = _merged(rival, look) if rival and _alike(rival, look) else look
        flipped = settled and settled[-1].upside_down != rival.upside_down
        needed = _FEWEST_FOR_FLIP if flipped else _FEWEST_FOR_TURN
        if settled and settled[-1].strides < min(rival.strides, needed):
            settled.pop()
        if not settled:
            settled, rival = [rival], None
        elif rival.strides >= needed:
            settled.append(replace(rival, start_ms=_moment_of_change_ms(settled[-1], rival, epochs)))
            rival = None
    return settled


def rows_of(mountings: Sequence[Mounting], epoch_ms: np.ndarray) -> Iterator[tuple[Mounting, slice]]:
    bounds = np.searchsorted(epoch_ms, [*(mounting.start_ms for mounting in mountings), np.inf])
    for index in np.flatnonzero(np.diff(bounds)).tolist():
        yield mountings[index], slice(bounds[index], bounds[index + 1])


def correct_mounting(samples: Samples, mountings: Sequence[Mounting]) -> Samples:
    """The samples that a sensor worn the right way would have given."""
    wrong = [(m, rows) for m, rows in rows_of(mountings, samples.epoch_ms) if m.upside_down or m.turned]
    if not wrong:
        return samples
    acc_g, gyr_dps = samples.acc_g.copy(), samples.gyr_dps.copy()
    for mounting, rows in wrong:
        for xyz in (acc_g, gyr_dps):
            xyz[:, rows] = np.einsum("ij,jn->in", mounting.correction, xyz[:, rows])
    return replace(samples, acc_g=acc_g, gyr_dps=gyr_dps)


def _looks(gait: Gait) -> Iterator[Mounting]:
    """Yield the mounting that each few clear strides in a row show, where they agree."""
    starts, stops = stretches(~np.isnan(gait.turned_deg))
    sizes = stops - starts
    parts = -(-sizes // _STRIDES_A_LOOK) * (sizes >= _FEWEST_IN_A_ROW)
    run, part = np.repeat(np.arange(len(parts)), parts), count_within(parts)
    firsts, stops = (starts[run] + sizes[run] * (part + end) // parts[run] for end in (0, 1))

    def mean(values: np.ndarray) -> np.ndarray:
        totals = np.concatenate([[0], np.cumsum(np.nan_to_num(values), dtype=float)])
        return (totals[stops] - totals[firsts]) / (stops - firsts)

    turned = np.radians(gait.turned_deg)
    cosine, sine, flipped = mean(np.cos(turned)), mean(np.sin(turned)), mean(gait.upside_down)
    agree = (np.hypot(cosine, sine) > _LEAST_AGREEMENT) & (flipped % 1 == 0)
    columns = (
        flipped > 0,
        np.degrees(np.arctan2(sine, cosine)),
        stops - firsts,
        gait.start_ms[firsts],
        gait.stop_ms[stops - 1],
    )
    return (
        Mounting(-math.inf, *look)
        for look in zip(*(column[agree].tolist() for column in columns), strict=True)
    )


def _turn_between_deg(first: Mounting, second: Mounting) -> float:
    return (second.turned_deg - first.turned_deg + 180) % 360 - 180


def _alike(first: Mounting, second: Mounting) -> bool:
    return first.upside_down == second.upside_down and abs(_turn_between_deg(first, second)) < _CHANGE_DEG


def _merged(first: Mounting, second: Mounting) -> Mounting:
    strides = first.strides + second.strides
    turned_deg = (
        first.turned_deg + _turn_between_deg(first, second) * second.strides / strides + 180
    ) % 360 - 180
    return Mounting(
        first.start_ms, first.upside_down, turned_deg, strides, first.first_walk_ms, second.last_walk_ms
    )


def _moment_of_change_ms(before: Mounting, after: Mounting, epochs: Epochs) -> float:
    """Estimate when the sensor was put on anew.

    Between the two walks: where the foot is least often above the knee, and the sensor moved most.
    """
    first, last = np.searchsorted(epochs.start_ms, [before.last_walk_ms, after.first_walk_ms])
    if last - first < 2:
        return (before.last_walk_ms + after.first_walk_ms) / 2
    between = epochs.take(slice(first, last))
    uprightness = np.nan_to_num(between.uprightness)
    old, new = (
        np.maximum(uprightness * (1 if m.upside_down else -1) - _RAISED_COSINE, 0) for m in (before, after)
    )
    raised = np.concatenate([[0], np.cumsum(old - new)])
    handled = np.append(np.nan_to_num(between.pose_change_g), 0)
    return float(
        np.append(between.start_ms, after.first_walk_ms)[np.argmin(raised - _HANDLING_WEIGHT * handled)]
    )
