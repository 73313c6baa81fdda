"""Long archives of real ankle movement, and MetaProcessor's time for them."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from benchmarks.harness import TEST_DATA, best_time_s
from upright.archive.metadata import Anchor, Metadata, StreamSetting
from upright.archive.writer import RawBlock, write_archive

SAMPLES_PER_DAY = 25 * 86_400
START_MS = 1_709_546_400_000  # 10:00 UTC, so that a week touches eight dates.
PEER_SAMPLES = 20_000

_COUNTS_PER_UNIT = (4096.0, 32.8)


def real_signals() -> np.ndarray:
    """The golden recordings end to end, as (6, n). They move far more than a patient, so they pack worse."""
    paths = sorted((TEST_DATA / "golden").glob("*.parquet"))
    if not paths:
        sys.exit("No reference data: set UPRIGHT_TEST_DATA.")
    tables = [pq.read_table(path, columns=["ax", "ay", "az", "gx", "gy", "gz"]) for path in paths]
    return np.hstack([[column.to_numpy() for column in table] for table in tables]).astype(np.float64)


def write_long_archive(path: Path, days: float) -> Path:
    metadata = Metadata(
        recording_id=path.stem,
        time_zone="UTC",
        accelerometer=StreamSetting(_COUNTS_PER_UNIT[0], 25),
        gyroscope=StreamSetting(_COUNTS_PER_UNIT[1], 25),
        anchors=(Anchor(boot=0, reset_uid=0, tick=0, epoch_ms=START_MS),),
    )
    signals = real_signals()

    def blocks(sensor: int) -> Iterator[RawBlock]:
        counts = signals[3 * sensor : 3 * sensor + 3] * _COUNTS_PER_UNIT[sensor]
        noise = np.random.default_rng(sensor)
        total = round(days * SAMPLES_PER_DAY)
        for start in range(0, total, counts.shape[1]):
            rows = min(counts.shape[1], total - start)
            # The gyroscope is stamped a little later, and fresh noise keeps the repeats from packing.
            ticks = ((start + np.arange(rows)) * 40 / metadata.ms_per_tick).astype(np.int64) + 5 * sensor
            noisy = (counts[:, :rows] + noise.integers(-2, 3, (3, rows))).round().astype(np.int16)
            yield RawBlock(np.zeros(rows, np.int16), np.zeros(rows, np.uint8), ticks, noisy)

    write_archive(path, metadata, blocks(0), blocks(1))
    return path


def metaprocessor_s_per_sample() -> float:
    """The peer's UpTime alone, on real samples."""
    try:
        from metaprocessor import uptime
    except ImportError:
        sys.exit("The peer is missing: pip install --no-deps metaprocessor")
    import pandas as pd

    names = [f"{axis}-axis ({unit})" for unit in ("g", "deg/s") for axis in "xyz"]
    frame = pd.DataFrame(dict(zip(names, real_signals()[:, :PEER_SAMPLES], strict=True)))
    frame.insert(0, "epoc (ms)", START_MS + 40 * np.arange(PEER_SAMPLES))
    return best_time_s(lambda: uptime(frame.copy())) / PEER_SAMPLES
