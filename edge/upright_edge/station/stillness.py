"""A quick look at whether a sensor was worn at all, while the patient can still be asked.

It catches only a sensor that was left lying. The worker's rules also know the mail, and a single day off.
"""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from upright.archive.columns import read_counts
from upright.archive.container import open_zip
from upright.archive.metadata import ACCELEROMETER, Metadata
from upright.base.times import MS_PER_HOUR, spoken_duration
from upright.flags import Flag, FlagCode

# Source: ours, chosen so that a bed-bound person who is turned every few hours counts as wearing it.
_POSE_S = 10  # The mean over this long is the direction of gravity.
_MOVED_G = 0.1  # About 6 degrees.
_LEFT_LYING_MS = 12 * MS_PER_HOUR
_NEARLY_ALL = 0.9  # A shorter recording must be still for this share, in one spell.
_MOSTLY = 2 / 3
_SHORTEST_MS = 2 * MS_PER_HOUR


def stillness_flags(archive_path: Path, metadata: Metadata) -> Iterator[Flag]:
    """Yield a flag if the sensor spent most of the recording in spells that no leg keeps still for."""
    setting = metadata.accelerometer
    if not (setting and setting.nominal_rate_hz and setting.counts_per_unit):
        return
    rows = max(round(_POSE_S * setting.nominal_rate_hz), 1)
    with open_zip(archive_path) as archive:
        poses_g = np.hstack([np.empty((3, 0)), *_mean_counts(archive, rows)]) / setting.counts_per_unit
    recorded_ms, still_ms = poses_g.shape[1] * _POSE_S * 1000, time_left_lying_ms(poses_g)
    if recorded_ms >= _SHORTEST_MS and still_ms >= _MOSTLY * recorded_ms:
        lengths = f"{spoken_duration(still_ms)} of {spoken_duration(recorded_ms)}"
        yield Flag(FlagCode.NONWEAR, f"It seems never to have been worn: it lay still for {lengths}.")


def time_left_lying_ms(poses_g: np.ndarray) -> float:
    """Return the time in long spells with no change of pose. `poses_g` has a column for each 10 s."""
    moves = np.flatnonzero(np.linalg.norm(np.diff(poses_g), axis=0) > _MOVED_G)
    spells_ms = np.diff([-1, *moves, poses_g.shape[1] - 1]) * _POSE_S * 1000
    return float(spells_ms[spells_ms >= min(_LEFT_LYING_MS, _NEARLY_ALL * spells_ms.sum())].sum())


def _mean_counts(archive: zipfile.ZipFile, rows: int) -> Iterator[np.ndarray]:
    for name in (name for name in archive.namelist() if name.endswith(f"-{ACCELEROMETER}.parquet")):
        with archive.open(name) as member:
            parquet, rest = pq.ParquetFile(member, pre_buffer=False), np.empty((3, 0), np.int16)
            for group in range(parquet.num_row_groups):
                counts = np.hstack([rest, read_counts(parquet, group)])
                whole = counts.shape[1] // rows
                rest = counts[:, whole * rows :]
                yield counts[:, : whole * rows].reshape(3, whole, rows).mean(axis=2)
