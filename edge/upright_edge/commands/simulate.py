"""`upright simulate`: an emulated sensor, as a serial port."""

import signal
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from upright.base.names import is_safe_name
from upright.base.terminal import say
from upright.base.times import iso_utc, machine_zone_name, parse_zone, spoken_duration, to_epoch_ms
from upright.commands.root import command_app
from upright.errors import UprightError, UsageError

if TYPE_CHECKING:
    from upright_edge.emulator import EmulatedSensor
    from upright_edge.emulator.wear import EmulatedWear

app = command_app()

_DEFAULT_DAYS = 1.0
_MIN_DAYS, _MAX_DAYS = 1e-5, 365
_ENDING = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}


def _option(metavar: str, help: str, *names: str) -> typer.models.OptionInfo:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


@app.command()
def simulate(
    dev: Annotated[Path, _option("DIR", "The folder in which the port appears.")],
    days: Annotated[
        float | None, _option("N", "How long it was worn; may be a fraction. Default: 1.")
    ] = None,
    replay: Annotated[Path | None, _option("FILE", "Serve this recording, at its own times.")] = None,
    empty: Annotated[bool, typer.Option("--empty", help="A sensor that holds nothing, to start.")] = False,
    profile: Annotated[str | None, _option("NAME", "healthy, moderate (the default) or severe.")] = None,
    seed: Annotated[int | None, _option("N", "Another number gives another person.")] = None,
    start: Annotated[
        str | None, _option("TIME", "When the wear began, as 2026-01-05T09:00. Default: N days ago.")
    ] = None,
    tz: Annotated[str | None, _option("ZONE", "The person's time zone. Default: this machine's.")] = None,
    truth: Annotated[
        Path | None, _option("FILE", "Write the samples, true posture and steps as Parquet.")
    ] = None,
    mac: Annotated[str | None, _option("ADDRESS", "Default: a random one.")] = None,
    name: Annotated[str | None, _option("NAME", "The port's name in DIR.", "--name")] = None,
    battery: Annotated[
        int, typer.Option(metavar="PERCENT", min=0, max=100, help="The charge it reports.")
    ] = 95,
    switch: Annotated[
        list[str] | None, _option("NAME[=VALUE]", "Change a behaviour. May be repeated.")
    ] = None,
    fault: Annotated[
        list[str] | None, _option("NAME@PAGE", "A fault in the readout. May be repeated.")
    ] = None,
    participant: Annotated[
        str | None, _option("ID", "Note in the store that it was lent to this person.")
    ] = None,
    label: Annotated[str | None, _option("TEXT", "With --participant: the label on its case.")] = None,
    store: Annotated[
        str | None, _option("URL", "With --participant: the store, if not the settings'.")
    ] = None,
) -> None:
    """Serve an emulated sensor as a serial port in DIR, until Ctrl-C or SIGTERM.

    By default a generated person has worn it for the last N days, and it is still logging.
    """
    from upright_edge.emulator import EmulatedSensor
    from upright_edge.emulator.behaviour import parse_fault, parse_switches

    of_person = {"--days": days, "--profile": profile, "--seed": seed, "--start": start, "--truth": truth}
    if empty:
        _refuse(of_person | {"--replay": replay, "--participant": participant}, "does not go with --empty")
    if replay:
        _refuse(of_person, "is for a generated person, and does not go with --replay")
    if participant is None:
        _refuse({"--label": label, "--store": store}, "needs --participant")
    if name is not None and not is_safe_name(name):
        raise UsageError(f"{name!r} cannot be a port's name. Use a plain one, such as ttyACM0.")
    behaviour, faults = parse_switches(switch or []), [parse_fault(text) for text in fault or []]
    zone_name = str(parse_zone(tz)) if tz else machine_zone_name()

    wear = None if empty else _replayed(replay) if replay else _worn(days, profile, seed, start, zone_name)
    sensor = EmulatedSensor(dev, wear, mac, name, behaviour, battery)
    for each, page in faults:
        sensor.inject(each, page)
    if truth and wear and wear.person:
        from upright_edge.emulator.truth import write_truth

        write_truth(wear.person, truth)
    if wear and participant is not None:
        from upright_edge.station.emulated_loan import leave_loan

        wear_ms = wear.stop_ms - wear.start_ms
        leave_loan(store, sensor.mac, sensor.arming(), participant, label, wear_ms=wear_ms, time_zone=tz)
    _serve(sensor, wear)


def _refuse(options: Mapping[str, object], reason: str) -> None:
    for option, value in options.items():
        if value is not None:
            raise UsageError(f"{option} {reason}.")


def _replayed(path: Path) -> "EmulatedWear":
    from upright_edge.emulator.replay import replayed  # The readers are slow to import.

    return replayed(path)


def _worn(
    days: float | None, profile: str | None, seed: int | None, start: str | None, zone_name: str
) -> "EmulatedWear":
    from upright_edge.emulator.wear import worn

    days = _DEFAULT_DAYS if days is None else days
    if not _MIN_DAYS <= days <= _MAX_DAYS:
        raise UsageError(f"--days must be from {_MIN_DAYS:.5f} to {_MAX_DAYS}. For no data, use --empty.")
    zone, start_ms = parse_zone(zone_name), None
    if start is not None:
        try:
            moment = datetime.fromisoformat(start)
        except ValueError:
            raise UsageError(f"--start {start!r} is not a time. Write it as 2026-01-05T09:00.") from None
        start_ms = to_epoch_ms(moment if moment.tzinfo else moment.replace(tzinfo=zone))
    return worn(days, (profile or "moderate").lower(), seed or 0, start_ms, zone)


def _serve(sensor: "EmulatedSensor", wear: "EmulatedWear | None") -> None:
    content = "empty"
    if wear:
        content = f"worn for {spoken_duration(wear.stop_ms - wear.start_ms)} from {iso_utc(wear.start_ms)}"
    ending: list[int] = []
    for number in _ENDING:
        signal.signal(number, lambda received, _: ending.append(received))
    with sensor:
        say(f"Sensor {sensor.mac}, {content}, is at {sensor.port}")
        while not ending:
            if not sensor.keeps_serving(0.1):
                raise UprightError("The emulator stopped on the error above. Please report it.")
