"""Simulate clinics, one for each seed, and hold what they publish to the truth."""

import argparse
import os
import sys
import time
from collections import Counter
from pathlib import Path

from benchmarks.clinic.clinic import SITUATIONS
from benchmarks.clinic.play import Verdict, play, shrink
from benchmarks.clinic.story import LOANS, write_story
from benchmarks.harness import Scorecard


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.clinic", description=__doc__)
    parser.add_argument("--loans", type=int, default=5000, help="go on until this many were made")
    parser.add_argument("--seed", type=int, default=1, help="of the first clinic")
    parser.add_argument("--clinic-loans", type=int, default=LOANS, help="starts in each clinic")
    parser.add_argument(
        "--no-shrink", action="store_true", help="go on after a failure, and do not shrink it"
    )
    parser.add_argument("--keep", type=Path, help="a new folder for the first clinic's files")
    options = parser.parse_args()

    total, seed = Verdict(), options.seed
    while total.reached["loan"] < options.loans and (options.no_shrink or not total.faults):
        story = write_story(seed, options.clinic_loans)
        verdict = play(story, options.keep.absolute() if options.keep and seed == options.seed else None)
        counts = f"{verdict.reached['loan']} loans, {verdict.came_back} back, {verdict.undecided} undecided"
        print(f"Seed {seed}: {counts}", file=sys.stderr, flush=True)
        for fault in verdict.faults:
            print(f"Seed {seed}: {fault}", flush=True)
        if verdict.faults and not options.no_shrink:
            short = shrink(story, verdict.faults[0].partition(":")[0])
            print("The shortest story that fails so:", *short, *play(short).faults, sep="\n  ")
        total.faults += verdict.faults
        total.reached.update(verdict.reached)
        total.came_back += verdict.came_back
        total.undecided += verdict.undecided
        total.came_back_plainly += verdict.came_back_plainly
        total.undecided_plainly += verdict.undecided_plainly
        seed += 1

    card, kinds = Scorecard(), Counter(fault.partition(":")[0] for fault in total.faults)
    card.figure("Clinics, each with its own seed", seed - options.seed)
    for situation in SITUATIONS:
        card.at_least(f"Reached: {situation}", total.reached[situation], 1)
    card.figure("Loans that came back", total.came_back)
    card.figure("Of those, needed a decision", total.undecided)
    card.figure("That is", 100 * total.undecided / max(total.came_back, 1), "%")
    card.figure("Loans that came back, of sensors with no aborted start", total.came_back_plainly)
    plain_pct = 100 * total.undecided_plainly / max(total.came_back_plainly, 1)
    card.at_most("Of those, needed a decision", plain_pct, 1, "%")
    for kind in dict.fromkeys(
        ["lost", "wrong person", "wrong date", "wrong values", "twice", "unsettled", *kinds]
    ):
        card.at_most(f"Faults: {kind}", kinds[kind], 0)
    card.figure("CPU time for each loan", time.process_time() / max(total.reached["loan"], 1), "s")
    card.finish()


if __name__ == "__main__":
    if os.environ.get("PYTHONHASHSEED") != "0":  # The order of a set of names decides that of some writes.
        os.execve(sys.executable, sys.orig_argv, os.environ | {"PYTHONHASHSEED": "0"})
    main()
