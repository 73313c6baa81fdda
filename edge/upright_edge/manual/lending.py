"""`metawear arm`."""

from upright.base.terminal import note, say
from upright.errors import UprightError, describe
from upright_edge.sensor.board import Board
from upright_edge.station.operations import StationOperations
from upright_edge.station.sheet import endurance, print_sheet
from upright_edge.station.view import Start


def lend(operations: StationOperations, board: Board, start: Start) -> None:
    loan = operations.lend(board, start, lambda step: note(f"{step}..."))
    say(
        f"Sensor {board.mac} is ready to wear, on the {loan.leg} ankle. Its recording is {loan.recording_id}."
    )
    battery = loan.arming.battery
    say(f"The battery reads {battery.percent}% ({battery.millivolts} mV), which proves little on USB.")
    say(endurance(loan))
    try:
        sheet, path = operations.sheet(loan.recording_id)
        say(f"Wear it until {sheet.facts['Wear it until']} ({loan.time_zone}). The patient's sheet is {path}")
        if command := operations.settings.station.print_command:
            print_sheet(sheet, command)
    except (UprightError, OSError) as error:
        note(f"The sensor is recording all the same. {describe(error)}")
