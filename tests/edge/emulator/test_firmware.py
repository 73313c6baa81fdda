"""The emulator must be as unforgiving as a board, or passing against it would mean nothing."""

import pytest

from support.sensors import known_wear
from upright_edge.emulator import Behaviour
from upright_edge.emulator.firmware import Firmware
from upright_edge.sensor.framing import Deframer, frame

READ_ALL = "0B06 FFFF0000 00000000"


@pytest.fixture
def board():
    firmware = Firmware("F0:E1:D2:C3:B4:A5", Behaviour(), 95)
    firmware.recorder.load(known_wear(300, still_logging=True))
    return firmware


def tell(board, *packets):
    for byte in b"".join(frame(bytes.fromhex(packet)) for packet in packets):
        board.receive(bytes([byte]))
    while board.sender.has_page:
        board.sender.send_page()
    answer = Deframer().feed(bytes(board.out))
    board.out.clear()
    return answer


def test_a_page_is_resent_until_a_confirm_erases_it(board):
    first = tell(board, "0B0100", "0B0701", "0B0D01", READ_ALL)
    assert (len(first[0]), first[1]) == (2 + 512 * 9, b"\x0b\x0d")
    assert tell(board, READ_ALL) == first
    assert tell(board, "0B0E") != first
    assert board.recorder.flash.erased_entries == 512


def test_without_page_notices_it_erases_unasked_but_not_what_is_in_ram(board):
    tell(board, "0B1001", "0B0100", READ_ALL)  # The flush comes too early to count.
    assert board.recorder.flash.erased_entries % 512 == 0
    assert 0 < board.recorder.flash.entries < 512


def test_clearing_is_ignored_while_logging(board):
    tell(board, "0B09FFFFFFFF", "0B0A")
    assert board.recorder.flash.entries >= 1200
    assert len(board.recorder.slots) == 4


def test_bad_commands_get_silence(board):
    assert tell(board, "7780", "0B06", "0B0201", "0F0509", "0303", "0B06 00000000 00000000") == []


def test_a_boot_macro_runs_until_it_is_erased_at_a_disconnect(board):
    tell(board, "0F0201", "0F030B0101", "0F04", "0F08", "FE01")
    assert board.recorder.logging
    tell(board, "0F08", "FE05", "FE06")
    assert not board.recorder.logging
