"""`upright analyze` as a whole process, with its report: speed, memory and the archive's size."""

import argparse
import compileall
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import upright
import upright_worker
from benchmarks.harness import Cost, Scorecard, process_cost, upright_cost
from benchmarks.week import SAMPLES_PER_DAY, metaprocessor_s_per_sample, write_long_archive

MERELY_READ = """
import sys, zipfile, pyarrow as pa, pyarrow.parquet as pq
with zipfile.ZipFile(sys.argv[1]) as archive:
    for name in archive.namelist():
        if name.endswith(".parquet"):
            pq.ParquetFile(pa.BufferReader(archive.read(name))).read()
"""
REPEATS, LONG_REPEATS = 5, 3


def analyze_cost(archive: Path) -> Cost:
    with tempfile.TemporaryDirectory(dir=archive.parent) as results:
        return upright_cost("analyze", archive, "--out", results)


def undisturbed(costs: Sequence[Cost]) -> Cost:
    """The least times and the most memory."""
    return Cost(
        min(cost.wall_s for cost in costs),
        min(cost.cpu_s for cost in costs),
        max(cost.peak_mb for cost in costs),
    )


def week_costs(archive: Path) -> tuple[Cost, Cost]:
    """The costs of analysing and of merely reading. The two take turns."""
    for package in (upright, upright_worker):  # As `pip install` does.
        compileall.compile_dir(package.__path__[0], quiet=1)
    analyze_cost(archive)  # The first run may also compile the kernels.
    pairs = [
        (analyze_cost(archive), process_cost([sys.executable, "-c", MERELY_READ, archive]))
        for _ in range(REPEATS)
    ]
    analysing, reading = map(undisturbed, zip(*pairs, strict=True))
    return analysing, reading


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--week-only", action="store_true", help="leave out the ten weeks")
    week_only = parser.parse_args().week_only
    card = Scorecard()
    with tempfile.TemporaryDirectory() as scratch:
        archive = write_long_archive(Path(scratch, "week.zip"), days=7)
        week, reading = week_costs(archive)
        peer_s = metaprocessor_s_per_sample() * 7 * SAMPLES_PER_DAY
        card.at_most("A week's archive", archive.stat().st_size / 1e6, 150, "MB")
        card.figure("MetaProcessor's UpTime on a week, scaled up", peer_s / 60, "min")
        card.figure("analyze on a week", week.wall_s, "s")
        card.figure("  its CPU time", week.cpu_s, "s")
        card.figure("Merely reading the archive", reading.wall_s, "s")
        card.figure("  its CPU time", reading.cpu_s, "s")
        card.at_least("Speed against MetaProcessor, where the aim is 1,000", peer_s / week.wall_s, 250, "×")
        card.at_most("Time against merely reading the archive", week.wall_s / reading.wall_s, 4.5, "×")
        card.at_most("Peak memory for a week", week.peak_mb, 800, "MB")
        if not week_only:
            archive = write_long_archive(Path(scratch, "ten-weeks.zip"), days=70)
            runs = [analyze_cost(archive) for _ in range(LONG_REPEATS)]
            ten_weeks = undisturbed(runs)
            card.figure(
                "Ten weeks against one: time of the slowest run",
                max(run.wall_s for run in runs) / week.wall_s,
                "×",
            )
            card.at_most("Ten weeks against one: memory", ten_weeks.peak_mb / week.peak_mb, 1.3, "×")
            card.at_most("Ten weeks against one: time", ten_weeks.wall_s / week.wall_s, 11, "×")
    card.finish()


if __name__ == "__main__":
    main()
