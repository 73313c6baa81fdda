"""Timing, peak memory and verdicts, for every benchmark."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

TEST_DATA = Path(os.environ.get("UPRIGHT_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float  # Of the largest single process.


def process_cost(command: Sequence[object]) -> Cost:
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return Cost(*map(float, done.stdout.split()))


def upright_cost(*arguments: object) -> Cost:
    return process_cost([sys.executable, "-m", "upright", *arguments])


def best_time_s(work: Callable[[], object], repeats: int = 3) -> float:
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start)
    return min(times_s)


class Scorecard:
    """Prints each figure beside its target. `finish` exits with 1 if any was missed."""

    def __init__(self) -> None:
        self._missed = False

    def figure(self, name: str, value: float, unit: str = "", verdict: str = "") -> None:
        shown = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        print(f"{name:<62}{shown:>10} {unit:<6}{verdict}".rstrip(), flush=True)

    def at_least(self, name: str, value: float, target: float, unit: str = "") -> None:
        self._judge(name, value, unit, value >= target, f"at least {target:,g}")

    def at_most(self, name: str, value: float, target: float, unit: str = "") -> None:
        self._judge(name, value, unit, value <= target, f"at most {target:,g}")

    def finish(self) -> None:
        sys.exit(int(self._missed))

    def _judge(self, name: str, value: float, unit: str, met: bool, target: str) -> None:
        self._missed |= not met
        self.figure(name, value, unit, f"{'met' if met else 'MISSED'}: {target}")
