"""Checks that only a station needs."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from upright.archive.sensor_state import ENTRIES_PER_S
from upright.base.paths import state_folder, worker_folder, worker_folders
from upright.base.times import MS_PER_DAY
from upright.service import is_locked, lock_file
from upright.settings.station import StationSettings
from upright_edge.doctor.check_result import CheckResult
from upright_edge.manual.opening import ports_in
from upright_edge.station.operations import StationOperations

_UDEV_RULE = Path("/etc/udev/rules.d/70-upright-metawear.rules")
_LOG_ENTRIES = 2**26  # The most that a MetaMotionS reports.
_LOG_DAYS = _LOG_ENTRIES / ENTRIES_PER_S * 1000 / MS_PER_DAY


def check_ports(operations: StationOperations) -> Iterator[CheckResult]:
    ports = ports_in(operations, None)
    if denied := [port for port in ports if not os.access(port.path, os.R_OK | os.W_OK)]:
        fix = "sudo usermod --append --groups dialout USER, then sign in again."
        yield CheckResult("ports", "failed", f"{denied[0].path} may not be opened by this user.", fix)
    elif shutil.which("ModemManager", path="/usr/sbin") and not _UDEV_RULE.exists():
        fix = f"Run deploy/install-station.sh, which writes {_UDEV_RULE}."
        yield CheckResult(
            "ports", "warning", "ModemManager may talk to each sensor as it is plugged in.", fix
        )
    else:
        yield CheckResult("ports", "ok", f"Sensors plugged in: {len(ports)}.")
    cables = operations.settings.station.cables
    fix = "Plug a sensor into each cable, run `upright metawear list`, and add each to [[station.cables]]."
    if not cables:
        yield CheckResult("cables", "warning", "None is set, so the screen's panels have no colours.", fix)
    elif strays := sorted({port.usb_port for port in ports} - {cable.usb_port for cable in cables}):
        yield CheckResult("cables", "warning", f"No cable is set for USB port {strays[0]}.", fix)
    else:
        yield CheckResult(
            "cables", "ok", ", ".join(f"{cable.title} on {cable.usb_port}" for cable in cables) + "."
        )


def check_ids(operations: StationOperations) -> Iterator[CheckResult]:
    ids = operations.settings.ids
    if ids.study_pattern and not ids.study:
        found = "No study is set, so the screen cannot make a recording's id."
        yield CheckResult("ids", "failed", found, "Set `study` under [ids], such as END012.")


def check_lending(station: StationSettings) -> Iterator[CheckResult]:
    """Find settings that are valid, but under which the station would fail its staff."""
    if station.wear_days > _LOG_DAYS:
        found = f"A sensor has room for {_LOG_DAYS:.2f} days, so none will start for {station.wear_days:g}."
        yield CheckResult(
            "wear", "failed", found, f"Set `wear_days` under [station] to {int(_LOG_DAYS)} or less."
        )
    if station.wait_scale < 1:
        found = "Waits are shortened for emulated sensors. A real one would be given too little time."
        yield CheckResult("waits", "warning", found, "Remove `wait_scale` from [station].")


def check_printer(operations: StationOperations) -> Iterator[CheckResult]:
    command = operations.settings.station.print_command
    if command and not shutil.which(command[0]):
        fix = "Install it (for lp: sudo apt install cups), or change [station] print_command."
        yield CheckResult("printer", "failed", f"{command[0]} is not installed.", fix)


def check_running(role: str, out: str | None) -> Iterator[CheckResult]:
    """Say whether the daemon runs. For a worker, `out` is its results folder; without one, any will do."""
    try:
        workers = [worker_folder(Path(out).expanduser())] if out else worker_folders()
        folders = workers if role == "worker" else [state_folder()]
        is_running = any(is_locked(lock_file(role, folder)) for folder in folders)
    except OSError:
        return  # The check of permissions says why.
    if is_running:
        yield CheckResult(role, "ok", f"It is running. `upright {role} status` says more.")
    else:
        fix = f"sudo systemctl start upright-{role}, or `upright {role} run`."
        yield CheckResult(role, "warning", "It is not running.", fix)
