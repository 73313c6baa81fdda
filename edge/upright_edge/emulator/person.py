"""A generated person with a sensor on the right ankle, whose true posture and steps are known."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, tzinfo
from random import Random
from typing import NamedTuple

import numpy as np

from upright.base.times import MS_PER_DAY, to_datetime
from upright.errors import UsageError
from upright.settings.analysis import CRITICAL_ANGLE_DEG
from upright_edge.emulator.motion import fidget_of, move, sense
from upright_edge.emulator.routine import PROFILES, EmulatedActivity, Episode, episodes, midnight_s
from upright_edge.sensor.chips import RATE_HZ

ACTIVITIES = tuple(activity.name.lower() for activity in EmulatedActivity)
PERIOD_MS = 1000 / RATE_HZ

_BLOCK_SAMPLES = 2**15
_ACC_NOISE_G, _GYR_NOISE_DPS = 0.0009, 0.05
_TREMOR_G_PER_DPS = 0.008


class Block(NamedTuple):
    epoch_ms: np.ndarray
    acc_g: np.ndarray  # (3, samples)
    gyr_dps: np.ndarray
    tilt_deg: np.ndarray
    upright: np.ndarray  # Tilted less than 39°, or walking.
    steps: np.ndarray  # 1 at each step of either foot.
    activity: np.ndarray  # An index into ACTIVITIES.
    worn: np.ndarray


@dataclass(frozen=True)
class Person:
    """A made-up wearer. The same arguments give the same samples."""

    profile: str = "moderate"
    days: float = 1.0
    seed: int = 0
    start_ms: float = 1_767_571_200_000  # Monday 5 January 2026, at midnight UTC.
    zone: tzinfo = UTC

    def __post_init__(self) -> None:
        if self.profile not in PROFILES:
            raise UsageError(f"There is no profile {self.profile!r}. Choose from {', '.join(PROFILES)}.")

    @property
    def samples(self) -> int:
        return round(self.days * MS_PER_DAY / PERIOD_MS)

    def blocks(self) -> Iterator[Block]:
        """Yield the samples in blocks of roughly 20 to 80 minutes."""
        parts: list[Block] = []
        for part in self._episode_blocks():
            parts.append(part)
            if sum(len(each.epoch_ms) for each in parts) >= _BLOCK_SAMPLES:
                yield joined(parts)
                parts = []
        if parts:
            yield joined(parts)

    def _episode_blocks(self) -> Iterator[Block]:
        profile = PROFILES[self.profile]
        random = Random(f"{self.profile} {self.seed}")
        rng = np.random.Generator(np.random.SFC64(random.getrandbits(64)))
        bias = rng.normal(0, [[[0.012]], [[0.25]]], (2, 3, 1)).astype(np.float32)
        first_day = to_datetime(self.start_ms, self.zone).date()
        at = round((midnight_s(first_day, self.zone) * 1000 - self.start_ms) / PERIOD_MS)
        pose = np.array([0, 88, 0, -20], np.float32)
        for episode in episodes(profile, first_day, self.zone, random):
            if at >= self.samples:
                return
            samples = round(episode.seconds * RATE_HZ)
            if at + samples > 0:
                motion = move(episode, samples, pose, profile, rng)
                pose = motion.pose_deg[:, -1] * [0, 1, 1, 1]  # No sensor feels the heading itself.
                acc_g, gyr_dps, tilt_deg = sense(motion)
                _add_noise(episode, acc_g, gyr_dps, rng)
                block = Block(
                    self.start_ms + np.arange(at, at + samples) * PERIOD_MS,
                    acc_g + bias[0],
                    gyr_dps + bias[1],
                    tilt_deg,
                    (tilt_deg < CRITICAL_ANGLE_DEG) | (episode.activity == EmulatedActivity.WALKING),
                    motion.steps,
                    np.full(samples, episode.activity, np.int8),
                    np.full(samples, episode.activity != EmulatedActivity.SHOWER),
                )
                yield Block(*(column[..., max(-at, 0) : self.samples - at] for column in block))
            at += samples


def joined(blocks: list[Block]) -> Block:
    return Block(*(np.concatenate(columns, axis=-1) for columns in zip(*blocks, strict=True)))


def _add_noise(episode: Episode, acc_g: np.ndarray, gyr_dps: np.ndarray, rng: np.random.Generator) -> None:
    tremor_dps = fidget_of(episode).tremor_dps
    sizes = (
        float(np.hypot(_ACC_NOISE_G, tremor_dps * _TREMOR_G_PER_DPS)),
        float(np.hypot(_GYR_NOISE_DPS, tremor_dps)),
    )
    for signal, size in zip((acc_g, gyr_dps), sizes, strict=True):
        signal += rng.standard_normal(signal.shape, np.float32) * size
