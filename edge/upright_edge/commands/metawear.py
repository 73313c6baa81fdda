"""`upright metawear`: one sensor by hand. Only `reset --erase-data` ever asks a question."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from upright.base.terminal import note, say, say_json
from upright.commands.options import AsJson, StoreUrl
from upright.commands.root import command_app
from upright.errors import UprightError, UsageError, describe
from upright.settings.file import load_settings
from upright_edge.commands.options import Dev, Mac, PortPath

if TYPE_CHECKING:
    from upright_edge.station.operations import StationOperations

app = command_app("Work with one sensor by hand. Name it by --port or --mac, unless it is the only one.")

_BLUETOOTH_SCAN_S = 5


def _operations(store: str | None = None) -> "StationOperations":
    from upright_edge.station.operations import StationOperations

    return StationOperations(load_settings(), store)


@app.command("list")
def list_sensors(
    dev: Dev = None,
    bluetooth: Annotated[bool, typer.Option("--bluetooth", "--ble", help="Also scan Bluetooth.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the sensors that are plugged in, and the USB port of each. None is opened."""
    from upright_edge.manual.listing import listing_text, sensors_in_reach

    found = sensors_in_reach(_operations(), dev, _BLUETOOTH_SCAN_S if bluetooth else 0)
    say_json(found) if as_json else say(listing_text(found))


@app.command()
def info(port: PortPath = None, mac: Mac = None, store: StoreUrl = None, as_json: AsJson = False) -> None:
    """Show a sensor's state. Nothing on it changes."""
    from upright_edge.manual.listing import describe_sensor, info_text
    from upright_edge.manual.opening import opened

    operations = _operations(store)
    with opened(operations, port, mac) as board:
        facts = describe_sensor(operations, operations.status(board))
    say_json(facts) if as_json else say(info_text(facts))


@app.command()
def arm(
    given_id: Annotated[
        str | None,
        typer.Option(
            "--id", metavar="ID", help="The recording's id. With [ids] set, a participant's will do."
        ),
    ] = None,
    participant: Annotated[
        str | None, typer.Option(metavar="ID", help="In place of --id: make the id from this and the label.")
    ] = None,
    port: PortPath = None,
    mac: Mac = None,
    label: Annotated[
        str | None, typer.Option(help="The label on its case, such as D007. Needed once.")
    ] = None,
    move_label: Annotated[
        bool, typer.Option("--move-label", help="This sensor replaces the one that had its label.")
    ] = False,
    leg: Annotated[Literal["left", "right"] | None, typer.Option(help="Default: right.")] = None,
    tz: Annotated[str | None, typer.Option(metavar="ZONE", help="The patient's time zone.")] = None,
    days: Annotated[
        float | None, typer.Option(metavar="N", help="The planned wear time. Default: 7.")
    ] = None,
    store: StoreUrl = None,
) -> None:
    """Clear the sensor and start a recording."""
    from upright_edge.manual.lending import lend
    from upright_edge.manual.opening import opened
    from upright_edge.station.view import Start

    if (given_id is None) == (participant is None):
        raise UsageError("Say whose recording this is, with either --id ID or --participant ID.")
    operations = _operations(store)
    with opened(operations, port, mac) as board:
        lend(operations, board, Start(board.mac, participant, given_id, label, leg, tz, days, move_label))
    _send_records(operations)


@app.command()
def download(
    port: PortPath = None,
    mac: Mac = None,
    recording_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="The recording's id. Default: its loan's.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only write DIR/ID.zip: upload nothing.")
    ] = None,
    store: StoreUrl = None,
) -> None:
    """End the recording, download it and upload its archive. Run it again to resume."""
    from upright_edge.manual.downloading import check_id, download_to_folder, download_to_queue, upload_queue
    from upright_edge.manual.opening import opened

    check_id(recording_id)
    operations = _operations(store)
    with opened(operations, port, mac) as board:
        if out:
            download_to_folder(operations, board, recording_id, out)
            return
        download_to_queue(operations, board, recording_id)
    upload_queue(operations, board.mac)
    _send_records(operations)


@app.command()
def reset(
    port: PortPath = None,
    mac: Mac = None,
    erase_data: Annotated[
        bool, typer.Option("--erase-data", help="Erase even undownloaded data, after a confirmation.")
    ] = False,
    store: StoreUrl = None,
) -> None:
    """Stop the sensor, clear it and reboot it."""
    from upright_edge.manual.opening import opened
    from upright_edge.sensor.errors import HoldsData

    operations = _operations(store)
    with opened(operations, port, mac) as board:
        try:
            operations.erase(board, even_data=False)
        except HoldsData as refusal:
            if not erase_data:
                raise HoldsData(f"{refusal} To throw it away instead, add --erase-data.") from refusal
            _confirm_loss(str(refusal))
            operations.erase(board, even_data=True)
        say(f"Sensor {board.mac} is reset: stopped and empty.")
    _send_records(operations)


def _confirm_loss(warning: str) -> None:
    note(f"{warning}\nErased data cannot be brought back. Type ERASE to erase it all the same:")
    try:
        answer = input().strip()
    except EOFError:
        answer = ""
    if answer != "ERASE":
        raise UprightError("That was not confirmed, so nothing was erased.")


def _send_records(operations: "StationOperations") -> None:
    if operations.ledger.unsent() and (error := operations.send_records()):
        note(
            f"Other stations do not know of this yet; `upright station run` will tell them. {describe(error)}"
        )
