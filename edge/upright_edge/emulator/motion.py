"""The lower leg's movement, and what an ideal sensor on the ankle reads from it.

A pose is four angles in degrees, applied in this order: heading about the vertical, pitch about z (positive
with the foot forward), lean about x, and twist about the leg. Gravity and angular rate both follow from
the pose, so they agree with each other.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from upright.recording import STANDARD_GRAVITY_MS2
from upright_edge.emulator.routine import EmulatedActivity, Episode, Profile
from upright_edge.sensor.chips import RATE_HZ

HEADING, PITCH, LEAN, TWIST = range(4)

_KNEE_TO_ANKLE_M = 0.38
_PHASES = 512

# The shank's rate about z through one stride, from heel strike: (share of the stride, degrees a stride).
_STRIDE_RATE = [
    *[(0.0, -60), (0.04, -190), (0.12, -120), (0.22, -50), (0.32, -50), (0.45, -110), (0.55, -185)],
    *[(0.61, -205), (0.67, -45), (0.73, 190), (0.80, 340), (0.87, 365), (0.93, 240), (0.97, 45)],
]


class Fidget(NamedTuple):
    every_s: float
    size_deg: float
    tremor_dps: float  # Muscle, breath and pulse, on top of the sensor's own noise.


_FIDGETS = {
    EmulatedActivity.LYING: Fidget(45, 2.0, 0.08),
    EmulatedActivity.RECLINING: Fidget(25, 2.0, 0.12),
    EmulatedActivity.SITTING: Fidget(12, 2.5, 0.2),
    EmulatedActivity.STANDING: Fidget(2.5, 1.3, 0.6),
    EmulatedActivity.WALKING: Fidget(3, 1.0, 4.0),
    EmulatedActivity.SHOWER: Fidget(1e6, 0.0, 0.0),
}
_ASLEEP = Fidget(240, 2.0, 0.05)


@dataclass
class LegMotion:
    pose_deg: np.ndarray  # (4, samples)
    rate_dps: np.ndarray  # (4, samples)
    travel_g: np.ndarray  # (2, samples): the ankle's acceleration, forward and up.
    steps: np.ndarray


def fidget_of(episode: Episode) -> Fidget:
    return _ASLEEP if episode.asleep else _FIDGETS[episode.activity]


def move(
    episode: Episode, samples: int, start: np.ndarray, profile: Profile, rng: np.random.Generator
) -> LegMotion:
    """Return the leg's motion from the pose `start` into the episode's own, with its small movements."""
    edges, poses = _key_poses(episode, samples, start, rng)
    lengths = np.diff(edges)
    through = (np.arange(samples, dtype=np.float32) - np.repeat(edges[:-1], lengths)) / np.repeat(
        lengths, lengths
    )
    turn = through.astype(np.float32) * np.float32(2 * np.pi)
    change = np.repeat(np.diff(poses, axis=1), lengths, axis=1)
    per_s = np.repeat((RATE_HZ / lengths).astype(np.float32), lengths)
    # A cycloid: each movement starts and ends with neither speed nor acceleration.
    pose = np.repeat(poses[:, :-1], lengths, axis=1) + change * (
        (turn - np.sin(turn)) / np.float32(2 * np.pi)
    )
    rate = change * ((1 - np.cos(turn)) * per_s)

    # The ankle swings about the knee.
    along_g = np.radians(rate[PITCH]) ** 2 * (_KNEE_TO_ANKLE_M / STANDARD_GRAVITY_MS2)
    across_g = (
        np.radians(change[PITCH])
        * np.sin(turn)
        * per_s**2
        * (2 * np.pi * _KNEE_TO_ANKLE_M / STANDARD_GRAVITY_MS2)
    )
    travel = np.stack(_turned(across_g, along_g, -np.radians(pose[PITCH])))
    motion = LegMotion(pose, rate, travel, np.zeros(samples, np.uint8))
    if episode.activity == EmulatedActivity.WALKING:
        _add_strides(motion, int(edges[1]), profile, rng)
    return motion


def sense(motion: LegMotion) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Acceleration in g, angular rate in deg/s, and the true tilt in degrees."""
    pitch, lean, twist = np.radians(motion.pose_deg[PITCH:])
    rate = motion.rate_dps
    x, y = _turned(motion.travel_g[0], motion.travel_g[1] + 1, pitch)
    y, z = _turned(y, np.float32(0), lean)
    z, x = _turned(z, x, twist)
    p, q = _turned(np.float32(0), rate[HEADING], pitch)
    q, r = _turned(q, rate[PITCH], lean)
    r, p = _turned(r, p + rate[LEAN], twist)
    tilt_deg = np.degrees(np.arccos(np.cos(pitch) * np.cos(lean)))
    return np.stack([x, y, z]), np.stack([p, q + rate[TWIST], r]), tilt_deg


def _turned(
    a: np.ndarray | np.floating, b: np.ndarray | np.floating, angle: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A vector's two components, seen from axes that have turned by `angle` from a towards b."""
    cos, sin = np.cos(angle), np.sin(angle)
    return a * cos + b * sin, b * cos - a * sin


def _resting_pose(activity: EmulatedActivity, heading: float, rng: np.random.Generator) -> list[float]:
    if activity == EmulatedActivity.LYING:
        twist = rng.choice([-85, -20, -20, 80]) + rng.normal(0, 8)  # On a side, or on the back.
        return [heading + rng.normal(0, 15), rng.uniform(80, 98), rng.normal(0, 4), twist]
    if activity == EmulatedActivity.RECLINING:
        return [heading, rng.uniform(62, 92), rng.normal(0, 5), rng.normal(-15, 12)]
    if activity == EmulatedActivity.SITTING:
        return [heading + rng.normal(0, 25), rng.uniform(-16, 18), rng.normal(0, 4), rng.normal(0, 6)]
    if activity == EmulatedActivity.SHOWER:
        return [heading + rng.normal(0, 60), rng.normal(0, 2), rng.normal(0, 2), rng.normal(0, 30)]
    return [heading, rng.normal(-3, 1.5), rng.normal(0, 2), rng.normal(0, 4)]


def _key_poses(
    episode: Episode, samples: int, start: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Sample numbers, and the pose at each. Movements and holds alternate."""
    fidget = fidget_of(episode)
    rest = np.array(_resting_pose(episode.activity, float(start[HEADING]), rng))
    settle_s = rng.uniform(1.0, 1.6) + np.abs(rest - start)[PITCH:].max() / 60
    moves = 2 + int(2 * samples / RATE_HZ / fidget.every_s)
    seconds = np.column_stack(
        [rng.uniform(0.7, 2.0, moves), 0.1 + rng.exponential(fidget.every_s, moves)]
    ).ravel()
    seconds[0] = settle_s
    edges = np.concatenate([[0], np.cumsum(np.ceil(seconds[:-1] * RATE_HZ).astype(int))])
    edges = (
        np.append(edges[edges < samples - RATE_HZ], samples) if samples > RATE_HZ else np.array([0, samples])
    )

    poses = rest[:, None] + np.clip(rng.standard_t(4, (4, moves)), -3, 3) * fidget.size_deg
    if episode.activity == EmulatedActivity.WALKING:
        poses[HEADING] += np.cumsum(rng.normal(0, 20, moves))
    poses = np.column_stack([start, np.repeat(poses, 2, axis=1)])[:, : len(edges)]
    return edges, poses.astype(np.float32)


def _add_strides(motion: LegMotion, first: int, profile: Profile, rng: np.random.Generator) -> None:
    """Add whole strides, each from mid-stance to mid-stance and a little unlike the last."""
    room = len(motion.steps) - first
    stride_s = profile.stride_s * rng.uniform(0.95, 1.08) * rng.normal(1, 0.02, room // RATE_HZ + 2)
    ends = np.cumsum(stride_s) * RATE_HZ
    strides = int(np.searchsorted(ends, room - 1))
    if not strides:
        return
    size = profile.vigour * rng.normal(1, 0.03, strides)
    size[[0, -1]] *= 0.8
    edges = np.concatenate([[0], ends[:strides]])
    progress = np.interp(np.arange(int(edges[-1])), edges, np.arange(strides + 1))
    stride = progress.astype(int)
    phase = ((progress - stride) * _PHASES).astype(int)
    pose, rate, travel, heel_strike = _stride_tables()

    span = slice(first, first + len(progress))
    motion.pose_deg[:, span] += pose[:, phase] * size[stride]
    motion.rate_dps[:, span] += rate[:, phase] * (size / stride_s[:strides])[stride]
    motion.travel_g[:, span] += travel[:, phase] * (size / stride_s[:strides] ** 2)[stride]
    footfalls = np.arange(strides)[:, None] + [heel_strike - 0.5, heel_strike]  # The other foot, then this.
    motion.steps[first + np.interp(footfalls.ravel(), np.arange(strides + 1), edges).astype(int)] = 1


@cache
def _stride_tables() -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Pose, rate and travel by phase for a stride of 1 s, and the phase of heel strike."""
    phase = np.arange(_PHASES) / _PHASES
    harmonic = np.arange(_PHASES // 2 + 1)

    def derivative(curve: np.ndarray, order: int) -> np.ndarray:
        """Differentiate a periodic curve within the sensor's bandwidth. An order of -1 integrates."""
        spectrum = np.fft.rfft(curve) * np.exp(-((harmonic / 9) ** 4))
        spectrum[0] = 0
        return np.fft.irfft(spectrum * (2j * np.pi * np.maximum(harmonic, 1)) ** order)

    def bump(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * (((phase - centre + 0.5) % 1 - 0.5) / width) ** 2)

    shares, rates = np.transpose(_STRIDE_RATE)
    pitch = derivative(np.interp(phase, shares, rates, period=1), -1)
    lean = 4 * bump(0.68, 0.08) - 2 * bump(0.95, 0.05)
    twist = 7 * bump(0.58, 0.06) - 9 * bump(0.9, 0.07)
    pose = np.stack([0 * phase, pitch, lean, twist])
    rate = np.stack([derivative(angle, 1) for angle in pose])
    forward_m_s = 2.2 * bump(0.72, 0.11) + 1.5 * bump(0.89, 0.065)
    height_m = 0.13 * bump(0.67, 0.115) + 0.012 * bump(0.93, 0.04)
    travel = np.stack([derivative(forward_m_s, 1), derivative(height_m, 2)]) / STANDARD_GRAVITY_MS2
    travel[1] += derivative(0.7 * bump(0.02, 0.018), 0)  # The jolt of heel strike.

    mid_stance = int(0.24 * _PHASES)
    pose, rate, travel = (np.roll(table, -mid_stance, axis=1) for table in (pose, rate, travel))
    return pose - pose[:, :1], rate, travel, 1 - mid_stance / _PHASES
