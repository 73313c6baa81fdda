"""Opening a board. Bluetooth runs against a stand-in for warble, since no test has a radio."""

import os
import sys
from types import SimpleNamespace

import pytest

from support.sensors import FAST, assert_holds, bench, known_wear
from upright.archive.metadata import Metadata
from upright_edge.emulator import Behaviour, EmulatedSensor
from upright_edge.emulator.firmware import Firmware
from upright_edge.sensor import ble, usb
from upright_edge.sensor.arming import arm
from upright_edge.sensor.board import open_board
from upright_edge.sensor.errors import LinkLost, NotASensor, PortBusy
from upright_edge.sensor.framing import frame
from upright_edge.sensor.timing import Timing
from upright_edge.spool import Spool

MAC = "F0:E1:D2:C3:B4:A5"


def test_a_port_is_opened_by_one_at_a_time(tmp_path):
    with bench(tmp_path) as rig:
        with rig.open() as board:
            with pytest.raises(PortBusy):
                open_board(rig.sensor.port, timing=FAST, locks=tmp_path / "another user")
            assert board.battery().percent == 95
        rig.open().close()


def test_a_sensor_stays_taken_while_its_port_is_away(tmp_path):
    with bench(tmp_path) as rig, rig.open() as board:
        rig.sensor.reboot()
        with pytest.raises(PortBusy, match=rig.sensor.mac):
            rig.open()
        board.reconnect()
        assert board.clock().reset_uid == 2


def test_another_sensor_on_the_same_port_is_not_mistaken_for_ours(tmp_path):
    with EmulatedSensor(tmp_path, name="port") as first:
        with pytest.raises(NotASensor, match=f"not {MAC}"):
            open_board(first.port, MAC, timing=FAST)
        board = open_board(first.port, timing=FAST)
    with EmulatedSensor(tmp_path, name="port"), board, pytest.raises(LinkLost, match="swapped"):
        board.reconnect()


def test_what_is_no_sensor_gets_a_plain_error(tmp_path, monkeypatch):
    monkeypatch.setattr(Timing, "reply_s", 0.1)
    (tmp_path / "file").write_text("keep")
    with pytest.raises(LinkLost, match="no sensor at"):
        open_board(tmp_path / "missing", timing=FAST)
    for path in (tmp_path / "file", tmp_path):
        with pytest.raises(NotASensor, match="not a serial port"):
            open_board(path, timing=FAST)
    assert (tmp_path / "file").read_text() == "keep"
    with bench(tmp_path, framed=False) as rig, pytest.raises(NotASensor, match="firmware needs updating"):
        rig.open()


def test_a_board_that_identifies_itself_only_once_is_still_downloaded(tmp_path, monkeypatch):
    monkeypatch.setattr(Timing, "reply_s", 1.0)
    with bench(tmp_path, known_wear(), identifies_again=False) as rig:
        rig.open().close()
        assert rig.assert_whole().metadata.device.firmware is None


def test_sensors_are_listed_by_their_usb_id(monkeypatch):
    class Port(SimpleNamespace):
        def __lt__(self, other):
            return self.device < other.device

    ports = [
        Port(
            device="/dev/ttyACM1", vid=0x1915, pid=0xD978, serial_number="f0e1d2c3b4a5", location="1-1.2:1.0"
        ),
        Port(device="/dev/ttyACM0", vid=0x2341, pid=0x0043, serial_number=None, location=None),
    ]
    monkeypatch.setattr(usb.list_ports, "comports", lambda: ports)
    assert [(os.fspath(s.path), s.mac, s.location) for s in usb.list_sensors()] == [
        ("/dev/ttyACM1", MAC, "1-1.2")
    ]


class Radio:
    """warble's Gatt and its characteristics, in front of the emulated firmware."""

    def __init__(self, firmware, services=(ble.SERVICE,)):
        self.firmware = firmware
        self.service_exists = lambda uuid: uuid in services
        self.is_connected = False
        self.with_response = set()

    def on_disconnect(self, handler):
        self.tell_disconnected = handler

    def connect_async(self, done):
        self.is_connected = True
        done(None)

    def disconnect(self):
        self.is_connected = False
        self.tell_disconnected(0)

    def find_characteristic(self, uuid):
        texts = {ble.DEVICE_INFORMATION["model"]: b"8", ble.DEVICE_INFORMATION["firmware"]: b"1.7.2"}
        return SimpleNamespace(
            read_value_async=lambda done: done(list(texts.get(uuid, b"?")), None),
            enable_notifications_async=lambda done: done(None),
            on_notification_received=lambda handler: setattr(self, "notify", handler),
            write_async=lambda value, done: (self.with_response.add(value[0]), self.write(value, done)),
            write_without_resp_async=self.write,
        )

    def write(self, value, done):
        firmware = self.firmware
        firmware.receive(frame(bytes(value)))
        if firmware.sender.has_page:
            firmware.sender.send_page()
        while firmware.out:
            length = firmware.out[1]
            self.notify(list(firmware.out[2 : 2 + length]))
            del firmware.out[: length + 3]
        done(None)


def tune_in(monkeypatch, radio):
    monkeypatch.setattr(usb.list_ports, "comports", list)
    monkeypatch.setattr(ble, "_warble", lambda: SimpleNamespace(Gatt=lambda mac: radio))


def test_bluetooth_downloads_and_arms_like_usb(tmp_path, monkeypatch):
    wear, radio = known_wear(400), Radio(Firmware(MAC, Behaviour(), 95))
    radio.firmware.recorder.load(wear)
    tune_in(monkeypatch, radio)
    with open_board(mac=MAC.lower(), timing=FAST) as board:
        archived = Spool(tmp_path).download(board).archive(Metadata(recording_id="R"), tmp_path / "R.zip")
        assert arm(board, lambda _: None, clock_trusted=True).armed
        radio.disconnect()
        with pytest.raises(LinkLost, match="Bluetooth"):
            board.entries()
    assert_holds([archived.path], wear)
    assert archived.metadata.device.model == "MetaMotionS"
    assert radio.with_response == {0x0F}


def test_a_board_in_its_bootloader_is_named_as_such(monkeypatch):
    tune_in(monkeypatch, Radio(None, [ble.BOOTLOADER]))
    with pytest.raises(NotASensor, match="bootloader"):
        open_board(mac=MAC, timing=FAST)


def test_bluetooth_without_its_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mbientlab", None)
    with pytest.raises(ble.NoBluetooth, match=r"pip install '\.\[ble\]"):
        ble.scan(0)
