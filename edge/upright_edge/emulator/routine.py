"""How a generated person spends the day: an endless run of episodes, by the local clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from enum import IntEnum
from itertools import count
from random import Random
from typing import NamedTuple

_MINUTE_S, _HOUR_S = 60, 3600


class EmulatedActivity(IntEnum):
    LYING = 0
    RECLINING = 1
    SITTING = 2
    STANDING = 3
    WALKING = 4
    SHOWER = 5  # The sensor is off the leg, set down upright.


class Episode(NamedTuple):
    activity: EmulatedActivity
    seconds: float
    asleep: bool = False


@dataclass(frozen=True)
class Profile:
    upright_hours: float
    wake_hour: float
    bed_hour: float
    walking_share: float  # Of the time upright.
    spell_minutes: float  # How long one stays up before a rest.
    stride_s: float
    vigour: float  # The swing of the leg, against a brisk healthy walk.


PROFILES = {
    "healthy": Profile(10.0, 6.9, 22.8, walking_share=0.13, spell_minutes=70, stride_s=1.08, vigour=1.0),
    "moderate": Profile(6.2, 8.5, 22.0, walking_share=0.10, spell_minutes=35, stride_s=1.2, vigour=0.88),
    "severe": Profile(2.9, 9.8, 21.3, walking_share=0.08, spell_minutes=14, stride_s=1.38, vigour=0.74),
}


def midnight_s(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def episodes(profile: Profile, first_day: date, zone: tzinfo, random: Random) -> Iterator[Episode]:
    """Yield what the person does, from the midnight that begins `first_day`."""
    now_s = midnight_s(first_day, zone)
    for day in (first_day + timedelta(days=number) for number in count()):
        wake_s = midnight_s(day, zone) + (profile.wake_hour + random.uniform(-0.5, 0.5)) * _HOUR_S
        bed_s = midnight_s(day, zone) + (profile.bed_hour + random.uniform(-0.5, 0.5)) * _HOUR_S
        for episode in (*_night(wake_s - now_s, random), *_day(profile, bed_s - wake_s, random)):
            now_s += episode.seconds
            yield episode


def _night(seconds: float, random: Random) -> Iterator[Episode]:
    """Make a night's episodes.

    Each episode in bed begins with a turn. Some nights have a walk to the bathroom.
    """
    gets_up_at_s = seconds * random.uniform(0.3, 0.6) if random.random() < 0.4 else -1
    while seconds > 1:
        part = [
            Episode(
                EmulatedActivity.LYING, min(random.uniform(8, 50) * _MINUTE_S, max(seconds, 10)), asleep=True
            )
        ]
        if seconds < gets_up_at_s:
            gets_up_at_s = -1
            walk = Episode(EmulatedActivity.WALKING, random.uniform(10, 16))
            part += [
                Episode(EmulatedActivity.SITTING, 20),
                walk,
                Episode(EmulatedActivity.SITTING, 100),
                walk,
            ]
        seconds -= sum(episode.seconds for episode in part)
        yield from part


def _day(profile: Profile, seconds: float, random: Random) -> Iterator[Episode]:
    """Spells of being up, each followed by the rest that keeps the day on course for its hours upright."""
    upright_s = profile.upright_hours * random.uniform(0.93, 1.07) * _HOUR_S
    spells = round(upright_s / (profile.spell_minutes * _MINUTE_S))
    shower_in = random.randrange(2)
    ups, rests = (_shares(total_s, spells, random) for total_s in (upright_s, seconds - upright_s))
    for spell, (up_s, rest_s) in enumerate(zip(ups, rests, strict=True)):
        yield from _spell(profile, up_s, spell == shower_in, random)
        for part_s in _shares(rest_s, 1 + int(rest_s / (25 * _MINUTE_S)), random):
            yield Episode(
                EmulatedActivity.RECLINING if random.random() < 0.6 else EmulatedActivity.LYING, part_s
            )


def _spell(profile: Profile, seconds: float, with_shower: bool, random: Random) -> list[Episode]:
    """Make one spell of being up: mostly sitting, broken by errands on foot."""
    spell = [Episode(EmulatedActivity.SITTING, random.uniform(10, 40))]
    if with_shower:
        shower = Episode(EmulatedActivity.SHOWER, random.uniform(11, 16) * _MINUTE_S)
        walk = Episode(EmulatedActivity.WALKING, random.uniform(10, 20))
        spell += [
            walk,
            Episode(EmulatedActivity.SITTING, 30),
            shower,
            Episode(EmulatedActivity.SITTING, 30),
            walk,
        ]
    walks_s = _shares(seconds * profile.walking_share, 2 + int(seconds / (9 * _MINUTE_S)), random, spread=1.1)
    walks_s = [max(walk_s, 8) for walk_s in walks_s]
    still_s = seconds - sum(walks_s) - sum(episode.seconds for episode in spell)
    for walk_s, stay_s in zip(walks_s, _shares(max(still_s, 60), len(walks_s), random), strict=True):
        standing_s = stay_s * random.uniform(0.05, 0.4)
        spell += [
            Episode(EmulatedActivity.WALKING, walk_s),
            Episode(EmulatedActivity.STANDING, max(standing_s, 4)),
            Episode(EmulatedActivity.SITTING, max(stay_s - standing_s, 6)),
        ]
    return spell


def _shares(total: float, parts: int, random: Random, spread: float = 0.3) -> list[float]:
    weights = [random.lognormvariate(0, spread) for _ in range(parts)]
    return [total * weight / sum(weights) for weight in weights]
