"""Running the demo, and telling the user how far it is."""

import csv
import json
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from upright.base.terminal import say
from upright.commands.demo.folder import DemoFolder
from upright.commands.demo.patients import Patient
from upright.commands.demo.processes import Processes, supervised
from upright.drive import DAILY_TABLE, INDEX_PAGE, REPORT_PAGE
from upright.errors import UprightError
from upright.tables.writing import unguard_text

_POLL_S = 2.0
_STALLED_AFTER_S = 600.0


def run_demo(folder: DemoFolder, patients: Sequence[Patient]) -> None:
    # The station's socket lives in its state folder, and a socket's path must be short.
    with (
        tempfile.TemporaryDirectory(prefix="upright-") as scratch,
        supervised(folder.settings_file, Path(scratch), folder.logs) as processes,
    ):
        dev = Path(scratch, "dev")
        dev.mkdir()
        folder.write_settings(dev)
        say("Starting a station and a worker, and plugging in what the patients wore.")
        processes.run("worker", "worker", "setup")
        processes.start("station", "station", "run")
        processes.start("worker", "worker", "run")
        for patient in patients:
            processes.start(f"sensor-{patient.label}", *patient.arguments, f"--dev={dev}")
        _follow(processes, folder, patients)
        processes.stop()

        rows = _daily_rows(folder)
        if len({row["participant"] for row in rows if row["valid"] == "true"}) > 1:
            say("Writing the study report.")
            folder.write_settings(dev, {patient.participant: patient.participant for patient in patients})
            processes.run("worker", "worker", "run", "--once")
    _show_results(folder, rows)


def _follow(processes: Processes, folder: DemoFolder, patients: Sequence[Patient]) -> None:
    """Print each change until every patient has a result."""
    shown, changed_s = "", time.monotonic()
    while True:
        time.sleep(_POLL_S)
        processes.check()
        published = {row["participant"] for row in _daily_rows(folder)}
        station = json.loads(processes.output_of("station", "status", "--json") or "{}")
        stages = {
            patient.participant: _stage(patient.participant, station, published) for patient in patients
        }
        if (line := "  " + " | ".join(f"{name}: {stage}" for name, stage in stages.items())) != shown:
            say(line)
            shown, changed_s = line, time.monotonic()
        if stages.keys() <= published:
            return
        if "analysing" in stages.values():
            _check_worker(processes)
        if time.monotonic() - changed_s > _STALLED_AFTER_S:
            raise UprightError(f"The demo has stalled. The logs in {folder.logs} should say why.")


def _stage(participant: str, station: dict[str, Any], published: set[str]) -> str:
    if participant in published:
        return "done"
    for recording in station.get("recordings", ()):
        if recording["participant"] == participant:
            return "analysing" if recording["stored"] else "uploading"
    for sensor in (cable["sensor"] for cable in station.get("cables", ())):
        if sensor["participant"] == participant and sensor["stage"] == "get_help":
            raise UprightError(f"The station could not download {participant}: {sensor['detail']}")
        if sensor["participant"] == participant and sensor["stage"] != "looking":
            downloading = sensor["stage"] == "downloading"
            return f"downloading {int(sensor['percent'] or 0) // 10 * 10}%" if downloading else "packing"
    return "plugging in"


def _check_worker(processes: Processes) -> None:
    status = json.loads(processes.output_of("worker", "status", "--json") or "{}")
    for failure in status.get("failed", ()):
        raise UprightError(f"The worker could not analyse the recording: {failure['reason']}")


def _daily_rows(folder: DemoFolder) -> list[dict[str, str]]:
    path = folder.drive.root / DAILY_TABLE
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8-sig") as file:
        return [{name: unguard_text(cell) for name, cell in row.items()} for row in csv.DictReader(file)]


def _show_results(folder: DemoFolder, rows: list[dict[str, str]]) -> None:
    width = max(len(row["participant"]) for row in rows)
    say("")
    for row in rows:
        uptime = f"{float(row['uptime_pct']):5.1f}%" if row["uptime_pct"] else "unknown"
        remark = "" if row["valid"] == "true" else ", too short to be a valid day"
        hours = float(row["hours_recorded"])
        say(f"{row['participant']:<{width}}  {row['date']}  UpTime {uptime} of {hours:.2f} h{remark}")
    say(f"\nOpen {folder.drive.root / INDEX_PAGE}")
    if (study := folder.drive.study / REPORT_PAGE).exists():
        say(f"The study report is {study}")
