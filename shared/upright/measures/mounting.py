"""How the sensor was strapped on, as walking shows it, and when that changed."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from upright.base.arrays import stretches
from upright.measures.epochs import Epochs
from upright.measures.gait import LENGTHWISE_COSINE, Gait
from upright.measures.jolts import STRIDES_A_WINDOW, Jolts
from upright.recording import Axes
from upright.timeline import Samples
from upright.timeline.resample import count_within

Y = 1  # The axis that lies along the leg by protocol.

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
_SIDEWAYS_VARIANCE = 2.0  # Along z, over that along x.
_HANDLING_WEIGHT = 0.2  # Of a change of position in g, against one epoch with the foot raised.


class Mounting(NamedTuple):
    """How the sensor was strapped on, from `start_ms` until the next mounting starts."""

    start_ms: float
    upside_down: bool
    turned_deg: float  # Round the shank, once the right way up. The other leg's outer side is at 180.
    strides: int  # That show it.
    first_walk_ms: float
    last_walk_ms: float
    long_axis: int = Y  # The two above are of the sensor's axes as `along_y` renames them.

    @property
    def up(self) -> str:
        """The sensor's axis that points up the leg, such as "-x"."""
        return "+-"[self.upside_down] + "xyz"[self.long_axis]

    @property
    def turned(self) -> bool:
        return abs(self.turned_deg) >= TURNED_DEG

    @property
    def correction(self) -> np.ndarray:
        """The rotation from the sensor's axes to the protocol's. A slight turn is left alone."""
        if self.long_axis == Y:
            angle = math.radians(self.turned_deg) if self.turned else 0.0
        else:  # No face of the case is the protocol's, so the nearest is taken.
            angle = math.radians(90 * round(self.turned_deg / 90))
        cosine, sine, up = math.cos(angle), math.sin(angle), -1 if self.upside_down else 1
        renamed = np.array([[up * cosine, 0, -sine], [0, up, 0], [up * sine, 0, cosine]])
        return np.roll(renamed, self.long_axis - Y, axis=1)


BY_PROTOCOL = Mounting(-math.inf, False, 0.0, 0, -math.inf, -math.inf)


def stated_mounting(axes: Axes) -> Mounting:
    mounting = BY_PROTOCOL._replace(upside_down=min(axes.up) < 0, long_axis=int(np.flatnonzero(axes.up)[0]))
    turns = (mounting._replace(turned_deg=turned_deg) for turned_deg in (0.0, 90.0, 180.0, -90.0))
    return max(turns, key=lambda each: each.correction[0] @ axes.forward) if axes.forward else mounting


def find_mountings(looks: Iterable[Mounting], epochs: Epochs) -> list[Mounting]:
    """Return each way in which the sensor was strapped on, in order, from what each short walk shows."""
    settled: list[Mounting] = []
    rival: Mounting | None = None
    for look in looks:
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
            settled.append(rival._replace(start_ms=_moment_of_change_ms(settled[-1], rival, epochs)))
            rival = None
    return settled


def rows_of(mountings: Sequence[Mounting], epoch_ms: np.ndarray) -> Iterator[tuple[Mounting, slice]]:
    bounds = np.searchsorted(epoch_ms, [*(mounting.start_ms for mounting in mountings), np.inf])
    for index in np.flatnonzero(np.diff(bounds)).tolist():
        yield mountings[index], slice(bounds[index], bounds[index + 1])


def correct_mounting(samples: Samples, mountings: Sequence[Mounting]) -> Samples:
    """Return the samples that a sensor worn the right way would have given."""
    wrong = [
        (m, rows) for m, rows in rows_of(mountings, samples.epoch_ms) if m.up != BY_PROTOCOL.up or m.turned
    ]
    if not wrong:
        return samples
    acc_g, gyr_dps = samples.acc_g.copy(), samples.gyr_dps.copy()
    for mounting, rows in wrong:
        for xyz in (acc_g, gyr_dps):
            xyz[:, rows] = np.einsum("ij,jn->in", mounting.correction, xyz[:, rows])
    return replace(samples, acc_g=acc_g, gyr_dps=gyr_dps)


def looks_of_gait(pieces: Iterable[Gait]) -> Iterator[Mounting]:
    """Yield the mounting that each few clear strides in a row show, where they agree."""
    unfinished: list[Gait] = []  # A walk may go on in the next piece.
    for piece in pieces:
        gait = Gait.joined([*unfinished, piece])
        last_unclear = np.flatnonzero(np.isnan(gait.turned_deg)).max(initial=0)
        yield from _looks(gait.take(slice(last_unclear)))
        unfinished = [gait.take(slice(last_unclear, None))]
    for gait in unfinished:
        yield from _looks(gait)


def _looks(gait: Gait) -> Iterator[Mounting]:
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


def looks_of_jolts(jolts: Jolts) -> Iterator[Mounting]:
    """Yield the mounting that each few seconds of walking show. Forward and back look alike in them."""
    jolts = jolts.take(np.abs(jolts.up[:, Y]) > LENGTHWISE_COSINE)
    along_x, _, along_z = jolts.variance_g2.sum(axis=0)
    turned_deg = 90.0 if along_z > _SIDEWAYS_VARIANCE * along_x else 0.0
    for start_ms, stop_ms, up in zip(jolts.start_ms, jolts.stop_ms, jolts.up[:, Y].tolist(), strict=True):
        yield Mounting(-math.inf, up < 0, turned_deg, STRIDES_A_WINDOW, start_ms, stop_ms)


def turn_between_deg(first: Mounting, second: Mounting) -> float:
    return (second.turned_deg - first.turned_deg + 180) % 360 - 180


def _alike(first: Mounting, second: Mounting) -> bool:
    return first.upside_down == second.upside_down and abs(turn_between_deg(first, second)) < _CHANGE_DEG


def _merged(first: Mounting, second: Mounting) -> Mounting:
    strides = first.strides + second.strides
    turned_deg = (
        first.turned_deg + turn_between_deg(first, second) * second.strides / strides + 180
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
