"""MetaWear packets, built and parsed. Nothing here knows of ports or clocks.

A packet is `module register data...`, integers little-endian. Bit 7 of the register makes it a read, and
the reply repeats both header bytes. Most writes get no reply, and a bad command gets silence.
"""

import re
import struct
from typing import Literal, NamedTuple

from upright.archive.sensor_state import Trigger
from upright.errors import UsageError

_hex = bytes.fromhex

ENTRY_BYTES = 9  # (reset UID << 5) + slot, u32 tick, 4 data bytes.
MAX_PACKET_BYTES = 20

ACCELEROMETER_MODULE, PROCESSOR_MODULE, LOGGING_MODULE, MACRO_MODULE = 0x03, 0x09, 0x0B, 0x0F
GYROSCOPE_MODULE = 0x13

READ_BATTERY, READ_MAC = _hex("11 8C"), _hex("11 8B")
READ_USB_POWER, READ_CHARGING = _hex("11 91"), _hex("11 92")
READ_LOGGING, READ_TIME, READ_LENGTH = _hex("0B 81"), _hex("0B 84"), _hex("0B 85")
READ_SLOT, READ_PROCESSOR, READ_RESET_CAUSE = _hex("0B 82"), _hex("09 82"), _hex("FE 8B")

WRITE_SCRATCH, READ_SCRATCH = _hex("FE 04"), _hex("FE 84")  # Four bytes for the user's own use.
LOG_SCRATCH = _hex("FE C4")  # A silent read: it gets no reply, and goes to any slot that logs it.

ADD_TRIGGER = _hex("0B 02")
START_LOGGING = (_hex("0B 0B 00"), _hex("0B 01 01"))  # The first says: stop when full, never overwrite.
START_SAMPLING = tuple(map(_hex, ("03 02 01 00", "13 02 01 00", "03 01 01", "13 01 01")))
STOP = tuple(map(_hex, ("03 01 00", "13 01 00", "03 02 00 01", "13 02 00 01", "0B 01 00")))
FLUSH = _hex("0B 10 01")
CLEAR_LOG = _hex("0B 09 FF FF FF FF")
REMOVE_ALL = tuple(map(_hex, ("09 08", "0A 05", "0B 0A", "0F 08")))  # Processors, events, triggers, macros.
BEGIN_BOOT_MACRO, ADD_TO_MACRO, END_MACRO = _hex("0F 02 01"), _hex("0F 03"), _hex("0F 04")
REBOOT_NOW, REBOOT_LATER, DISCONNECT = _hex("FE 01"), _hex("FE 05"), _hex("FE 06")
FAST_BLUETOOTH = _hex("11 09 06 00 06 00 00 00 58 02")
LED_OFF, LED_PLAY = _hex("02 02 01"), _hex("02 01 01")

ENTRIES, PROGRESS, PAGE_COMPLETE = _hex("0B 07"), _hex("0B 08"), _hex("0B 0D")
CONFIRM_PAGE = _hex("0B 0E")  # Erases the page for good.
NOTICES_ON = tuple(notice + b"\x01" for notice in (ENTRIES, PAGE_COMPLETE, PROGRESS))
NOTICES_OFF = tuple(notice + b"\x00" for notice in (ENTRIES, PAGE_COMPLETE, PROGRESS))

Colour = Literal["green", "red", "blue"]


class ModuleInfo(NamedTuple):
    implementation: int
    revision: int


class LogInfo(NamedTuple):
    revision: int
    slots: int
    capacity_entries: int
    min_readout_entries: int  # 0 where the board does not say.


def read_module(module: int) -> bytes:
    return bytes([module, 0x80])


def read_config(module: int) -> bytes:
    return bytes([module, 0x83])


def write_config(module: int, config: bytes) -> bytes:
    return bytes([module, 0x03]) + config


def read_out(entries: int, progress_step: int) -> bytes:
    return _hex("0B 06") + struct.pack("<II", entries, progress_step)


def led_flashes(colour: Colour, times: int | None) -> tuple[bytes, ...]:
    """A flash of 100 ms each second, at most 254 times, or without end for None."""
    repeats = 0xFF if times is None else min(max(times, 1), 0xFE)
    channel = ("green", "red", "blue").index(colour)
    pattern = struct.pack("<4B5HB", channel, 2, 31, 0, 0, 100, 0, 1000, 0, repeats)
    return LED_OFF, _hex("02 03") + pattern, LED_PLAY


# The parsers take a reply without its two header bytes, and raise struct.error if it is too short.


def parse_module(data: bytes) -> ModuleInfo | None:
    return ModuleInfo(*struct.unpack_from("<BB", data)) if data else None


def parse_log_info(data: bytes) -> LogInfo:
    revision, slots, capacity = struct.unpack_from("<xBBI", data)
    return LogInfo(revision, slots, capacity, int.from_bytes(data[7:9], "little"))


def parse_battery(data: bytes) -> tuple[int, int]:
    """Percent and millivolts."""
    return struct.unpack_from("<BH", data)


def parse_time(data: bytes) -> tuple[int, int]:
    """The tick and the reset UID."""
    tick, reset_uid = struct.unpack_from("<IB", data)
    return tick, reset_uid & 7


def parse_count(data: bytes) -> int:
    return struct.unpack_from("<I", data)[0]


def parse_byte(data: bytes) -> int:
    return struct.unpack_from("B", data)[0]


def parse_config(data: bytes) -> bytes:
    return struct.unpack_from("2s", data)[0]


def parse_mac(data: bytes) -> str:
    """Return the sensor's address. Old firmware leaves out the address type that comes first."""
    return struct.unpack("6s", data[-6:])[0][::-1].hex(":").upper()


def parse_trigger(data: bytes) -> Trigger | None:
    if not data:
        return None
    module, register, source, part = struct.unpack_from("4B", data)
    return Trigger(module, register, source, part & 0x1F, (part >> 5) + 1)


def normal_mac(text: str) -> str:
    """`text` as F0:E1:D2:C3:B4:A5, however it was separated."""
    digits = re.sub(r"[:\-\s]", "", text)
    if not re.fullmatch(r"[0-9A-Fa-f]{12}", digits):
        raise UsageError(f"{text!r} is not a MAC address. Write it as F0:E1:D2:C3:B4:A5.")
    return _hex(digits).hex(":").upper()
