"""Emulated sensors, and what their archives should hold."""

import time
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from upright.archive.clock import date_rows
from upright.archive.container import verify_archive
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, Metadata
from upright.base.arrow import to_numpy
from upright_edge.emulator import Behaviour, EmulatedSensor
from upright_edge.emulator.wear import EmulatedWear
from upright_edge.sensor.board import open_board
from upright_edge.sensor.timing import Timing
from upright_edge.spool import Spool

FAST = Timing(0.002)
SCALES = np.array([4096] * 3 + [32.8] * 3)[:, None]


def counts_of(samples):
    """Near 1 g, and otherwise random, so that each sample can be told from every other."""
    counts = np.random.default_rng(samples).integers(-60, 60, (6, samples))
    counts[1] += 4096
    counts[3:] *= 500
    return counts


def known_wear(samples=1000, ago_ms=0, still_logging=False):
    start_ms = time.time() * 1000 - samples * 40 - ago_ms
    values = counts_of(samples) / SCALES
    block = (start_ms + np.arange(samples) * 40, values[:3], values[3:])
    return EmulatedWear(start_ms, start_ms + samples * 40, samples, lambda: iter([block]), still_logging)


def stream_of(path, sensor):
    """Dates and counts."""
    metadata = verify_archive(path)
    with zipfile.ZipFile(path) as archive, archive.open(f"{metadata.recording_id}-{sensor}.parquet") as file:
        table = pq.ParquetFile(file).read()
    boot, tick, *axes = (to_numpy(table[name]) for name in ("boot", "tick", "x", "y", "z"))
    return date_rows(metadata, boot, tick), np.stack(axes)


def assert_holds(paths, wear, samples=None, dated=True):
    """Together the archives hold each sample of a `known_wear` once, in order and at its time."""
    wanted = counts_of(wear.samples)[:, :samples]
    for sensor, counts in ((ACCELEROMETER, wanted[:3]), (GYROSCOPE, wanted[3:])):
        dates, found = zip(*(stream_of(path, sensor) for path in paths), strict=True)
        np.testing.assert_array_equal(np.concatenate(found, axis=1), counts)
        due_ms = wear.start_ms + np.arange(counts.shape[1]) * 40.0
        np.testing.assert_allclose(np.concatenate(dates), due_ms if dated else np.nan, rtol=0, atol=500)


def codes(archived):
    return {flag.code for flag in archived.metadata.flags}


@dataclass
class Bench:
    """A sensor, a spool and its archives. Each call opens the sensor afresh, as a new process would."""

    folder: Path
    sensor: EmulatedSensor
    wear: EmulatedWear | None

    @property
    def spool(self):
        return Spool(self.folder / "spool")

    def open(self):
        return open_board(self.sensor.port, timing=FAST, locks=self.folder / "locks")

    def download(self, ours=True, **options):
        with self.open() as board:
            arming = options.pop("arming", self.sensor.arming() if ours and self.wear else None)
            return self.spool.download(board, arming, **options)

    def archive(self, name="R", **fields):
        (download,) = self.spool.downloads()
        archived = download.archive(Metadata(recording_id=name, **fields), self.folder / f"{name}.zip")
        download.release(name)
        return archived

    def assert_whole(self, ours=True):
        """Finish the download, and check that nothing is missing, doubled or left behind."""
        self.download(ours)
        archived = self.archive()
        assert_holds([archived.path], self.wear)
        assert "partial" not in codes(archived)
        assert self.spool.downloads() == []
        return archived


@contextmanager
def bench(folder, wear=None, battery_percent=95, **behaviour):
    with EmulatedSensor(
        folder / "dev", wear, behaviour=Behaviour(**behaviour), battery_percent=battery_percent
    ) as sensor:
        yield Bench(folder, sensor, wear)
