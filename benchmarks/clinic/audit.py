"""Holding the drive to the truth, once the faults have stopped."""

import csv
import json
import zipfile
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.parquet as pq

from benchmarks.clinic.clock import START_S
from benchmarks.clinic.sensors import PERIOD_MS, sample_numbers
from benchmarks.clinic.truth import Wear
from benchmarks.clinic.worker import Analysed, VirtualWorker
from upright.drive import DAILY_TABLE, RESULT_RECEIPT, SUMMARY

ZONE = ZoneInfo("America/Denver")
_GOOD_TIME_MS = 2000
_PASSES_FOR_DRIFT_S = 3600  # A smaller difference between two clocks may be taken for the sensor's drift.


@dataclass(frozen=True)
class Published:
    """A result with rows in the study table."""

    name: str
    participant: str
    first_date: str
    flags: set[str]
    samples: Analysed

    @property
    def logs(self) -> list[int]:
        return np.unique(self.samples.logs).tolist()


def published_results(worker: VirtualWorker) -> list[Published]:
    table, results = worker.drive / DAILY_TABLE, {}
    rows = list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []
    for row in reversed(rows):
        name = row["recording_id"]
        if (receipt := worker.drive / name / RESULT_RECEIPT).exists():
            stated = json.loads(receipt.read_text())
            flags, samples = (
                {flag["code"] for flag in stated["flags"]},
                worker.analysed[stated["fingerprint"]],
            )
            results[name] = Published(name, row["participant"], row["date"], flags, samples)
    return [results[name] for name in sorted(results)]


def logs_in(archive: Path) -> set[int]:
    """Return the logs that an archive has samples of, read with none of Upright's code."""
    with zipfile.ZipFile(archive) as files, files.open(f"{archive.stem}-Accelerometer.parquet") as stream:
        return set(pq.ParquetFile(stream).read(["x"], use_threads=False)["x"].unique().to_pylist())


def audit(
    worker: VirtualWorker, wears: Sequence[Wear], withdrawn: Container[str], store: Path
) -> tuple[list[str], dict[str, Wear]]:
    """Return all that is wrong, and the recordings that need a decision with what each really is."""
    status, results, faults = worker.status(), published_results(worker), []
    by_log = defaultdict(list)
    for result in results:
        if len(result.logs) != 1 or not 0 < result.logs[0] <= len(wears):
            faults.append(f"wrong values: {result.name} has samples of logs {result.logs}")
        else:
            by_log[result.logs[0]].append(result)

    def listed(kind: str) -> dict[str, Wear]:
        archives = {entry["name"]: store / f"{entry['name']}.zip" for entry in status[kind]}
        return {
            name: wears[log - 1]
            for name, path in archives.items()
            for log in logs_in(path)
            if 0 < log <= len(wears)
        }

    undecided, excluded = listed("needs_decision"), listed("excluded")
    for wear in (wear for wear in wears if wear.came_back and wear.log.times_ms):
        found = by_log[wear.log.number]
        if wear.wearer is None or wear.wearer in withdrawn or wear.is_excluded:
            faults += [f"wrong person: {wear} should not count, but is in {each.name}" for each in found]
        if wear.wearer in withdrawn:
            continue
        if wear.is_excluded or wear.wearer is None:
            if wear not in (*excluded.values(), *undecided.values()):
                faults.append(f"lost: {wear} is listed neither as excluded nor as needing a decision")
        elif len(found) > 1:
            faults.append(f"twice: {wear} is in {[each.name for each in found]}")
        elif found:
            faults += _faults_of(found[0], wear, worker.drive, may_lack=wear in undecided.values())
        elif wear not in undecided.values():
            faults.append(f"lost: {wear} is neither published nor listed as needing a decision")
    faults += [f"status: {problem}" for problem in status["problems"]]
    return faults, undecided


def _faults_of(result: Published, wear: Wear, drive: Path, may_lack: bool) -> Iterator[str]:
    samples, true = result.samples, sample_numbers(np.array(wear.log.times_ms))
    if result.participant != wear.wearer:
        yield f"wrong person: {wear} is under {result.participant!r} in {result.name}"
    # A token's entries, or a cut, can halve the sample at either end of a piece.
    slack = 2 * (wear.visits + 1)
    strangers, missing = len(np.setdiff1d(samples.numbers, true)), len(np.setdiff1d(true, samples.numbers))
    if strangers > 1 or (np.diff(samples.numbers) <= 0).any():
        yield f"wrong values: {result.name} has {strangers} samples that {wear} never held, or some twice"
        return
    if not may_lack and max(missing, len(true) - len(samples.logs)) > slack:
        yield f"lost: {result.name} lacks {missing} of the {len(true)} samples of {wear}"
    true_ms = 1000 * START_S + (samples.numbers + 0.5) * PERIOD_MS
    off_ms = float(np.abs(samples.epoch_ms - true_ms).max())
    if off_ms > _allowed_ms(wear, true_ms[-1]):
        yield f"wrong date: {result.name} is out by {off_ms / 1000:,.1f} s for {wear}"
    differences_s = [abs(error_s - wear.start_error_s) for error_s in wear.reading_errors_s]
    can_tell = differences_s and min(differences_s) > _PASSES_FOR_DRIFT_S and wear.visits == 1
    if can_tell and wear.start_error_s and "clock_disagrees" not in result.flags:
        yield f"wrong date: {result.name} has no flag, though its two clock readings disagree"
    shown = json.loads((drive / result.name / SUMMARY).read_text())["gyroscope"]
    first = datetime.fromisoformat(shown["first"])
    if (
        abs(first.timestamp() * 1000 - samples.epoch_ms[0]) > 1
        or f"{first.astimezone(ZONE).date()}" != result.first_date
    ):
        yield f"wrong date: the tables of {result.name} do not begin at its first sample"


def _allowed_ms(wear: Wear, last_ms: float) -> float:
    """Return 2 s given two good clock readings, and otherwise also the error and drift that were injected."""
    errors_s = [wear.start_error_s, *(s for s in wear.reading_errors_s if abs(s) < _PASSES_FOR_DRIFT_S)]
    has_two_good = wear.reading_errors_s and not any([wear.start_error_s, *wear.reading_errors_s])
    drift_ms = 0 if has_two_good else abs(wear.drift_ppm) * 1e-6 * (last_ms - wear.started_ms)
    return _GOOD_TIME_MS + drift_ms + 1000 * max(map(abs, errors_s))
