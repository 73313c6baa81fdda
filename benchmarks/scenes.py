"""Made-up signals for what no public recording shows: sleep, a shelf, the mail, and a jiggling foot.

Each is a (6, n) array at 25 Hz: acceleration in g, then rates in deg/s. `recording_of` adds the noise.
"""

from functools import cache
from itertools import cycle, pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from upright.base.arrays import stretches
from upright.recording import STANDARD_GRAVITY_MS2, ArrayStream, Recording
from upright_edge.emulator.person import ACTIVITIES, Person

RATE_HZ = 25
MIDNIGHT_MS = 1_709_510_400_000

# Which way is up, in the sensor's axes.
UPRIGHT = (0.0, 1.0, 0.0)
ON_BACK = (0.94, 0.1, -0.33)
ON_LEFT = (0.2, 0.05, 0.98)
ON_RIGHT = (0.3, -0.05, -0.95)
FLAT = (0.0, 0.0, 1.0)


def still(up, minutes: float) -> np.ndarray:
    return np.tile(
        np.concatenate([up / np.linalg.norm(up), np.zeros(3)])[:, None], round(minutes * 60 * RATE_HZ)
    )


def turn(before, after, seconds: float = 2) -> np.ndarray:
    """A smooth turn from one pose to another."""
    whole = Rotation.align_vectors([after], [before])[0].as_rotvec(degrees=True)
    phase = np.linspace(0, 2 * np.pi, round(seconds * RATE_HZ))
    done = Rotation.from_rotvec(np.outer((phase - np.sin(phase)) / (2 * np.pi), whole), degrees=True)
    return np.vstack(
        [done.apply(before / np.linalg.norm(before)).T, -np.outer(whole, 1 - np.cos(phase)) / seconds]
    )


def sleep(
    hours: float, motionless_minutes: float = 90, poses=(ON_BACK, ON_LEFT, ON_BACK, ON_RIGHT)
) -> np.ndarray:
    """Perfectly motionless between turns, as no real sleeper is."""
    parts, samples = [], round(hours * 3600 * RATE_HZ)
    for before, after in pairwise(cycle(poses)):
        parts += [still(before, motionless_minutes), turn(before, after)]
        if sum(part.shape[1] for part in parts) >= samples:
            break
    return np.hstack(parts)[:, :samples]


def bed_bound(hours: float) -> np.ndarray:
    """On one side and then the other, with the case level, and turned every four hours."""
    return sleep(hours, 240, poses=(FLAT, (0.05, 0, -1)))


def knocked(up, hours: float, every_minutes: float = 10) -> np.ndarray:
    """On furniture that is jolted now and then, without turning."""
    spell = np.hstack([still(up, every_minutes - 0.01), ride(up, 0.01)])
    return np.tile(spell, round(hours * 60 / every_minutes))


def ride(up, minutes: float, shake_g: float = 0.05) -> np.ndarray:
    """In a vehicle: shaken, and rocked only a little."""
    signals = still(up, minutes)
    sizes = np.repeat([shake_g, 30 * shake_g], 3)[:, None]
    return signals + sizes * np.random.default_rng(1).normal(size=signals.shape)


def mail(hours: float) -> np.ndarray:
    """On a table, in a letter box, then in vans and depots, tossed into a new position each time."""
    random = np.random.default_rng(2)
    parts, up, samples = [still(FLAT, 100)], FLAT, round(hours * 3600 * RATE_HZ)
    while sum(part.shape[1] for part in parts) < samples:
        tossed = random.normal(size=3)
        parts += [
            turn(up, tossed, 1),
            ride(tossed, random.uniform(15, 70)),
            still(tossed, random.uniform(30, 330)),
        ]
        up = tossed
    return np.hstack(parts)[:, :samples]


def rocking(up, axis: int, rate_hz: float, sweep_deg: float, seconds: float = 60) -> np.ndarray:
    """To and fro about one of the sensor's axes, as when a foot jiggles or a leg dangles."""
    phase = 2 * np.pi * rate_hz * np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    about = np.eye(3)[axis]
    acc_g = Rotation.from_rotvec(np.outer(-sweep_deg / 2 * np.sin(phase), about), degrees=True).apply(up).T
    return np.vstack([acc_g, np.outer(about, np.pi * rate_hz * sweep_deg * np.cos(phase))])


def strides(
    count: int, length_m: float, rise_m: float = 0, sweep_deg: float = 40, seconds: float = 1.6
) -> np.ndarray:
    """A foot that moves so far with each swing, and is flat on the ground between them."""
    phase = np.arange(round(seconds * RATE_HZ)) / (seconds * RATE_HZ)
    swing = np.clip((phase - 0.5) / 0.35, 0, 1)
    push_g = 2 * np.pi * np.sin(2 * np.pi * swing) / (0.35 * seconds) ** 2 / STANDARD_GRAVITY_MS2
    forward, back = np.sin(np.pi * swing) ** 2, 1 - 0.9 * np.cos(2 * np.pi * (phase - 0.15))
    back = back * (forward < 1e-9)
    rate_dps = sweep_deg * RATE_HZ * (forward / forward.sum() - back / back.sum())
    angle = np.radians(np.cumsum(rate_dps) - rate_dps / 2) / RATE_HZ
    shank = Rotation.from_rotvec(np.outer(angle - angle.mean(), [0, 0, 1]))
    acc_g = shank.inv().apply(np.outer(push_g, [length_m, rise_m, 0]) + UPRIGHT).T
    return np.tile(np.vstack([acc_g, np.outer([0, 0, 1], rate_dps)]), count)


@cache
def walk() -> tuple[np.ndarray, int]:
    """A walk of the emulator's person, of half a minute or more, and its true number of steps."""
    for block in Person("moderate").blocks():
        for start, stop in zip(*stretches(block.activity == ACTIVITIES.index("walking")), strict=True):
            if 30 * RATE_HZ < stop - start < 90 * RATE_HZ:
                signals = np.vstack([block.acc_g, block.gyr_dps])[:, start:stop].astype(float)
                return signals, int(block.steps[start:stop].sum())
    raise AssertionError("The person never walks for that long.")


def strapped(signals: np.ndarray, *, upside_down: bool = False, turned_deg: float = 0) -> np.ndarray:
    matrix = Rotation.from_euler("yz", [turned_deg, 180 * upside_down], degrees=True).as_matrix()
    return np.vstack([matrix @ signals[:3], matrix @ signals[3:]])


def recording_of(*parts: np.ndarray, noise: tuple[float, float] = (0.002, 0.06), **fields) -> Recording:
    signals = np.hstack(parts)
    signals += np.repeat(noise, 3)[:, None] * np.random.default_rng(0).standard_normal(
        signals.shape, np.float32
    )
    epoch_ms = fields.pop("start_ms", MIDNIGHT_MS) + np.arange(signals.shape[1]) * (1000 / RATE_HZ)
    streams = {
        "accelerometer": ArrayStream(epoch_ms, signals[:3]),
        "gyroscope": ArrayStream(epoch_ms, signals[3:]),
    }
    return Recording("scene", **streams | fields)
