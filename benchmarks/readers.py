"""A week as a MetaProcessor zip through `analyze`, and the memory that long plain tables need."""

import argparse
import json
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.harness import Scorecard, process_cost, upright_cost
from benchmarks.week import SAMPLES_PER_DAY, START_MS, real_signals
from upright.base.times import MS_PER_DAY, to_datetime

UNZIP_AND_PARSE = """
import sys, zipfile, pyarrow.csv
with zipfile.ZipFile(sys.argv[1]) as archive:
    for name in archive.namelist():
        if name.endswith(".csv"):
            pyarrow.csv.read_csv(archive.open(name))
"""
MERELY_OPEN = "import sys, upright; upright.read(sys.argv[1])"
CHANNELS = ("ax", "ay", "az", "gx", "gy", "gz")


def sample_tables(days: float) -> Iterator[pa.Table]:
    """Real movement over and over, with fresh noise so that the repeats do not pack."""
    signals, noise = np.tile(real_signals(), 16), np.random.default_rng(0)
    total = round(days * SAMPLES_PER_DAY)
    for start in range(0, total, signals.shape[1]):
        rows = min(signals.shape[1], total - start)
        noisy = signals[:, :rows] + noise.integers(-2, 3, (6, rows)) * np.repeat([0.001, 0.03], 3)[:, None]
        channels = dict(zip(CHANNELS, noisy.round(3), strict=True))
        yield pa.table({"epoch_ms": START_MS + 40 * (start + np.arange(rows)), **channels})


def write_metaprocessor_zip(path: Path, days: float, shuffled: bool) -> Path:
    times = (to_datetime(START_MS + day * MS_PER_DAY).strftime("%Y-%m-%dT%H.%M.%S") for day in (0, days))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        fields = dict(zip(("start_time", "end_time"), times, strict=True))
        archive.writestr(f"{path.stem}-Metadata.json", json.dumps(fields))
        for sensor, channels in (("Accelerometer", CHANNELS[:3]), ("Gyroscope", CHANNELS[3:])):
            with archive.open(f"{path.stem}-{sensor}.csv", "w", force_zip64=True) as member:
                member.write(b"epoch,x,y,z\n")
                for table in sample_tables(days):
                    rows = table.select(["epoch_ms", *channels])
                    for part in (rows[1000:], rows[:1000]) if shuffled else (rows,):
                        csv.write_csv(
                            part, member, csv.WriteOptions(include_header=False, batch_size=1 << 16)
                        )
    return path


def write_plain_table(path: Path, days: float) -> Path:
    schema = pa.schema([("epoch_ms", pa.int64()), *((name, pa.float32()) for name in CHANNELS)])
    writer = {".csv": csv.CSVWriter, ".feather": pa.ipc.new_file, ".parquet": parquet.ParquetWriter}[
        path.suffix
    ]
    with writer(str(path), schema) as file:
        for table in sample_tables(days):
            file.write_table(table.cast(schema))
    return path


def score_zip(card: Scorecard, scratch: Path, days: float, shuffled: bool) -> None:
    archive = write_metaprocessor_zip(scratch / "END001-BHC0001-1-D001.zip", days, shuffled)
    parsing = process_cost([sys.executable, "-c", UNZIP_AND_PARSE, archive])
    ours = upright_cost("analyze", archive, "--tz", "UTC", "--out", scratch / f"results-{shuffled}")
    card.figure(f"A zip with stamps {'out of' if shuffled else 'in'} order: analyze", ours.wall_s, "s")
    card.figure("  pyarrow's unzipping and parsing", parsing.wall_s, "s")
    card.at_most("  time against that", ours.wall_s / parsing.wall_s, 3, "×")
    card.figure("  CPU time against that", ours.cpu_s / parsing.cpu_s, "×")
    card.at_most("  peak memory", ours.peak_mb, 1500, "MB")


def score_table(card: Scorecard, scratch: Path, days: float, suffix: str, ten_times: bool) -> None:
    costs = []
    for length in (days, 10 * days) if ten_times else (days,):
        table = write_plain_table(scratch / f"table.{suffix}", length)
        costs.append(process_cost([sys.executable, "-c", MERELY_OPEN, table]))
        table.unlink()
    card.figure(f"Opening a plain table ({suffix})", costs[0].wall_s, "s")
    card.figure("  peak memory", costs[0].peak_mb, "MB")
    if ten_times:
        card.at_most("  memory for ten times the length", costs[1].peak_mb / costs[0].peak_mb, 1.3, "×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--ten-times", action="store_true", help="also open tables ten times as long")
    options = parser.parse_args()
    card = Scorecard()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # A first run compiles the kernels.
        upright_cost(
            "analyze", write_plain_table(scratch / "short.parquet", 0.01), "--out", scratch / "first"
        )
        for shuffled in (False, True):
            score_zip(card, scratch, options.days, shuffled)
        for suffix in ("parquet", "feather", "csv"):
            score_table(card, scratch, options.days, suffix, options.ten_times)
    card.finish()


if __name__ == "__main__":
    main()
