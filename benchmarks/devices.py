"""Opening a week of ActiGraph and of GENEActiv, against actfast, the quickest reader on PyPI for each."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import actfast
import numpy as np

import upright
from benchmarks.device_files import geneactiv_header, geneactiv_pages, gt3x_activity, gt3x_records, write_gt3x
from benchmarks.harness import Scorecard, process_cost
from benchmarks.week import START_MS, real_signals

OURS = "import sys, upright; upright.read(sys.argv[1])"
THEIRS = "import sys, actfast; actfast.read(sys.argv[1])"
HOUR_S = 3600
ROUNDS = 3
SCALE_AND_RATE = (0, 0, 55, 0, 0, 0, 64, 9, 1, 0, 10, 0, 30, 0, 0, 0)  # actfast takes them from the log.


def hours_of(days: float, rate_hz: int) -> Iterator[tuple[int, np.ndarray]]:
    """Real movement over and over, with fresh noise so that the repeats do not pack."""
    rows, noise = HOUR_S * rate_hz, np.random.default_rng(0)
    signals = np.array([np.resize(axis, rows) for axis in real_signals()[:3]])
    for hour in range(round(24 * days)):
        yield hour, signals + noise.normal(0, 0.005, signals.shape)


def write_actigraph(path: Path, days: float) -> Path:
    start_s = int(START_MS // 1000)
    log = (
        gt3x_activity(acc_g, start_s + hour * HOUR_S, 30, packed=True) for hour, acc_g in hours_of(days, 30)
    )
    settings = gt3x_records(21, np.array([start_s]), np.array([SCALE_AND_RATE]))
    return write_gt3x(path, chain([settings], log), start_s, 30)


def write_geneactiv(path: Path, days: float) -> Path:
    pages_an_hour = HOUR_S * 50 // 300
    with path.open("wb") as file:
        file.write(geneactiv_header(50, round(24 * days) * pages_an_hour))
        for hour, acc_g in hours_of(days, 50):
            file.write(geneactiv_pages(acc_g, START_MS + 1000 * hour * HOUR_S, 50, hour * pages_an_hour))
    return path


def largest_difference_g(path: Path, series: str) -> float:
    theirs = actfast.read(str(path))["timeseries"][series]["acceleration"]
    ours = upright.read(path)[0].accelerometer
    assert ours and ours.rows == len(theirs)
    starts = range(0, ours.rows, 1 << 20)
    return max(
        float(np.abs(ours.values(at, at + (1 << 20)).T - theirs[at : at + (1 << 20)]).max()) for at in starts
    )


def score(card: Scorecard, name: str, path: Path) -> None:
    """Time whole processes, imports included, by turns."""
    rounds = [
        [process_cost([sys.executable, "-c", code, path]) for code in (OURS, THEIRS)] for _ in range(ROUNDS)
    ]
    ours, theirs = (min(costs, key=lambda cost: cost.wall_s) for costs in zip(*rounds, strict=True))
    card.figure(f"{name}: upright.read", ours.wall_s, "s")
    card.figure("  actfast", theirs.wall_s, "s")
    card.at_most("  time against that", ours.wall_s / theirs.wall_s, 1.5, "×")
    card.figure("  CPU time against that", ours.cpu_s / theirs.cpu_s, "×")
    card.at_most("  peak memory", ours.peak_mb, 1000, "MB")
    card.figure("  actfast's peak memory", theirs.peak_mb, "MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    days, card = parser.parse_args().days, Scorecard()
    with tempfile.TemporaryDirectory() as name:
        packed = write_actigraph(Path(name, "packed.gt3x"), days)
        score(card, "wGT3X-BT at 30 Hz", packed)
        card.at_most("  largest difference", largest_difference_g(packed, "acceleration"), 0.001, "g")
        pages = write_geneactiv(Path(name, "pages.bin"), days)
        score(card, "GENEActiv at 50 Hz", pages)
        card.at_most("  largest difference", largest_difference_g(pages, "high_frequency"), 0.001, "g")
    card.finish()


if __name__ == "__main__":
    main()
