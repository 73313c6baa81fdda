"""Short recordings with random faults, through a real `station run` to a verified store.

The seed fixes each recording, its sensor's behaviour and its faults, and the order of the station's own
mishaps. Where in the station's work those strike is up to the machine. It covers what the clinic simulation
stands in for: real processes, threads, ports and signals.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from random import Random
from unittest import mock

from benchmarks.harness import Scorecard
from benchmarks.soak_cases import Case, Tally, audit

_TIMEOUT_S = 180  # Without one recording finished.
_SETTINGS = """
store.url = "{folder}/share"
station = {{ dev = "{folder}/dev", trust_clock = true, wait_scale = 0.01, partial_after_hours = 0.0002 }}
"""


class Station:
    """The station's process, and the mishaps that can be brought on it from outside."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._log = (folder / "station.log").open("ab")
        (folder / "store").mkdir()
        (folder / "dev").mkdir()
        (folder / "dead").touch()
        self._point_share("store")
        self._start()

    def strike(self, mishap: str, random: Random) -> None:
        if mishap == "kill -9":
            self.stop()
            self._start()
        elif mishap == "write errors":
            self._limit_files(random.choice([0, 300, 3000, 10_000, 30_000]))
        else:
            self._point_share("dead")

    def mend(self) -> None:
        self._limit_files(resource.RLIM_INFINITY)
        self._point_share("store")

    def backlog(self) -> int:
        """Downloads that the store has not yet verified."""
        return len(list(self._folder.glob("state/upright/station/spool/*/pages.bin")))

    def stop(self) -> None:
        assert self._process.poll() is None, f"the station ended by itself: see {self._log.name}"
        self._process.kill()
        self._process.wait()
        self._copier.wait()

    def _start(self) -> None:
        command = [sys.executable, "-B", "-m", "upright", "station", "run"]
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE)
        # Through a pipe, so that the limit on files spares the log.
        self._copier = subprocess.Popen(["cat"], stdin=self._process.stderr, stdout=self._log)
        self._process.stderr.close()

    def _limit_files(self, size: int) -> None:
        resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def _point_share(self, name: str) -> None:
        draft = self._folder / "share.new"
        draft.symlink_to(name)
        draft.replace(self._folder / "share")


def soak(folder: Path, recordings: int, seed: int, cables: int, mishap_every: int) -> Tally:
    """A mishap strikes the station each time that `mishap_every` more recordings have been plugged in."""
    (folder / "config.toml").write_text(_SETTINGS.format(folder=folder))
    settings = {"UPRIGHT_CONFIG": str(folder / "config.toml"), "XDG_STATE_HOME": str(folder / "state")}
    random = Random(seed)
    cases = [Case(Random(f"{seed} {number}"), number, folder) for number in range(recordings)]
    mishaps: Counter[str] = Counter()
    with mock.patch.dict(os.environ, settings), ExitStack() as stack:
        station = Station(folder)
        stack.callback(station.stop)
        waiting, plugged = cases[::-1], []
        stack.callback(lambda: [case.leave() for case in plugged])
        strike_at_s = mend_at_s = float("inf")
        progress_s = time.monotonic()
        while (waiting or plugged or station.backlog()) and time.monotonic() < progress_s + _TIMEOUT_S:
            # No faster than the station uploads, or most faults would find it with the same work in hand.
            while waiting and len(plugged) < cables and station.backlog() < cables:
                plugged.append(waiting.pop())
                plugged[-1].arrive()
                if (recordings - len(waiting)) % mishap_every == 0:
                    strike_at_s = min(strike_at_s, time.monotonic() + random.uniform(0, 0.3))
            if time.monotonic() > mend_at_s:
                station.mend()
                mend_at_s = float("inf")
            elif time.monotonic() > strike_at_s and mend_at_s == float("inf"):
                mishap = ("kill -9", "write errors", "store down")[mishaps.total() % 3]
                mishaps[mishap] += 1
                station.strike(mishap, random)
                strike_at_s, mend_at_s = float("inf"), time.monotonic() + random.uniform(0.2, 0.8)
            for case in [case for case in plugged if case.is_done()]:
                case.leave()
                plugged.remove(case)
                progress_s = time.monotonic()
            time.sleep(0.02)
        timed_out = bool(waiting or plugged or station.backlog())
    tally = audit(cases, folder / "store")
    tally.faults += mishaps
    tally.wrong += ["It ran out of time."] * timed_out
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cables", type=int, default=24, help="sensors plugged in at once")
    parser.add_argument("--keep", type=Path, help="a new folder to work in, which is kept")
    options = parser.parse_args()

    start_s = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep.absolute() if options.keep else Path(scratch)
        folder.mkdir(parents=True, exist_ok=not options.keep)
        tally = soak(folder, options.recordings, options.seed, options.cables, mishap_every=12)

    card = Scorecard()
    for fault, count in sorted(tally.faults.items()):
        card.figure(f"Faults: {fault}", count)
    card.figure("Archives, each verified", tally.archives)
    card.figure("Partial archives that were continued", tally.continued)
    card.figure("Samples compared", tally.samples)
    card.figure("Time", time.monotonic() - start_s, "s")
    card.at_least("Recordings stored", tally.stored, options.recordings)
    card.at_most("Samples missing", tally.missing, 0)
    card.at_most("Samples doubled or invented", tally.extra, 0)
    card.at_most("Recordings with a wrong value, time or participant", len(tally.wrong), 0)
    print(*tally.wrong, sep="\n", end="\n" * bool(tally.wrong))
    card.finish()


if __name__ == "__main__":
    main()
