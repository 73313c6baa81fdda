"""warble's C++ aborts and prints. A stand-in does the same here, and the rehearsal runs the real one."""

import os
import sys

import pytest

from upright_edge.sensor import ble
from upright_edge.sensor.errors import NotASensor

WARBLE = f"""
import os
from types import SimpleNamespace

class BleScanner:
    def set_handler(handler):
        BleScanner.handler = handler

    def start():
        os.write(1, b"Scanning\\n")
        if cause := os.environ.get("SCAN_FAILS"):
            os.write(2, f"terminate called after throwing an instance\\n  what():  {{cause}}\\n".encode())
            os._exit(134)
        for mac, service in [("f0:00:00:00:00:01", {ble.SERVICE!r}), ("f0:00:00:00:00:02", "")]:
            BleScanner.handler(SimpleNamespace(mac=mac, name="MetaWear", has_service_uuid=service.__eq__))

    def stop():
        pass

def Gatt(mac):
    def connect_async(done):
        os.write(1, b"Connected\\n")
        done(None)

    return SimpleNamespace(on_disconnect=id, connect_async=connect_async, service_exists=bool)
"""


@pytest.fixture(autouse=True)
def warble(tmp_path, monkeypatch):
    (package := tmp_path / "mbientlab").mkdir()
    (package / "__init__.py").touch()
    (package / "warble.py").write_text(WARBLE)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    module = type(sys)("mbientlab")
    exec(WARBLE, vars(stand_in := type(sys)("warble")))
    module.warble = stand_in
    monkeypatch.setitem(sys.modules, "mbientlab", module)
    monkeypatch.setattr(ble, "_has_adapter", lambda: True)


def test_a_scan_finds_only_sensors_and_prints_nothing(capfd):
    assert ble.scan(0) == [("F0:00:00:00:00:01", "MetaWear")]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("cause", "advice"),
    [
        ("Setting scan parameters: Operation not permitted", "may not scan.*sudo"),
        (
            "opening HCI device: No such device",
            r"failed \(opening HCI device: No such device\).*adapter is on",
        ),
    ],
)
def test_a_scan_that_aborts_is_an_error_with_its_cause(monkeypatch, cause, advice):
    monkeypatch.setenv("SCAN_FAILS", cause)
    with pytest.raises(ble.NoBluetooth, match=advice):
        ble.scan(0)


def test_connecting_prints_nothing_and_gives_standard_output_back(capfd):
    with pytest.raises(NotASensor):
        ble.BleLink("F0:00:00:00:00:01").open(None)
    os.write(1, b"[]")
    assert capfd.readouterr().out == "[]"
