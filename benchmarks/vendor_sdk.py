"""Drives the vendor's SDK against an emulated sensor: `python -m benchmarks.vendor_sdk JOB PORT MAC [FILE]`.

`arm` starts a recording as other software would. `download` prints the CPU time of the readout alone, and
with FILE saves the samples as JSON. It runs in a process of its own, since the SDK can hang or crash.
"""

import json
import os
import sys
import tempfile
import threading
import time
from ctypes import POINTER, byref, c_void_p, cast
from pathlib import Path

from mbientlab.metawear import MetaWear, MetaWearUSB, cbindings, create_voidp, libmetawear, parse_value


def connect(port: str, mac: str, cache: str) -> MetaWear:
    # The SDK finds ports by USB id, which a pty lacks. For an address that is not listed it tries Bluetooth.
    MetaWearUSB.scan = staticmethod(lambda: [{"address": mac, "name": "MetaMotionS", "path": port}])
    sensor = MetaWear(mac, cache_path=cache, deserialize=False)
    assert sensor.usb.is_enumerated
    sensor.connect()
    return sensor


def arm(board: int) -> None:
    """At other ranges than ours, and with the gyroscope in the first slots."""
    libmetawear.mbl_mw_acc_set_odr(board, 25.0)
    libmetawear.mbl_mw_acc_set_range(board, 4.0)
    libmetawear.mbl_mw_acc_write_acceleration_config(board)
    libmetawear.mbl_mw_gyro_bmi270_set_odr(board, cbindings.GyroBoschOdr._25Hz)
    libmetawear.mbl_mw_gyro_bmi270_set_range(board, cbindings.GyroBoschRange._500dps)
    libmetawear.mbl_mw_gyro_bmi270_write_config(board)
    for signal in (
        libmetawear.mbl_mw_gyro_bmi270_get_rotation_data_signal(board),
        libmetawear.mbl_mw_acc_get_acceleration_data_signal(board),
    ):
        create_voidp(lambda done, signal=signal: libmetawear.mbl_mw_datasignal_log(signal, None, done))
    libmetawear.mbl_mw_logging_start(board, 0)
    libmetawear.mbl_mw_acc_enable_acceleration_sampling(board)
    libmetawear.mbl_mw_gyro_bmi270_enable_rotation_sampling(board)
    libmetawear.mbl_mw_acc_start(board)
    libmetawear.mbl_mw_gyro_bmi270_start(board)


def logged_signals(board: int) -> dict[str, int]:
    signals: dict[str, int] = {}
    found = threading.Event()

    @cbindings.FnVoid_VoidP_VoidP_VoidP_UInt
    def on_signals(_context, _board, pointers, count):
        for signal in cast(pointers, POINTER(c_void_p))[:count]:
            signals[libmetawear.mbl_mw_anonymous_datasignal_get_identifier(signal).decode()] = signal
        found.set()

    libmetawear.mbl_mw_metawearboard_create_anonymous_datasignals(board, None, on_signals)
    found.wait()
    return signals


def download(board: int, out: str | None) -> None:
    """Without `out` each sample is dropped unread, which is the least that the SDK can be made to do."""
    samples: dict[str, list[tuple[float, ...]]] = {}
    finished = threading.Event()

    def keep(rows, data):
        value = parse_value(data)
        rows.append((data.contents.epoch, value.x, value.y, value.z))

    callbacks = []  # ctypes frees a callback that nothing refers to.
    for name, signal in logged_signals(board).items():
        rows = samples[name] = []
        on_sample = (lambda _, data, rows=rows: keep(rows, data)) if out else (lambda _, data: None)
        callbacks.append(cbindings.FnVoid_VoidP_DataP(on_sample))
        libmetawear.mbl_mw_anonymous_datasignal_subscribe(signal, None, callbacks[-1])
    on_progress = cbindings.FnVoid_VoidP_UInt_UInt(lambda _, left, total: left or finished.set())
    handler = cbindings.LogDownloadHandler(context=None, received_progress_update=on_progress)

    libmetawear.mbl_mw_logging_stop(board)
    libmetawear.mbl_mw_logging_flush_page(board)
    start_s = time.process_time()
    libmetawear.mbl_mw_logging_download(board, 100, byref(handler))
    finished.wait()
    print(time.process_time() - start_s, flush=True)
    if out:
        Path(out).write_text(json.dumps(samples))


def main(job: str, port: str, mac: str, out: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as cache:
        sensor = connect(port, mac, cache)
        if job == "arm":
            arm(sensor.board)
        else:
            download(sensor.board, out)
    os._exit(0)  # Its threads and destructors do not end cleanly.


if __name__ == "__main__":
    main(*sys.argv[1:])
