"""Samples cut into the seconds of the clock, with the statistics that every measure starts from."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from upright.base.compiling import cached_kernel
from upright.timeline import Samples

kernel = cached_kernel(error_model="numpy", fastmath={"contract"})
summing_kernel = cached_kernel(error_model="numpy", fastmath={"contract", "reassoc"})  # Adds in any order.


@dataclass(frozen=True)
class Blocks:
    """Statistics for each second of the clock.

    A second is cut in two where a sensor starts or stops in it. A missing sensor is NaN.
    """

    edges: np.ndarray  # Block b holds samples edges[b] to edges[b + 1].
    second: np.ndarray  # Since 1970.
    starts_run: np.ndarray  # Whether a block follows a gap, or a change in which sensors there are.
    acc_mean_g: np.ndarray  # (blocks, 3)
    acc_sd_g: np.ndarray  # The root of the three axes' mean variance.
    acc_frozen: np.ndarray  # Whether some axis does not vary at all.
    gyr_mean_dps: np.ndarray
    gyr_sd_dps: np.ndarray
    gyr_frozen: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def runs(self) -> list[tuple[int, int]]:
        """The first block of each run, and the one after its last."""
        return list(pairwise([*np.flatnonzero(self.starts_run).tolist(), len(self.starts_run)]))


def cut_blocks(samples: Samples) -> Blocks:
    edges, second, starts_run = _cut(samples.epoch_ms, samples.starts_run)
    statistics = (*_statistics(samples.acc_g, edges), *_statistics(samples.gyr_dps, edges))
    return Blocks(edges, second, starts_run, *statistics)


@kernel
def _cut(epoch_ms: np.ndarray, starts_run: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the blocks' edges, their seconds, and which of them start a run."""
    most = len(epoch_ms)
    edges, seconds, opens = np.empty(most + 1, np.int64), np.empty(most, np.int64), np.empty(most, np.bool_)
    count, due_ms = 0, -np.inf
    for i in range(most):
        if starts_run[i] or epoch_ms[i] >= due_ms:
            second = np.floor(epoch_ms[i] / 1000)
            edges[count], seconds[count], opens[count] = i, second, starts_run[i] or i == 0
            count, due_ms = count + 1, (second + 1) * 1000
    edges[count] = most
    return edges[: count + 1], seconds[:count].copy(), opens[:count].copy()


@summing_kernel
def _statistics(xyz: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = len(edges) - 1
    mean, sd, frozen = np.empty((count, 3)), np.empty(count), np.empty(count, np.bool_)
    for block in range(count):
        start, stop = edges[block], edges[block + 1]
        x0, y0, z0 = xyz[0, start], xyz[1, start], xyz[2, start]  # So that a constant sums to exactly 0.
        x = y = z = xx = yy = zz = 0.0
        for i in range(np.uint64(start), np.uint64(stop)):
            dx, dy, dz = xyz[0, i] - x0, xyz[1, i] - y0, xyz[2, i] - z0
            x, y, z, xx, yy, zz = x + dx, y + dy, z + dz, xx + dx * dx, yy + dy * dy, zz + dz * dz
        share = 1 / (stop - start)
        x, y, z = x * share, y * share, z * share
        mean[block, 0], mean[block, 1], mean[block, 2] = x0 + x, y0 + y, z0 + z
        sd[block] = np.sqrt(abs((xx + yy + zz) * share - x * x - y * y - z * z) / 3)
        frozen[block] = xx < 1e-20 or yy < 1e-20 or zz < 1e-20
    return mean, sd, frozen
