"""The emulated board's commands. Bytes go in and bytes come out; the port is someone else's business."""

import struct
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from upright.archive.token import TOKEN_TRIGGER
from upright.base.names import mac_digits
from upright_edge.emulator.behaviour import Behaviour
from upright_edge.emulator.recorder import SLOTS, SOFTWARE_RESET, EmulatedChip, Recorder
from upright_edge.emulator.sender import Sender
from upright_edge.sensor.framing import IDENTIFY, frame
from upright_edge.sensor.protocol import ENTRIES, PAGE_COMPLETE, PROGRESS, parse_trigger

Handler = Callable[[bytes], bytes | None]  # From a packet's data to its reply's, or None for no reply.

_MODULES = {
    **dict.fromkeys((0x01, 0x07, 0x08, 0x12, 0x14), "0000"),
    **dict.fromkeys((0x06, 0x10, 0x16, 0x17, 0x18), ""),
    0x02: "00010300",
    0x04: "010000030102",
    0x05: "000203030303030301",
    0x09: "00031C",
    0x0A: "00001C",
    0x0C: "000008",
    0x0D: "0001",
    0x0F: "00020800",
    0x11: "000A0700",
    0x15: "0002",
    0x19: "00030300060002000100",
    0xFE: "000603",
}
# What other software might leave: at each boot, log the accelerometer.
_FOREIGN_MACRO = ("0B020304FF60", "0B020304FF24", "0B0101", "03020100", "030101")


class Firmware:
    def __init__(self, mac: str, behaviour: Behaviour, battery_percent: int) -> None:
        self.mac = mac
        self.behaviour = behaviour
        self.battery_percent = battery_percent
        self.out = bytearray()
        self.recorder = Recorder(behaviour)
        self.sender = Sender(self.recorder.flash, behaviour, self.out)
        self.led: str | None = None
        self.boots = 0
        self._received = b""
        self._has_framed = False
        self._colour: str | None = None
        self._scratch = bytes(4)
        self._macros: list[tuple[bool, list[bytes]]] = []
        self._macro_prefix = b""
        self._processors: list[bytes] = []
        self._at_disconnect: set[str] = set()
        if behaviour.boot_macro:
            self._macros.append((True, [bytes.fromhex(packet) for packet in _FOREIGN_MACRO]))
        self._handlers = {bytes.fromhex(header): handler for header, handler in self._commands().items()}

    def receive(self, data: bytes) -> None:
        line = self._received + data
        self.recorder.catch_up()
        while len(line) > 1 and (line[0] != 0x1F or len(line) >= line[1] + 3):
            if line.startswith(IDENTIFY):
                self._identify()
            elif line[0] == 0x1F and line[line[1] + 2] == 0x0A and self.behaviour.framed:
                self._has_framed = True
                packet, line = line[2 : line[1] + 2], line[line[1] + 3 :]
                if (reply := self._obey(packet)) is not None:
                    self.out += frame(packet[:2] + reply)
                continue
            line = line[1:]
        self._received = line

    def unplugged(self) -> None:
        self.out.clear()
        self._received, self._has_framed = b"", False
        self.sender.abandon()

    def reboot(self, cause: int = SOFTWARE_RESET) -> None:
        self.recorder.catch_up()
        self.unplugged()
        self.recorder.reboot(cause)
        self.sender.notices.clear()
        self._at_disconnect.clear()
        self.led = None
        self.boots += 1
        for number, (at_boot, _) in enumerate(self._macros):
            if at_boot:
                self._run_macro(bytes([number]))

    def _obey(self, packet: bytes) -> bytes | None:
        """Carry out one command. A bad one gets no reply."""
        with suppress(IndexError, struct.error):
            if handler := self._handlers.get(packet[:2]):
                return handler(packet[2:])
        return None

    def _commands(self) -> dict[str, Handler]:
        recorder, sender, behaviour = self.recorder, self.sender, self.behaviour
        log_info = struct.pack("<BBBIH", 0, 3, SLOTS, behaviour.capacity_entries, behaviour.page_entries)
        fixed = {f"{module:02X}80": bytes.fromhex(info) for module, info in _MODULES.items()}
        fixed |= {"0B80": log_info, "1982": bytes(2), "1191": b"\x01"}
        fixed["118B"] = b"\x01" + bytes.fromhex(mac_digits(self.mac))[::-1]
        commands: dict[str, Handler] = {header: partial(_constant, reply) for header, reply in fixed.items()}
        for module, sensor in recorder.sensors.items():
            commands |= {
                f"{module:02X}{register:02X}": partial(_sensor, sensor, register)
                for register in (1, 2, 3, 0x80, 0x83)
            }
        commands |= {
            notice.hex(): partial(self._switch_notice, notice)
            for notice in (ENTRIES, PROGRESS, PAGE_COMPLETE)
        }
        if behaviour.scratch_register != "absent":
            commands["FE04"] = lambda data: setattr(self, "_scratch", struct.unpack("4s", data)[0])
            commands["FE84"] = lambda _: self._scratch
        if behaviour.scratch_register == "logged":
            commands["FEC4"] = lambda _: recorder.log_reading(TOKEN_TRIGGER, self._scratch)
        return commands | {
            "118C": lambda _: struct.pack("<BH", self.battery_percent, 3400 + 8 * self.battery_percent),
            "1192": lambda _: bytes([self.battery_percent < 100]),
            "0201": lambda data: setattr(self, "led", self._colour if data[0] else None),
            "0202": lambda _: setattr(self, "led", None),
            "0203": lambda data: setattr(self, "_colour", ("green", "red", "blue")[data[0]]),
            "0902": self._add_processor,
            "0982": lambda data: self._processors[data[0]],
            "0908": lambda _: self._processors.clear(),
            "0B01": self._switch_logging,
            "0B81": lambda _: bytes([recorder.logging]),
            "0B02": self._add_trigger,
            "0B82": self._read_slot,
            "0B03": lambda data: self._remove_triggers(data[:1]),
            "0B0A": lambda _: self._remove_triggers(b"" if recorder.logging else bytes(range(SLOTS))),
            "0B84": lambda _: struct.pack(
                "<IB", recorder.clock.ticks(recorder.now_ms()), recorder.clock.reset_uid
            ),
            "0B85": lambda _: struct.pack("<I", self._length()),
            "0B06": lambda data: sender.start(*struct.unpack("<II", data)),
            "0B0E": lambda _: sender.confirm(),
            "0B09": self._clear,
            "0B10": lambda _: None if recorder.logging else recorder.flash.flush(behaviour.pads_flushed_page),
            "0F02": self._begin_macro,
            "0F09": lambda data: setattr(self, "_macro_prefix", data),
            "0F03": self._extend_macro,
            "0F05": self._run_macro,
            "0F08": lambda _: self._at_disconnect.add("erase macros"),
            "FE01": lambda _: self.reboot(),
            "FE05": lambda _: self._at_disconnect.add("reboot"),
            "FE06": self._disconnect,
            "FE8B": lambda _: (
                struct.pack("<I", recorder.reset_cause) if behaviour.tells_reset_cause else None
            ),
        }

    def _identify(self) -> None:
        if self.behaviour.framed and (self.behaviour.identifies_again or not self._has_framed):
            serial = mac_digits(self.mac)[:-7:-1]
            self.out += f"MbientLab MetaMotionS 8 0.1 {self.behaviour.firmware} {serial}\r\n".encode()

    def _length(self) -> int:
        flash, behaviour = self.recorder.flash, self.behaviour
        entries = flash.entries if behaviour.length_counts_ram and self.recorder.logging else flash.readable
        unsent = -(-entries // behaviour.page_entries) * behaviour.unsent_per_page
        return entries + unsent or behaviour.length_after_clear

    def _switch_logging(self, data: bytes) -> None:
        if data[0] and not self.recorder.logging:
            self.recorder.start_logging(self.recorder.now_ms())
        self.recorder.logging = bool(data[0])

    def _switch_notice(self, notice: bytes, data: bytes) -> None:
        (self.sender.notices.add if data[0] else self.sender.notices.discard)(notice)

    def _add_processor(self, set_up: bytes) -> bytes:
        """Add a data processor, which is remembered but computes nothing."""
        self._processors.append(set_up)
        return bytes([len(self._processors) - 1])

    def _add_trigger(self, data: bytes) -> bytes | None:
        slot = next((slot for slot in range(SLOTS) if slot not in self.recorder.slots), None)
        if slot is None or (trigger := parse_trigger(data)) is None:
            return None
        self.recorder.slots[slot] = trigger
        return bytes([slot])

    def _read_slot(self, data: bytes) -> bytes | None:
        if trigger := self.recorder.slots.get(data[0]):
            return trigger.encode()
        return b"" if self.behaviour.empty_slots_answer else None

    def _remove_triggers(self, slots: bytes) -> None:
        for slot in slots:
            self.recorder.slots.pop(slot, None)

    def _clear(self, _: bytes) -> None:
        if not self.recorder.logging:
            self.recorder.clear()
            self.sender.announce_clear()

    def _begin_macro(self, data: bytes) -> bytes:
        self._macros.append((bool(data[0]), []))
        return bytes([len(self._macros) - 1])

    def _extend_macro(self, data: bytes) -> None:
        self._macros[-1][1].append(self._macro_prefix + data)
        self._macro_prefix = b""

    def _run_macro(self, data: bytes) -> None:
        for packet in self._macros[data[0]][1]:
            self._obey(packet)

    def _disconnect(self, _: bytes) -> None:
        if not self.behaviour.led_outlives_link:
            self.led = None
        if "erase macros" in self._at_disconnect and self.behaviour.macro_erase_works:
            self._macros.clear()
        if "reboot" in self._at_disconnect and self.behaviour.deferred_reboot_works:
            self.reboot()
        self._at_disconnect.clear()


def _constant(reply: bytes, _: bytes) -> bytes:
    return reply


def _sensor(sensor: EmulatedChip, register: int, data: bytes) -> bytes | None:
    if register == 1:
        sensor.started = bool(data[0])
    elif register == 2:
        sensor.sampling = (sensor.sampling or bool(data[0] & 1)) and not data[1] & 1
    elif register == 3:
        sensor.config = struct.unpack("2s", data)[0]
    return {0x80: bytes([sensor.implementation, 0]), 0x83: sensor.config}.get(register)
