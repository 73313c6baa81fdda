"""Every published vector of the wire protocol."""

import errno
import json
import os

import numpy as np
import pytest

from support.sensors import bench, known_wear
from upright.archive.clock import date_ticks
from upright.archive.metadata import ACCELEROMETER, GYROSCOPE, Anchor, Metadata
from upright.archive.ticks import MS_PER_TICK
from upright_edge.sensor import protocol
from upright_edge.sensor.arming import add_triggers, configure, start_logging
from upright_edge.sensor.chips import ACCELEROMETERS, CHIPS, GYROSCOPES, rate_hz
from upright_edge.sensor.decoder import Decoder
from upright_edge.sensor.entries import split
from upright_edge.sensor.framing import DAMAGE, IDENTIFY, Deframer, find_identity, frame
from upright_edge.sensor.layout import armed_layout
from upright_edge.sensor.readout import Readout
from upright_edge.spool.pages import PageWriter, read_blocks

hx = bytes.fromhex
NAMES = {ACCELEROMETER: "acc", GYROSCOPE: "gyro"}


@pytest.fixture(scope="module")
def vectors(test_data):
    path = test_data.parent / "specs" / "metawear-vectors.json"
    if not path.exists():
        pytest.skip("no protocol vectors beside the reference data")
    return json.loads(path.read_text())


@pytest.fixture(scope="module")
def cases(vectors):
    return {case["id"]: case for case in vectors["cases"]}


def of_kind(cases, kind, count):
    found = [case for case in cases.values() if case["kind"] == kind]
    assert len(found) == count, "a vector was added or removed"
    return found


def overhear(board):
    """Returns the list that gets each packet sent from now on."""
    sent, send = [], board.link.send
    board.link.send = lambda packet: (sent.append(packet), send(packet))
    return sent


def test_frames_are_encoded(cases):
    for item in of_kind(cases, "frame_encode", 1)[0]["items"]:
        assert frame(hx(item["payload"])) == hx(item["wire"])
    assert protocol.read_out(1000, 250) == hx(cases["frame-encode"]["items"][0]["payload"])


def test_frames_are_decoded_wherever_the_line_is_cut(cases):
    for case in of_kind(cases, "frame_decode", 3):
        wire, expect = hx(case["wire"]), case["expect"]
        for cut in range(len(wire)):
            deframer = Deframer()
            packets = deframer.feed(wire[:cut]) + deframer.feed(wire[cut:])
            assert b"".join(packet[2:] for packet in packets) == b"".join(
                hx(p)[2:] for p in expect["payloads"]
            )
            assert deframer.skipped_bytes == expect["skipped_bytes"]
            assert packets[0] == DAMAGE


def test_identity(cases):
    (case,) = of_kind(cases, "identify", 1)
    identity = find_identity(hx(case["device_wire"]))
    assert hx(case["host_wire"]) == IDENTIFY
    assert {name: getattr(identity, name) for name in case["expect"]} == case["expect"]


def meaning(item):
    request, data = hx(item["host"]), hx(item["device"])[2:]
    if request == protocol.read_module(protocol.LOGGING_MODULE):
        info = protocol.parse_log_info(data)
        return info._asdict() | {"days_at_100_entries_per_s": round(info.capacity_entries / 8.64e6, 2)}
    if request == protocol.read_module(request[0]):
        info = protocol.parse_module(data)
        return {"present": bool(info), **(info._asdict() if info else {})}
    if request == protocol.read_config(request[0]):
        chip = next(chip for chip in CHIPS[request[0]].values() if chip.name == item.get("chip", "BMI270"))
        scale = chip.counts_per_unit(data)
        return {
            "hz": rate_hz(data),
            "counts_per_unit": scale,
            "range_g": 32768 / scale,
            "range_dps": round(32800 / scale),
        }
    if request[:2] == protocol.READ_SLOT:
        trigger = protocol.parse_trigger(data)
        return (
            trigger._asdict() | {"sensor": {3: "acc", 0x13: "gyro"}[trigger.module]}
            if trigger
            else {"empty": True}
        )
    if request == protocol.READ_TIME:
        tick, uid = protocol.parse_time(data)
        return {"tick": tick, "reset_uid": uid, "ms_since_boot": tick * MS_PER_TICK}
    return {
        protocol.READ_BATTERY: lambda: dict(
            zip(("percent", "millivolts"), protocol.parse_battery(data), strict=True)
        ),
        protocol.READ_MAC: lambda: {"mac": protocol.parse_mac(data)},
        protocol.READ_USB_POWER: lambda: {"usb_power": bool(protocol.parse_byte(data))},
        protocol.READ_CHARGING: lambda: {"charging": bool(protocol.parse_byte(data))},
        protocol.READ_LENGTH: lambda: {"entries": protocol.parse_count(data)},
    }[request]()


def test_replies(cases):
    for case in of_kind(cases, "replies", 6):
        for item in case["items"]:
            assert item["expect"].items() <= meaning(item).items(), item


def test_fixed_commands(cases):
    of_kind(cases, "commands", 8)
    ours = {
        "led-green": protocol.led_flashes("green", 5),
        "ble-fast-link": [protocol.FAST_BLUETOOTH],
        "stop-and-flush": [*protocol.STOP, protocol.FLUSH],
        "wipe-and-reset": [
            protocol.CLEAR_LOG,
            *protocol.REMOVE_ALL,
            protocol.REBOOT_LATER,
            protocol.DISCONNECT,
        ],
        "macro-record": [
            protocol.BEGIN_BOOT_MACRO,
            *(protocol.ADD_TO_MACRO + packet for packet in protocol.START_LOGGING),
            protocol.END_MACRO,
        ],
    }
    for name, packets in ours.items():
        assert list(packets) == [hx(packet) for packet in cases[name]["host"]], name


@pytest.mark.parametrize(
    ("chip", "chips"),
    [("BMI270", (ACCELEROMETERS[4], GYROSCOPES[1])), ("BMI160", (ACCELEROMETERS[1], GYROSCOPES[0]))],
)
def test_arming_commands(cases, tmp_path, chip, chips):
    case = cases[f"arm-{chip.lower()}"]
    with bench(tmp_path, chip=chip) as rig, rig.open() as board:
        sent = overhear(board)
        for each in chips:
            configure(board, each)
        slots = add_triggers(board, chips)
        start_logging(board)
        assert [packet for packet in sent if packet[1] < 0x80] == [hx(packet) for packet in case["host"]]
        assert list(slots) == [hx(reply)[2] for reply in case["device"]]


def test_download_handshake(cases, tmp_path):
    case = cases["download-handshake"]
    with bench(tmp_path, known_wear(1)) as rig, rig.open() as board:
        sent = overhear(board)
        writer = PageWriter(tmp_path / "pages")
        Readout(board, writer).run(4)
        writer.close()
        wanted = [hx(packet) for packet in case["host"]]
        assert [packet for packet in sent if packet[1] < 0x80] == [p for p in wanted if p[1] < 0x80]


def test_nothing_is_confirmed_when_the_disk_fails(cases, tmp_path, monkeypatch):
    (case,) = of_kind(cases, "behaviour", 1)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "pwrite", full)
    with bench(tmp_path, known_wear(300)) as rig, rig.open() as board:
        sent = overhear(board)
        with pytest.raises(OSError, match="No space"):
            rig.spool.download(board)
        assert sent.count(hx(case["forbidden_host"])) == case["expect"]["confirms_sent"]
        assert rig.sensor.entries == case["expect"]["entries_left_on_device"]


def spooled(connections, path):
    """Store the packets as a readout would. Returns the entries, each once, and how many came."""
    received = 0
    for connection in connections:
        writer, page = PageWriter(path), b""
        for packet in map(hx, connection):
            page += packet[2:]
            received += len(split(packet[2:]))
            if packet == protocol.PAGE_COMPLETE:
                writer.store(page)
                page = b""
        if page:
            (writer.store if connection is connections[-1] else writer.set_aside)(page)
        writer.close()
    return b"".join(read_blocks(path, path.stat().st_size)), received


def test_logs_are_decoded(vectors, cases, tmp_path):
    context = vectors["log_context"]
    with bench(tmp_path, known_wear(1)) as rig:
        arming = rig.sensor.arming()
    assert {
        str(slot): trigger.encode().hex(" ").upper() for slot, trigger in arming.slots.items()
    } == context["slots"]
    layout = armed_layout(arming)
    metadata = Metadata(
        recording_id="v", anchors=(Anchor(0, 1, 0, context["boot_epoch_ms_by_reset_uid"]["1"]),)
    )

    for case in of_kind(cases, "log_decode", 9):
        raw, received = spooled(case["connections"], tmp_path / case["id"])
        decoder = Decoder(layout.pairs, layout.slots)
        assert received - len(split(raw)) == case["expect"]["duplicate_entries"], case["id"]
        for sensor, block in decoder.feed(raw, last=True).samples.items():
            wanted = [sample for sample in case["expect"]["samples"] if sample["sensor"] == NAMES[sensor]]
            assert block.tick.tolist() == [sample["tick"] for sample in wanted], case["id"]
            for row, sample in enumerate(wanted):
                counts, dated = block.counts[:, row], date_ticks(metadata, block.boot[row], block.tick[row])
                assert (block.reset_uid[row], counts.tolist()) == (sample["reset_uid"], sample["raw"])
                np.testing.assert_allclose(
                    counts / layout.settings[sensor].counts_per_unit, sample["value"], atol=1e-4
                )
                assert dated == (sample["epoch_ms"] and pytest.approx(sample["epoch_ms"], abs=0.01))
        assert decoder.left_over["orphan"] == case["expect"]["orphan_halves"], case["id"]
