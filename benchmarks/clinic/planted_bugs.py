"""Plant ten bugs, one at a time, and show that the simulation catches each. No file is changed."""

import argparse
import importlib.machinery
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import Scorecard

CHECKOUT = Path(__file__).resolve().parents[2]
_MOST_CLINICS, _LOANS = 60, 12
_MATCHING = "shared/upright/attribution/matching.py"


class Edit(NamedTuple):
    file: str
    old: str
    new: str


BUGS = {
    "no fsync": [Edit("shared/upright/base/durable.py", "os.fsync(descriptor)", "pass")],
    "a doubled scale": [Edit("edge/upright_edge/sensor/chips.py", "16.4, 32.8, 65.6", "16.4, 16.4, 65.6")],
    "a late loan is ignored": [
        Edit(
            "shared/upright/attribution/fitting.py",
            "if not log.downloads:",
            "if not log.downloads or not log.downloads[0].arming:",
        )
    ],
    "a late loan names a log but does not date it": [
        Edit(
            "shared/upright/attribution/describing.py",
            "date_log(log, arming,",
            "date_log(log, log.downloads[0].arming,",
        )
    ],
    "the station's guess is final": [
        Edit(
            _MATCHING,
            "        proven = [loan for loan in fitting",
            "        if guess := self._guess(log):\n"
            "            return LoanMatch(guess, fits=True, is_firm=True)\n"
            "        proven = [loan for loan in fitting",
        ),
        Edit(_MATCHING, "if len(rivals) > 1 else ()", "if False else ()"),
    ],
    "the next log is taken for the rest of a cut download": [
        Edit(
            "edge/upright_edge/spool/state.py",
            "        last = self.statuses[-1]\n",
            "        return not status.logging\n",
        ),
        Edit("edge/upright_edge/spool/transfer.py", "raise AnotherLogError(page)", "pass"),
    ],
    "a start that was never confirmed counts": [
        Edit(_MATCHING, "and not match.loan.arming.armed and", "and False and")
    ],
    "pieces from two stations are two results": [
        Edit("shared/upright/attribution/pieces.py", "    for later in outlined:", "    for later in ():"),
        Edit(_MATCHING, "if len(rivals) > 1 else ()", "if False else ()"),
    ],
    "a loan's correction does not reach its log": [
        Edit("shared/upright/attribution/facts.py", "if about in lenders:", "if False:")
    ],
    "an exclusion is ignored": [
        Edit("shared/upright/attribution/describing.py", "= exclusion_reason(corrections)", "= None")
    ],
}


def plant(edits: list[Edit]) -> None:
    """Apply the edits to each module's source as it is imported."""
    loader = importlib.machinery.SourceFileLoader
    get_code = loader.get_code

    def edited(self: importlib.machinery.SourceFileLoader, name: str) -> object:
        if not (own := [edit for edit in edits if self.path.endswith(edit.file)]):
            return get_code(self, name)
        source = Path(self.path).read_text(encoding="utf-8")
        for edit in own:
            if source.count(edit.old) != 1:
                sys.exit(f"{edit.file} no longer has {edit.old!r} just once. Plant this bug another way.")
            source = source.replace(edit.old, edit.new)
        return compile(source, self.path, "exec")

    loader.get_code = edited  # type: ignore[assignment, method-assign]


def hunt(bug: str) -> None:
    """Print the first seed that shows a wrong or lost recording, and that fault."""
    plant(BUGS[bug])
    from benchmarks.clinic.play import play
    from benchmarks.clinic.story import write_story

    for seed in range(1, _MOST_CLINICS + 1):
        if faults := [
            fault for fault in play(write_story(seed, _LOANS)).faults if not fault.startswith("crash")
        ]:
            print(seed, faults[0])
            return


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=BUGS, help="plant this one, in this process")
    if only := parser.parse_args().only:
        hunt(only)
        return
    from benchmarks.clinic.play import play
    from benchmarks.clinic.story import write_story

    card, passes = Scorecard(), cache(lambda seed: not play(write_story(seed, _LOANS)).faults)
    for bug in BUGS:
        command = [sys.executable, "-m", "benchmarks.clinic.planted_bugs", "--only", bug]
        done = subprocess.run(
            command, env=os.environ | {"PYTHONHASHSEED": "0"}, stdout=subprocess.PIPE, text=True
        )
        # It counts only if the same story passes without the bug.
        card.at_least(f"Caught: {bug}", bool(done.stdout) and passes(int(done.stdout.split()[0])), 1)
        print(f"  Seed {done.stdout.strip()[:200]}" if done.stdout else "", flush=True)
    card.finish()


if __name__ == "__main__":
    main()
