"""Checks that a station and a worker share: settings, clock, disk, permissions and drive."""

import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

from upright.base.paths import state_folder
from upright.drive import Drive
from upright.errors import UprightError
from upright.settings import Settings
from upright.settings.file import settings_file
from upright_edge.doctor.check_result import CheckResult
from upright_edge.station.clock import clock_is_trusted
from upright_edge.station.summary import ROOM_FOR_THREE_WEEKS_MB, free_mb

_ROOM_FOR_A_WEEK_MB = 800


def check_settings(settings: Settings) -> Iterator[CheckResult]:
    path = settings_file()
    if path is None:
        yield CheckResult("settings", "ok", "There is no settings file, so the defaults apply.")
    elif settings.store.secret_key and path.stat().st_mode & stat.S_IROTH:
        yield CheckResult(
            "settings", "warning", f"Every user can read the keys in {path}.", f"chmod o-r {path}"
        )
    else:
        yield CheckResult(
            "settings", "ok", f"{path} is valid. Sentry is {'on' if settings.sentry.dsn else 'off'}."
        )


def check_clock(settings: Settings, starts_sensors: bool) -> Iterator[CheckResult]:
    if settings.station.trust_clock:
        yield CheckResult("clock", "ok", "It is taken on trust, as [station] trust_clock says.")
    elif clock_is_trusted(settings.station):
        yield CheckResult("clock", "ok", "It is synchronised.")
    else:
        yield CheckResult(
            "clock",
            "failed" if starts_sensors else "warning",
            "It is not synchronised" + (", so no recording can be started." if starts_sensors else "."),
            "Connect the network and run `sudo timedatectl set-ntp true`. With no time service, set it "
            "by hand and set `trust_clock = true` under [station].",
        )


def check_disk() -> Iterator[CheckResult]:
    folder = state_folder()
    free = free_mb(folder)
    found = f"{free:,} MB are free for {folder}."
    if free >= ROOM_FOR_THREE_WEEKS_MB:
        yield CheckResult("disk", "ok", found)
    else:
        fix = (
            f"Free {ROOM_FOR_THREE_WEEKS_MB:,} MB, but remove nothing from that folder: it holds recordings."
        )
        yield CheckResult("disk", "warning" if free >= _ROOM_FOR_A_WEEK_MB else "failed", found, fix)


def check_permissions() -> Iterator[CheckResult]:
    folder = state_folder().absolute()
    fix = f"Run this as the service's user, or give that user {folder} with `sudo chown -R`."
    try:
        _try_writing(next(each for each in (folder, *folder.parents) if each.exists()))
    except OSError as error:
        yield CheckResult("permissions", "failed", f"{folder} cannot be written: {error.strerror}.", fix)
        return
    locked = [parent for parent, _, _ in os.walk(folder) if not os.access(parent, os.W_OK)]
    if locked:
        yield CheckResult("permissions", "failed", f"{locked[0]} cannot be written by this user.", fix)
    else:
        yield CheckResult("permissions", "ok", f"{folder} can be written.")


def check_drive(out: str | None) -> Iterator[CheckResult]:
    if out is None:
        yield CheckResult("drive", "failed", "No results folder is set.", "Set `out` under [worker].")
        return
    drive = Drive(Path(out).expanduser())
    try:
        drive.require_mounted()
        _try_writing(drive.root)
    except UprightError as error:
        yield CheckResult("drive", "failed", str(error))
    except OSError as error:
        fix = "Mount it read-write, for the service's user."
        yield CheckResult("drive", "failed", f"{drive.root} cannot be written: {error.strerror}.", fix)
    else:
        yield CheckResult(
            "drive", "ok", f"{drive.root} is mounted and can be written. {free_mb(drive.root):,} MB are free."
        )


def _try_writing(folder: Path) -> None:
    with tempfile.TemporaryFile(dir=folder, prefix=".", suffix=".tmp") as file:
        file.write(b"upright")
        file.flush()
