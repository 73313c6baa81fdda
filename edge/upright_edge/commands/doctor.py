"""`upright doctor`."""

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from upright.base.terminal import note, say, say_json
from upright.commands.options import AsJson, StoreUrl
from upright.commands.root import command_app
from upright.errors import SettingsError, describe
from upright.settings import Settings
from upright.settings.file import load_settings
from upright_edge.doctor.check_result import CheckResult

app = command_app()


class Role(StrEnum):
    station = "station"
    worker = "worker"


@app.command()
def doctor(
    role: Annotated[Role | None, typer.Option(help="What this machine is. Default: by its settings.")] = None,
    store: StoreUrl = None,
    out: Annotated[str | None, typer.Option(metavar="DIR", help="The worker's results folder.")] = None,
    port: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="Instead, find out how the firmware of an empty, spare sensor behaves."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check the settings, clock, disk, permissions and store, and say how to fix each."""
    findings = []
    for finding in _sensor_findings(port) if port else _machine_findings(role, store, out):
        findings.append(finding)
        if not as_json:
            say(finding.text())
    if as_json:
        say_json(findings)
    if failed := [finding.check for finding in findings if finding.outcome == "failed"]:
        note(f"Error: these checks failed: {', '.join(failed)}.")
        raise typer.Exit(1)


def _machine_findings(role: Role | None, store: str | None, out: str | None) -> Iterator[CheckResult]:
    from upright_edge.doctor import machine, station
    from upright_edge.doctor.store import check_store
    from upright_edge.station.operations import StationOperations

    try:
        settings = load_settings()
    except SettingsError as error:
        yield CheckResult("settings", "failed", describe(error))
        yield from machine.check_disk()
        yield from machine.check_permissions()
        return
    operations = StationOperations(settings, store)
    out = out or settings.worker.out
    roles = [role] if role else _roles_of(settings, out, operations.folder)
    yield from machine.check_settings(settings)
    yield from machine.check_clock(settings, Role.station in roles)
    yield from machine.check_disk()
    yield from machine.check_permissions()
    yield from check_store(
        operations.store, operations.name, uploads=Role.station in roles, downloads=Role.worker in roles
    )
    if Role.station in roles:
        yield from station.check_ports(operations)
        yield from station.check_ids(operations)
        yield from station.check_lending(settings.station)
        yield from station.check_printer(operations)
    if Role.worker in roles:
        yield from machine.check_drive(out)
    for each in roles:
        yield from station.check_running(each.value, out)


def _roles_of(settings: Settings, out: str | None, station_folder: Path) -> list[Role]:
    is_station = not out or bool(settings.station.cables) or station_folder.exists()
    return [Role.station] * is_station + [Role.worker] * bool(out)


def _sensor_findings(port: Path) -> Iterator[CheckResult]:
    from upright_edge.manual.opening import opened
    from upright_edge.sensor.checks import check_hardware
    from upright_edge.station.operations import StationOperations

    operations = StationOperations(load_settings())
    with opened(operations, port, None) as board:
        operations.check_empty(operations.status(board))
        checks = check_hardware(board, lambda step: note(f"{step}..."))
    # Upright is built to be safe under either answer, so a difference is news and not a failure.
    for check in checks:
        yield CheckResult(check.name, check.outcome, check.detail)
