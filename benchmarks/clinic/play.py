"""Playing a story and judging it, and shrinking one that fails."""

import hashlib
import logging
import os
import resource
import tempfile
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from random import Random
from unittest import mock

from benchmarks.clinic.audit import audit
from benchmarks.clinic.clinic import Clinic
from benchmarks.clinic.clock import VirtualClock
from benchmarks.clinic.disk import Disk, TimedOut
from benchmarks.clinic.story import Step
from benchmarks.clinic.truth import Wear
from upright.drive import DAILY_TABLE

_IN_MEMORY = Path("/dev/shm")
_OPTIONAL = (("crash", "at_write"), ("fault", "page"), ("typed",))


@dataclass
class Verdict:
    faults: list[str] = field(default_factory=list)  # Each starts with its kind and a colon.
    reached: Counter[str] = field(default_factory=Counter)
    came_back: int = 0  # Of the loans.
    undecided: int = 0  # Of those.
    came_back_plainly: int = 0  # Of the loans of sensors that never had a start aborted.
    undecided_plainly: int = 0
    digest: str = ""  # Of the study table and the store's archives, to show that a seed replays.

    @property
    def kinds(self) -> set[str]:
        return {fault.partition(":")[0] for fault in self.faults}


def play(story: Sequence[Step], keep: Path | None = None) -> Verdict:
    verdict, chance = Verdict(), Random(0)
    with _home(keep) as home, ExitStack() as stack:
        clock, disk = VirtualClock(), Disk()
        stack.enter_context(clock.installed(chance))
        stack.enter_context(disk.installed())
        clinic = Clinic(home, clock, disk, chance)
        stack.enter_context(clinic.worker.installed())
        try:
            for step in story:
                chance.seed(step.seed)
                getattr(clinic, step.action)(**step.arguments)
            chance.seed(0)
            clinic.calm_down()
            _judge(clinic, home, verdict)
        except TimedOut:
            verdict.faults.append("timed out: a step did not end")
        except Exception:
            verdict.faults.append(f"crash: {traceback.format_exc()}")
        verdict.faults += [f"crash: {bug}" for bug in (*clinic.bugs, *clinic.worker.bugs)]
        verdict.reached = clinic.reached
    return verdict


def _judge(clinic: Clinic, home: Path, verdict: Verdict) -> None:
    """Audit the drive, settle each decision as someone who knows the truth would, and audit it again."""
    evidence = (clinic.worker, clinic.wears, clinic.withdrawn, home / "store")
    verdict.faults, undecided = audit(*evidence)
    verdict.came_back = sum(bool(wear.wearer and wear.came_back) for wear in clinic.wears)
    doubted = {wear.log.number for wear in undecided.values() if wear.wearer}
    settled: set[str] = set()
    while undecided and not verdict.faults:  # One answer can take away what made another recording certain.
        for name, wear in undecided.items():
            if not _settle(clinic, name, wear):
                verdict.faults.append(f"unsettled: {name} would not take the loan of {wear}")
        clinic.work()
        settled |= undecided.keys()
        faults, undecided = audit(*evidence)
        left = sorted(settled & undecided.keys())
        verdict.faults += [*faults, *(f"unsettled: {name} still needs a decision" for name in left)]
        doubted |= {wear.log.number for wear in undecided.values() if wear.wearer}
    aborted = {wear.sensor for wear in clinic.wears if wear.wearer is None}
    plain = {wear.log.number for wear in clinic.wears if wear.came_back and wear.sensor not in aborted}
    verdict.undecided, verdict.undecided_plainly = len(doubted), len(doubted & plain)
    verdict.came_back_plainly = len(plain)
    files = [*sorted((home / "store").glob("*.zip")), *clinic.worker.drive.glob(DAILY_TABLE)]
    verdict.digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _settle(clinic: Clinic, name: str, wear: Wear) -> bool:
    if wear.wearer is None:
        return clinic.worker.annotate(name, "--exclude", "It lay in a drawer")
    return clinic.worker.annotate(name, "--loan", wear.loan or "none", "--participant", wear.wearer)


def shrink(story: Sequence[Step], kind: str) -> list[Step]:
    """Return a story with a fault of this kind, from which no step and no mishap can be left out."""
    steps = list(story)

    def keep_if_it_fails(shorter: list[Step]) -> bool:
        nonlocal steps
        if fails := shorter != steps and kind in play(shorter).kinds:
            steps = shorter
        return fails

    for sensor in [step.arguments["sensor"] for step in steps if step.action == "buy"]:
        keep_if_it_fails([step for step in steps if step.arguments.get("sensor") != sensor])
    size = len(steps)
    while size > 1:
        size = (size + 1) // 2
        for start in reversed(range(0, len(steps), size)):
            keep_if_it_fails(steps[:start] + steps[start + size :])
    for at in range(len(steps)):
        for names in _OPTIONAL if steps[at].action != "damage_drive" else ():
            plainer = {name: value for name, value in steps[at].arguments.items() if name not in names}
            keep_if_it_fails([*steps[:at], replace(steps[at], arguments=plainer), *steps[at + 1 :]])
    return steps


@contextmanager
def _home(keep: Path | None) -> Iterator[Path]:
    """Give a folder for the clinic, in which all of Upright's own state lands too."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))  # A power cut holds each file open.
    with ExitStack() as stack:
        parent = _IN_MEMORY if os.access(_IN_MEMORY, os.W_OK) else None
        home = keep or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="clinic-", dir=parent)))
        (home / "tmp").mkdir(parents=True)
        stack.enter_context(
            mock.patch.dict(os.environ, XDG_STATE_HOME=f"{home}/state", XDG_CONFIG_HOME=f"{home}/config")
        )
        os.environ.pop("UPRIGHT_CONFIG", None)
        stack.enter_context(mock.patch.object(tempfile, "tempdir", str(home / "tmp")))
        stack.enter_context(mock.patch.object(logging.getLogger("upright_edge"), "propagate", False))
        stack.enter_context(mock.patch.object(logging, "lastResort", logging.NullHandler()))
        stack.callback(os.umask, os.umask(0o022))
        yield home
