import pytest
from hypothesis import given
from hypothesis import strategies as st

from upright.errors import UsageError
from upright_edge.emulator.sender import entry_frames
from upright_edge.sensor import protocol
from upright_edge.sensor.framing import DAMAGE, Deframer, find_identity, frame

AWKWARD_BYTES = st.sampled_from([0x1F, 0x0A, 0x14, 0x0B, 0x07, 0x00])
PAGES = (
    st.integers(1, 12).flatmap(lambda n: st.lists(AWKWARD_BYTES, min_size=9 * n, max_size=9 * n)).map(bytes)
)


@given(PAGES, st.integers(1, 60))
def test_a_page_survives_reads_of_any_size(page, size):
    wire = entry_frames(page) + frame(protocol.PAGE_COMPLETE)
    deframer = Deframer()
    *entries, last = [p for at in range(0, len(wire), size) for p in deframer.feed(wire[at : at + size])]
    assert b"".join(packet[2:] for packet in entries) == page
    assert (last, deframer.skipped_bytes) == (protocol.PAGE_COMPLETE, 0)


@given(PAGES)
def test_no_lost_byte_lets_a_page_complete_unmarked(page):
    wire = entry_frames(page) + frame(protocol.PAGE_COMPLETE)
    for lost in range(len(wire)):
        packets = Deframer().feed(wire[:lost] + wire[lost + 1 :])
        if protocol.PAGE_COMPLETE in packets:
            assert DAMAGE in packets[: packets.index(protocol.PAGE_COMPLETE)]


def test_entries_of_another_size_are_damage():
    assert Deframer().feed(frame(protocol.ENTRIES + bytes(10))) == [DAMAGE]


def test_a_stray_start_does_not_hold_back_what_follows():
    assert Deframer().feed(b"\x1f\xff" + frame(b"\x0b\x0d")) == [DAMAGE, b"\x0b\x0d"]


def test_the_identity_is_found_among_leftover_frames():
    identity = find_identity(entry_frames(b"\n" * 18) + b"MbientLab MetaMotionS 8 0.1 1.7.3 0A1B2C\r\n")
    assert (identity.firmware, identity.serial) == ("1.7.3", "0A1B2C")
    assert find_identity(b"MbientLab MetaMotionS 8 0.1 1.7.3 0A1B") is None


def test_addresses():
    assert protocol.parse_mac(bytes.fromhex("A5B4C3D2E1F0")) == "F0:E1:D2:C3:B4:A5"
    assert protocol.normal_mac("f0-e1-d2-c3-b4-a5") == protocol.normal_mac("F0E1D2C3B4A5")
    with pytest.raises(UsageError, match="not a MAC address"):
        protocol.normal_mac("F0:E1")


@pytest.mark.parametrize(("times", "repeats"), [(0, 1), (5, 5), (1000, 254), (None, 255)])
def test_only_an_endless_light_is_endless(times, repeats):
    assert protocol.led_flashes("red", times)[1][-1] == repeats
