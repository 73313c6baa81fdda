"""A backlog through `worker run --once`: one core against two, and Dask against the local pool."""

import argparse
import os
import shutil
import tempfile
import zipfile
from pathlib import Path

from benchmarks.harness import Scorecard, upright_cost
from benchmarks.week import write_long_archive
from tests.support.jobs import dask_cluster


def another_recording(archive: Path, path: Path) -> Path:
    """The same samples as other bytes, which the worker takes for a recording of its own."""
    path.parent.mkdir(exist_ok=True)
    shutil.copyfile(archive, path)
    with zipfile.ZipFile(path, "a") as copy:
        copy.comment = path.name.encode()
    return path


def folder_mb(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=12)
    parser.add_argument("--days", type=float, default=7)
    options = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        parser.error("this needs two cores")

    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        os.environ.update(XDG_STATE_HOME=scratch, XDG_CONFIG_HOME=scratch)
        archive = write_long_archive(home / "week.zip", options.days)
        upright_cost("analyze", archive, "--out", home / "warm")  # Compiles the kernels.
        for number in range(options.recordings):  # A folder, since an S3 server would want a core of its own.
            another_recording(archive, home / "store" / f"R{number}.zip")

        def seconds_each(name: str, usable: list[int], *flags: object) -> float:
            os.sched_setaffinity(0, usable)
            places = ("--store", home / "store", "--out", home / name)
            cost = upright_cost("worker", "run", "--once", *places, *flags)
            assert len(list((home / name).glob("*/report.html"))) == options.recordings
            shutil.rmtree(home / name)
            return cost.wall_s / options.recordings

        one_s = seconds_each("one", cores[:1], "--jobs", 1)
        two_s = seconds_each("two", cores, "--jobs", 2)
        with dask_cluster(home / "cluster") as (address, _, _):
            dask_s = seconds_each("dask", cores, "--scheduler", address)

        card = Scorecard()
        card.figure(f"A recording of {options.days:g} days: its archive", archive.stat().st_size / 1e6, "MB")
        card.figure("  its results", folder_mb(home / "warm" / archive.stem), "MB")
        card.figure("  on one core", one_s, "s")
        card.figure("  on two cores", two_s, "s")
        card.figure("  on two Dask workers", dask_s, "s")
        card.at_least("Throughput of two cores over one", one_s / two_s, 1.6, "×")
        card.at_most("Time on Dask over the local pool", dask_s / two_s, 1.2, "×")
        card.finish()


if __name__ == "__main__":
    main()
