"""Small made-up recordings with a known answer."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from upright.archive.metadata import Anchor, Metadata, StreamSetting
from upright.archive.writer import RawBlock, write_archive
from upright.recording import ArrayStream, Recording

CHANNELS = ("ax", "ay", "az", "gx", "gy", "gz")
NOON_MS = 1_709_553_600_000  # 2024-03-04 12:00 UTC
MS_PER_TICK = 48_000 / 32_768


def stamps_ms(seconds, start_ms=NOON_MS, rate_hz=25):
    return start_ms + np.arange(round(seconds * rate_hz)) * (1000 / rate_hz)


def postures(rows, upright_share=0.25, seed=0):
    """Six channels: standing still, then lying on one side."""
    signals = np.random.default_rng(seed).normal(size=(6, rows)) * np.repeat([0.002, 0.05], 3)[:, None]
    standing = np.arange(rows) < upright_share * rows
    signals[1] += standing
    signals[2] += ~standing
    return signals


def recording(epoch_ms, signals=None, recording_id="made-up", **fields):
    signals = postures(len(epoch_ms)) if signals is None else signals
    streams = {
        "accelerometer": ArrayStream(epoch_ms, signals[:3]),
        "gyroscope": ArrayStream(epoch_ms, signals[3:]),
    }
    return Recording(recording_id, **streams | fields)


def write_plain_table(path, epoch_ms, signals=None):
    signals = postures(len(epoch_ms)) if signals is None else signals
    pq.write_table(
        pa.table({"epoch_ms": epoch_ms.astype(np.int64), **dict(zip(CHANNELS, signals, strict=True))}), path
    )
    return path


def raw_block(ticks, counts, boot=0):
    rows = len(ticks)
    return RawBlock(
        np.full(rows, boot), np.full(rows, boot + 1), np.asarray(ticks), np.asarray(counts, np.int16)
    )


def metadata(recording_id, start_ms=NOON_MS, **fields):
    usual = {
        "accelerometer": StreamSetting(4096, 25),
        "gyroscope": StreamSetting(32.8, 25),
        "anchors": (Anchor(boot=0, reset_uid=1, tick=0, epoch_ms=start_ms),),
    }
    return Metadata(recording_id=recording_id, **usual | fields)


def make_archive(folder, recording_id, seconds=60, upright_share=0.25, start_ms=NOON_MS, **fields):
    """Write `folder/<id>.zip` and return its path. `fields` go into its metadata."""
    ticks = np.round(stamps_ms(seconds, 0) / MS_PER_TICK).astype(np.int64)
    signals = postures(len(ticks), upright_share)
    path = folder / f"{recording_id}.zip"
    accelerometer, gyroscope = (
        raw_block(ticks, counts.round()) for counts in (signals[:3] * 4096, signals[3:] * 32.8)
    )
    write_archive(path, metadata(recording_id, start_ms, **fields), [accelerometer], [gyroscope])
    return path
