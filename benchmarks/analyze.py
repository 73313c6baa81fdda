"""`upright analyze` as a whole process, with its report: speed, memory and the archive's size."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Cost, Scorecard, process_cost, upright_cost
from benchmarks.week import SAMPLES_PER_DAY, metaprocessor_s_per_sample, write_long_archive

MERELY_READ = """
import sys, zipfile, pyarrow as pa, pyarrow.parquet as pq
with zipfile.ZipFile(sys.argv[1]) as archive:
    for name in archive.namelist():
        if name.endswith(".parquet"):
            pq.ParquetFile(pa.BufferReader(archive.read(name))).read()
"""


def analyze_cost(archive: Path, repeats: int) -> Cost:
    costs = [
        upright_cost("analyze", archive, "--out", archive.with_suffix(f".{run}")) for run in range(repeats)
    ]
    return min(costs, key=lambda cost: cost.wall_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--week-only", action="store_true", help="leave out the ten weeks")
    week_only = parser.parse_args().week_only
    card = Scorecard()
    with tempfile.TemporaryDirectory() as scratch:
        archive = write_long_archive(Path(scratch, "week.zip"), days=7)
        week = analyze_cost(archive, repeats=3)  # The first run may also compile the kernels.
        reading_s = min(process_cost([sys.executable, "-c", MERELY_READ, archive]).wall_s for _ in range(3))
        peer_s = metaprocessor_s_per_sample() * 7 * SAMPLES_PER_DAY
        card.at_most("A week's archive", archive.stat().st_size / 1e6, 150, "MB")
        card.figure("MetaProcessor's UpTime on a week, scaled up", peer_s / 60, "min")
        card.figure("analyze on a week", week.wall_s, "s")
        card.figure("  its CPU time", week.cpu_s, "s")
        card.at_least("Speed against MetaProcessor", peer_s / week.wall_s, 250, "×")
        card.at_most("Time against merely reading the archive", week.wall_s / reading_s, 4.5, "×")
        card.at_most("Peak memory for a week", week.peak_mb, 800, "MB")
        if not week_only:
            ten_weeks = analyze_cost(write_long_archive(Path(scratch, "ten-weeks.zip"), days=70), repeats=1)
            card.at_most("Ten weeks against one: memory", ten_weeks.peak_mb / week.peak_mb, 1.3, "×")
            card.at_most("Ten weeks against one: time", ten_weeks.wall_s / week.wall_s, 11, "×")
    card.finish()


if __name__ == "__main__":
    main()
