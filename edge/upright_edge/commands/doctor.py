"""`upright doctor`."""

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from upright.cli import command_app
from upright.errors import SettingsError, describe
from upright.settings import Settings
from upright.settings.file import load_settings
from upright.terminal import note, say, say_json
from upright_edge.commands.options import AsJson, StoreUrl
from upright_edge.doctor.finding import Finding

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


def _machine_findings(role: Role | None, store: str | None, out: str | None) -> Iterator[Finding]:
    from upright_edge.doctor import machine, station
    from upright_edge.station.desk import Desk

    try:
        settings = load_settings()
    except SettingsError as error:
        yield Finding("settings", "failed", describe(error))
        yield from machine.check_disk()
        yield from machine.check_permissions()
        return
    desk = Desk(settings, store)
    out = out or settings.worker.out
    roles = [role] if role else _roles_of(settings, out, desk.folder)
    yield from machine.check_settings(settings)
    yield from machine.check_clock(settings, Role.station in roles)
    yield from machine.check_disk()
    yield from machine.check_permissions()
    yield from machine.check_store(desk.store, desk.name)
    if Role.station in roles:
        yield from station.check_ports(desk)
        yield from station.check_ids(desk)
        yield from station.check_printer(desk)
    if Role.worker in roles:
        yield from machine.check_drive(out)
    for each in roles:
        yield from station.check_running(each.value)


def _roles_of(settings: Settings, out: str | None, station_folder: Path) -> list[Role]:
    is_station = not out or bool(settings.station.cables) or station_folder.exists()
    return [Role.station] * is_station + [Role.worker] * bool(out)


def _sensor_findings(port: Path) -> Iterator[Finding]:
    from upright_edge.by_hand.opening import opened
    from upright_edge.sensor.checks import check_hardware
    from upright_edge.station.desk import Desk

    desk = Desk(load_settings())
    with opened(desk, port, None) as board:
        desk.check_empty(desk.status(board))
        checks = check_hardware(board, lambda step: note(f"{step}..."))
    # Upright is built to be safe under either answer, so a difference is news and not a failure.
    for check in checks:
        yield Finding(check.name, check.outcome, check.detail)
