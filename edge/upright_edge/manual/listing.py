"""`metawear list` and `metawear info`."""

from pathlib import Path

import msgspec

from upright.archive.sensor_state import ENTRIES_PER_S, Status
from upright.base.times import iso_utc, spoken_duration
from upright_edge.manual.opening import mac_of, ports_in
from upright_edge.sensor import ble
from upright_edge.sensor.arming import check_ready
from upright_edge.sensor.errors import Refusal
from upright_edge.station.operations import StationOperations


class SensorInReach(msgspec.Struct, frozen=True):
    port: str | None  # None over Bluetooth.
    mac: str | None
    label: str | None
    usb_port: str | None = None
    cable: str | None = None


class Info(msgspec.Struct, frozen=True):
    mac: str
    label: str | None
    model: str | None
    firmware: str | None
    battery_pct: int
    battery_mv: int
    logging: bool
    entries: int
    capacity_entries: int
    capacity_days: float
    recording_id: str | None
    participant: str | None
    planned_end: str | None
    refusal: str | None  # Why `arm` would refuse it.


def sensors_in_reach(
    operations: StationOperations, dev: Path | None, bluetooth_s: float
) -> list[SensorInReach]:
    labels = operations.outbox.registry().labels
    cables = {cable.usb_port: cable.title for cable in operations.settings.station.cables}
    found = []
    for port in ports_in(operations, dev):
        mac = mac_of(port)
        found.append(
            SensorInReach(
                str(port.path), mac, labels.get(mac or ""), port.usb_port, cables.get(port.usb_port)
            )
        )
    if bluetooth_s:
        found += [SensorInReach(None, mac, labels.get(mac)) for mac, _ in ble.scan(bluetooth_s)]
    return found


def listing_text(found: list[SensorInReach]) -> str:
    if not found:
        return "No sensor was found. A cable that only charges shows none."
    rows = [("ADDRESS", "LABEL", "CABLE", "USB PORT", "PORT")]
    rows += [
        (
            each.mac or "-",
            each.label or "-",
            each.cable or "-",
            each.usb_port or "-",
            each.port or "Bluetooth",
        )
        for each in found
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def describe_sensor(operations: StationOperations, status: Status) -> Info:
    registry = operations.outbox.registry()
    loan = registry.open_loan(status.mac)
    refusal = None
    try:
        operations.check_empty(status)
        check_ready(status, operations.needs(), operations.spool.stored_entries(status))
    except Refusal as error:
        refusal = str(error)
    return Info(
        mac=status.mac,
        label=registry.labels.get(status.mac),
        model=status.identity.model_name,
        firmware=status.identity.firmware,
        battery_pct=status.battery.percent,
        battery_mv=status.battery.millivolts,
        logging=status.logging,
        entries=status.entries,
        capacity_entries=status.capacity_entries,
        capacity_days=round(status.capacity_days, 2),
        recording_id=loan.recording_id if loan else None,
        participant=registry.borrower(loan) if loan else None,
        planned_end=iso_utc(loan.planned_end_ms) if loan else None,
        refusal=refusal,
    )


def info_text(info: Info) -> str:
    length = spoken_duration(info.entries / ENTRIES_PER_S * 1000)
    lines = {
        "Sensor": f"{info.mac} ({info.label or 'no label yet'})",
        "Model": f"{info.model or 'unknown'}, firmware {info.firmware or 'unknown'}",
        "Battery": f"{info.battery_pct}% ({info.battery_mv} mV)",
        "Recording": "yes" if info.logging else "no",
        "Log": f"{info.entries:,} entries (about {length}), with room for {info.capacity_days} days in all",
        "Lent to": f"{info.participant} as {info.recording_id}, until {info.planned_end}"
        if info.recording_id
        else "nobody",
        "Can start": f"no. {info.refusal}" if info.refusal else "yes",
    }
    return "\n".join(f"{name + ':':<11}{value}" for name, value in lines.items())
