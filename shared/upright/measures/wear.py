"""When the sensor was off the body.

Stillness alone never decides it, since a very ill person may lie without moving for hours. It takes stillness
in a position that a leg does not keep, or the shaking of a vehicle with no sign of a body afterwards.
A leg that twitches turns, and a table that is knocked does not: only the first is a sign of a body.
"""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import stretches
from upright.measures.epochs import EPOCH_S, POSE_CHANGE_G, Epochs
from upright.measures.mounting import Y
from upright.measures.sums import group_totals, moving_sum
from upright.settings.analysis import CRITICAL_ANGLE_DEG
from upright.timeline.spans import within

_HOUR_S = 3600.0
# Source: ours, chosen on the made-up scenes in benchmarks/scenes.py.
UPRIGHT_STILL_S = 2 * _HOUR_S  # Well over a shower, during which the sensor stands upright by protocol.
LEVEL_STILL_S = 6 * _HOUR_S
ANY_STILL_S = 24 * _HOUR_S
DOUBTFUL_LEVEL_S = 100 * 60.0  # Over a bath, and over the hour and a half between a sleeper's turns.
DOUBTFUL_STILL_S = 8 * _HOUR_S
DOUBTFUL_POSE_S = 12 * _HOUR_S
_UPRIGHT = np.cos(np.radians(CRITICAL_ANGLE_DEG))
_LEVEL = np.cos(np.radians(8))  # The case lies on its face or its back, as on a table.
_STIRRED_SHARE = 0.02  # Of the time. A shelf is disturbed now and then,
_KNOCKED_SHARE = 0.05  # and jolted more often.
_KNOCK_DPS_PER_G = 50  # An ankle that swings about the knee at 2 Hz turns twice as much for its jolt.
_NUDGE_G = 0.1  # A smaller change of position leaves the case lying as it did.
_SHORTEST_RIDE_S = 15 * 60.0
_SHORTEST_TRIP_S = 3 * _HOUR_S
_PARKED_STILL_S = 3 * _HOUR_S  # An envelope waits like this between rides: in any position,
_PARKED_SQUARE_S = _HOUR_S / 2  # or sooner when upright or level.

# A spread over the first value is plain movement. So is a rise by `_TWITCH_RATIO` plus the second.
_STIRRED_DPS = 1.5, 0.02
_STIRRED_G = 0.025, 0.001
_TWITCH_RATIO = 1.5

_NOISE_ONE_IN = 20  # The quietest twentieth of the epochs shows the sensor's noise.
_SHAKEN_OVER_NOISE = 3
_SHAKEN_LIMITS_G = 0.012, 0.05
_UNTURNED_DPS_PER_G = 150
_UNTURNED_POSE_CHANGE_G = 0.2
_RIDE_REACH_EPOCHS = 6
_TOSSED_REACH_EPOCHS, _TOSSED_EPOCHS = 30, 54

# How much a second counts towards the mail: carried, parked, between rides, and anything else.
_MAIL_WEIGHTS, _PERSON_WEIGHT = [4.0, 0.5, -0.01], -2.0


@dataclass(frozen=True)
class Wear:
    """When the sensor was off the body. Spans are (n, 2) arrays of starts and stops."""

    off_ms: np.ndarray  # The trip in the mail is the last of them.
    mail_from_ms: float | None
    doubtful_ms: np.ndarray  # In one position for very long, but with nothing to show that no leg was there.
    maybe_mail_from_ms: float | None = None  # Like the mail, but turned as much as a restless leg might be.

    def worn_at(self, epoch_ms: np.ndarray) -> np.ndarray:
        return ~within(epoch_ms, self.off_ms)


ALWAYS_WORN = Wear(np.empty((0, 2)), None, np.empty((0, 2)))


def detect_wear(epochs: Epochs, last_walk_ms: float, long_axis: int | None) -> Wear:
    """Find the time off the body and in the mail.

    `last_walk_ms` is when the sensor was last seen on a walking leg, or minus infinity. `long_axis` is the
    sensor's own axis that the epochs have as y, or None if it is not known which lies along the leg.
    """
    shifted = ~(epochs.pose_change_g < POSE_CHANGE_G)
    stirred, knocked = _stirs(epochs)
    upright = (np.abs(epochs.uprightness) > _UPRIGHT) & (long_axis is not None)
    face_axis = 2 if long_axis is None else (2 + Y - long_axis) % 3  # The sensor's own z.
    level = np.abs(epochs.acc_mean_g[:, face_axis]) > _LEVEL * epochs.gravity_g
    twitched = stirred & ~knocked
    motionless_s = _spells_s(epochs.seconds, shifted | stirred)
    in_pose_s = _spells_s(epochs.seconds, shifted)

    def set_down(seconds: np.ndarray) -> np.ndarray:
        unstirred_s = _spells_s(seconds, shifted | stirred)
        lifeless_s = _spells_s(seconds, shifted | twitched) * _seldom(
            epochs, knocked, shifted | twitched, _KNOCKED_SHARE
        )
        standing_s = _spells_s(seconds, shifted) * _seldom(epochs, stirred, shifted, _STIRRED_SHARE)
        lifeless_s = np.maximum(lifeless_s, unstirred_s)
        return (
            (upright & (np.maximum(standing_s, lifeless_s) >= UPRIGHT_STILL_S))
            | (level & (lifeless_s >= LEVEL_STILL_S))
            | (lifeless_s >= ANY_STILL_S)
        )

    # An idle device holds its last sample, and would hide a twitch.
    off, seems_off = set_down(epochs.seconds - epochs.held_s), set_down(epochs.seconds)
    moved = ~(epochs.pose_change_g < _NUDGE_G) | twitched
    laid_s = _spells_s(epochs.seconds, moved) * _seldom(epochs, stirred | shifted, moved, _KNOCKED_SHARE)
    doubtful = seems_off | (level & (laid_s >= DOUBTFUL_LEVEL_S))
    doubtful |= (motionless_s >= DOUBTFUL_STILL_S) | (in_pose_s >= DOUBTFUL_POSE_S)

    parked = (
        off | (motionless_s >= _PARKED_STILL_S) | ((upright | level) & (motionless_s >= _PARKED_SQUARE_S))
    )
    # A passenger's shank is upright. So may an envelope be, once the sensor has been taken off for good.
    taken_off = np.logical_or.accumulate(off & (epochs.start_ms >= last_walk_ms))
    seated, (riding, tossed) = upright & ~taken_off, _shaking(epochs)
    posted, suspected = _posted(epochs, riding, seated, parked, last_walk_ms), None
    if posted is not None:
        off[posted:] = True
    elif tossed.any():
        suspected = _posted(epochs, riding | tossed, seated, parked, last_walk_ms)
    return Wear(
        off_ms=_spans_ms(epochs, off),
        mail_from_ms=None if posted is None else float(epochs.start_ms[posted]),
        doubtful_ms=_spans_ms(epochs, doubtful & ~off),
        maybe_mail_from_ms=None if suspected is None else float(epochs.start_ms[suspected]),
    )


def _spells_s(seconds: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Return the length of the spell between breaks that each epoch is in. 0 at a break."""
    return group_totals(seconds, breaks) * ~breaks


def _seldom(epochs: Epochs, events: np.ndarray, breaks: np.ndarray, share: float) -> np.ndarray:
    """Mark the spells between breaks in which the events take no more than this share."""
    return (
        group_totals(events * epochs.seconds, breaks) <= share * _spells_s(epochs.seconds, breaks) + EPOCH_S
    )


def _stirs(epochs: Epochs) -> tuple[np.ndarray, np.ndarray]:
    """Mark the epochs with movement, and those of them that are a jolt with no sign of turning.

    Movement is plain, or a rise above the epoch before, since noise is steady.
    """
    full = epochs.seconds > EPOCH_S / 2
    comparable = full & np.roll(full, 1)
    turned, jolted = (
        (spread > plain) | (comparable & (spread > _TWITCH_RATIO * np.roll(spread, 1) + least))
        for spread, plain, least in ((epochs.gyr_sd_dps, *_STIRRED_DPS), (epochs.acc_sd_g, *_STIRRED_G))
    )
    return turned | jolted, jolted & ~(turned & (epochs.gyr_sd_dps > _KNOCK_DPS_PER_G * epochs.acc_sd_g))


def _shaking(epochs: Epochs) -> tuple[np.ndarray, np.ndarray]:
    """Mark the epochs shaken without turning for most of two minutes, and those shaken for nearly ten.

    Only the first is surely a vehicle, since a leg that moves by itself turns too.
    """
    noise_g = np.sort(epochs.acc_sd_g)[len(epochs) // _NOISE_ONE_IN]
    shaken = epochs.acc_sd_g > np.clip(_SHAKEN_OVER_NOISE * noise_g, *_SHAKEN_LIMITS_G)
    unturned = (
        shaken
        & (epochs.gyr_sd_dps < _UNTURNED_DPS_PER_G * epochs.acc_sd_g)
        & (epochs.pose_change_g < _UNTURNED_POSE_CHANGE_G)
    )
    riding = unturned & (moving_sum(unturned, _RIDE_REACH_EPOCHS) > _RIDE_REACH_EPOCHS)
    return riding, shaken & (moving_sum(shaken, _TOSSED_REACH_EPOCHS) > _TOSSED_EPOCHS)


def _posted(
    epochs: Epochs, riding: np.ndarray, seated: np.ndarray, parked: np.ndarray, last_walk_ms: float
) -> int | None:
    """The epoch from which the rest of the recording looks most like an envelope and least like a person."""
    carried = riding & ~seated
    ride_ms = np.maximum.accumulate(np.where(carried, epochs.start_ms, -np.inf))
    between_rides = riding | (epochs.start_ms - ride_ms < _SHORTEST_TRIP_S * 1000)
    likeness = np.select([carried, parked, between_rides], _MAIL_WEIGHTS, _PERSON_WEIGHT) * epochs.seconds
    first = int(np.searchsorted(epochs.start_ms, last_walk_ms))
    rest = np.cumsum(likeness[first:][::-1])[::-1]
    if not len(rest) or rest.max() <= 0:
        return None
    posted = first + int(rest.argmax())
    seconds = epochs.seconds[posted:]
    return (
        posted
        if seconds @ carried[posted:] >= _SHORTEST_RIDE_S and seconds.sum() >= _SHORTEST_TRIP_S
        else None
    )


def _spans_ms(epochs: Epochs, mask: np.ndarray) -> np.ndarray:
    starts, stops = stretches(mask)
    return np.column_stack([epochs.start_ms[starts], epochs.start_ms[stops - 1] + EPOCH_S * 1000])
