"""Ten-second summaries. They are small enough to keep for a whole recording."""

from dataclasses import dataclass

import numpy as np

from upright.base.arrays import Rows, groups
from upright.measures.blocks import Blocks
from upright.timeline.spans import covered_within

EPOCH_S = 10

# Source: 13 mg is van Hees's limit for a still period (see `calibration`). The others are ours: a few times
# the sensor's noise.
_RESTING_SD_G = 0.013
_RESTING_SD_DPS = 1.0
POSE_CHANGE_G = 0.02  # A larger change from one epoch to the next is a new position.


@dataclass(frozen=True)
class Epochs(Rows):
    """Statistics for each ten seconds.

    Only epochs with samples have a row. A sensor that is missing for any of one is NaN.
    """

    start_ms: np.ndarray
    seconds: np.ndarray  # Recorded.
    acc_mean_g: np.ndarray  # (epochs, 3)
    acc_sd_g: np.ndarray  # Within each second, so that a change of posture is no vibration.
    gyr_mean_dps: np.ndarray  # The length of the mean rate.
    gyr_sd_dps: np.ndarray
    acc_frozen: np.ndarray
    gyr_frozen: np.ndarray
    held_s: np.ndarray  # In which an idle device only repeated its last sample.

    @property
    def uprightness(self) -> np.ndarray:
        """The cosine of the tilt."""
        return self.acc_mean_g[:, 1] / (self.gravity_g + 1e-9)

    @property
    def gravity_g(self) -> np.ndarray:
        return np.sqrt(np.einsum("ij,ij->i", self.acc_mean_g, self.acc_mean_g))

    @property
    def pose_change_g(self) -> np.ndarray:
        change_g = np.diff(self.acc_mean_g, axis=0, prepend=self.acc_mean_g[:1])
        return np.sqrt(np.einsum("ij,ij->i", change_g, change_g))


def summarize_epochs(blocks: Blocks, period_ms: float, held_ms: np.ndarray) -> Epochs:
    """Return the epochs of these blocks. `held_ms` is the recording's, as rows of a start and an end."""
    epoch = blocks.second // EPOCH_S
    firsts, _ = groups(np.diff(epoch, prepend=0) != 0)
    sizes, start_ms = blocks.sizes, epoch[firsts] * (EPOCH_S * 1000.0)
    samples = np.add.reduceat(sizes, firsts)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values.T * sizes, firsts, axis=-1) / samples).T

    with np.errstate(over="ignore"):
        return Epochs(
            start_ms=start_ms,
            seconds=(samples * period_ms / 1000).astype(np.float32),
            acc_mean_g=mean(blocks.acc_mean_g).clip(-100, 100).astype(np.float32),
            acc_sd_g=np.sqrt(mean(blocks.acc_sd_g**2)).astype(np.float32),
            gyr_mean_dps=np.linalg.norm(mean(blocks.gyr_mean_dps), axis=1).astype(np.float32),
            gyr_sd_dps=np.sqrt(mean(blocks.gyr_sd_dps**2)).astype(np.float32),
            acc_frozen=np.logical_and.reduceat(blocks.acc_frozen, firsts),
            gyr_frozen=np.logical_and.reduceat(blocks.gyr_frozen, firsts),
            held_s=(covered_within(held_ms, start_ms, start_ms + EPOCH_S * 1000) / 1000).astype(np.float32),
        )


def resting(epochs: Epochs) -> np.ndarray:
    """Where the accelerometer is working, and feels nothing but gravity."""
    steady = (epochs.acc_sd_g < _RESTING_SD_G) & (epochs.pose_change_g < POSE_CHANGE_G)
    steady &= ~(epochs.gyr_sd_dps > _RESTING_SD_DPS)
    return (
        steady
        & np.roll(steady, -1)
        & (epochs.seconds > EPOCH_S / 2)
        & ~epochs.acc_frozen
        & (epochs.held_s == 0)
    )
