import os
import threading
from pathlib import Path

import pytest

from upright_edge.sensor.usb import UsbSensor
from upright_edge.station import ports
from upright_edge.station.ports import scan_ports, watching


@pytest.fixture
def terminal():
    ends = os.openpty()
    yield Path(os.ttyname(ends[1]))
    for end in ends:
        os.close(end)


def test_only_what_may_be_a_sensor_is_listed(tmp_path, terminal):
    for name in (
        "usb-MbientLab_MetaMotionS_F0E1D2C3B4A5-if00",
        "ttyACM3",
        "red",
        "ttyUSB0",
        "usb-FTDI_Scale-if00",
    ):
        (tmp_path / name).symlink_to(terminal)
    (tmp_path / "ttyACM4").write_text("a plain file")
    (tmp_path / "ttyACM5").symlink_to(tmp_path / "gone")
    (tmp_path / "ttyACM6").symlink_to(os.devnull)  # A device whose USB id is not ours.

    found = {name: port.certain for name, port in scan_ports(tmp_path, {"red"}).items()}

    assert found == {"usb-MbientLab_MetaMotionS_F0E1D2C3B4A5-if00": True, "ttyACM3": False, "red": True}


def test_a_usb_sensor_goes_by_its_physical_port_whatever_its_name(tmp_path, monkeypatch):
    on_usb = UsbSensor(Path(os.devnull), "F0:E1:D2:C3:B4:A5", "1-1.3")
    monkeypatch.setattr(ports, "list_sensors", lambda: [on_usb])
    (tmp_path / "ttyACM7").symlink_to(os.devnull)

    ((name, port),) = scan_ports(tmp_path).items()

    assert (name, port.mac, port.path) == ("1-1.3", on_usb.mac, tmp_path / "ttyACM7")


def test_a_new_port_is_noticed_and_a_missing_folder_is_no_error(tmp_path, terminal):
    changed = threading.Event()
    with watching(tmp_path / "missing", changed):
        assert scan_ports(tmp_path / "missing") == {}
    with watching(tmp_path, changed):
        (tmp_path / "ttyACM0").symlink_to(terminal)
        assert changed.wait(60)
