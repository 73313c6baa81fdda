"""Bluetooth: the real warble scans as the service's user, over BlueZ's virtual adapters."""

import json
import uuid

from rehearsal.clinic import Clinic
from rehearsal.guest import wait_for
from rehearsal.host import expect, say
from upright_edge.sensor.ble import SERVICE

_MAC = "F0:11:22:33:44:55"
# On a slow machine, an adapter can miss the kernel's first command, and then stays down.
_UP_OR_RESTART = """
for _ in $(seq 20); do [ "$(hciconfig | grep -c 'UP RUNNING')" != 2 ] || exit 0; sleep 1; done
systemctl restart radio
false
"""


def play(clinic: Clinic) -> None:
    guest = clinic.guest
    guest.run("modprobe hci_vhci; systemctl start bluetooth; systemd-run --unit=radio btvirt -l2")
    wait_for("two adapters", lambda: guest.attempt(_UP_OR_RESTART)[0] == 0)

    # warble takes the newer adapter. The other advertises as a sensor does, and serves nothing.
    fields = [(0x01, b"\x06"), (0x07, uuid.UUID(SERVICE).bytes[::-1]), (0x09, b"MetaWear")]
    advertisement = b"".join(bytes([len(value) + 1, kind]) + value for kind, value in fields)
    for command, parameters in [
        (0x05, bytes.fromhex(_MAC.replace(":", ""))[::-1]),  # LE Set Random Address.
        (0x06, bytes.fromhex("0008 0008 00 01 00 000000000000 07 00")),  # Connectable, from that address.
        (0x08, bytes([len(advertisement)]) + advertisement),
        (0x09, b"\x03\x02\x0a\x00".ljust(32, b"\0")),  # A scan response.
        (0x0A, b"\x01"),  # Begin.
    ]:
        guest.run(f"hcitool -i hci0 cmd 0x08 {command:#x} {parameters.hex(' ')}")
    found = json.loads(guest.run("upright metawear list --bluetooth --json"))
    expect([sensor["mac"] for sensor in found] == [_MAC], f"The scan found {found}.")

    for command, advice in [
        ("sudo --user upright upright metawear list --bluetooth --json", "may not scan"),
        (
            "hciconfig hci0 down; hciconfig hci1 down; upright metawear list --bluetooth --json",
            "adapter is on",
        ),
        (f"upright metawear info --mac {_MAC} --json", "cannot be reached"),
    ]:
        status, output, errors = guest.attempt(command)
        expect(
            (status, output) == (1, b"") and advice in errors, f"`{command}`: {status}, {output}, {errors}"
        )
    say("  it finds an advertisement; a refusal and an adapter that is off are plain errors")
    guest.run("systemctl stop bluetooth radio")
