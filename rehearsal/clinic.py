"""The clinic that the acts play in: a guest with a station, and emulated sensors to plug into it.

The sensors run on the host, so they outlast the guest's power as real ones would.
"""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from rehearsal import staff
from rehearsal.console import Console
from rehearsal.guest import Guest, wait_for
from rehearsal.host import expect, say
from rehearsal.legibility import MIN_CONTRAST, Picture
from rehearsal.relay import Relay
from upright_edge.emulator import Behaviour, EmulatedSensor
from upright_edge.emulator.wear import EmulatedWear

STORE = "/srv/store"
SETTINGS = "/etc/upright/config.toml"
WEAR_S = 600
COLOURS = ("red", "green", "blue")

# The gadget cannot follow a port that comes and goes. The pace leaves time to cut a download.
_BEHAVIOUR = Behaviour(reboot_drops_port=False, bytes_per_s=100_000)
_STATION_SOCKET = "/var/lib/upright/station/control.sock"


def settings_text(colours: Sequence[str] = COLOURS, more: str = "") -> str:
    cables = ", ".join(f'{{colour = "{name}", usb_port = "{n}-1"}}' for n, name in enumerate(colours, 1))
    return f"""
        [store]
        url = "{STORE}"
        [ids]
        study = "END012"
        [station]
        name = "Front desk"
        trust_clock = true
        time_zone = "UTC"
        wear_days = {WEAR_S / 86_400:.3f}
        help_contact = "extension 4100"
        cables = [{cables}]
        {more}"""


class Clinic:
    def __init__(self, guest: Guest, pictures: Path, stack: ExitStack) -> None:
        self.guest = guest
        self.console = Console(guest)
        self.illegible: list[str] = []  # These fail the rehearsal at its end, so that one run shows them all.
        self.lowest_contrast = float("inf")
        self._pictures = pictures
        self._stack = stack
        self._plugged: dict[int, tuple[EmulatedSensor, Relay]] = {}

    def new_sensor(self, wear: EmulatedWear | None = None) -> EmulatedSensor:
        sensor = EmulatedSensor(self.guest.folder / "dev", wear, behaviour=_BEHAVIOUR, battery_percent=100)
        self._stack.enter_context(sensor)
        sensor.unplug()
        return sensor

    def plug(self, cable: int, sensor: EmulatedSensor) -> None:
        sensor.firmware.behaviour = _BEHAVIOUR
        sensor.plug()
        relay = Relay(os.open(sensor.port, os.O_RDWR | os.O_NOCTTY), self.guest.connect(f"port{cable}"))
        self._plugged[cable] = sensor, relay
        self.guest.run(f"/usr/local/lib/rehearsal/cable plug {cable} {sensor.mac.replace(':', '')}")

    def unplug(self, cable: int) -> None:
        self.guest.run(f"/usr/local/lib/rehearsal/cable unplug {cable}")
        self._drop(cable)

    def cut_power(self) -> None:
        self.guest.cut_power()
        for cable in list(self._plugged):
            self._drop(cable)

    def view(self) -> dict | None:
        """Return what `station status --json` prints, without the time that it takes to start Python."""
        asking = f"socat -t 60 - UNIX-CONNECT:{_STATION_SOCKET}"
        _, reply, _ = self.guest.attempt(asking, b'{"type": "Look"}\n')
        return json.loads(reply)["view"] if reply else None

    def wait_for_stage(self, cable: int, stage: str) -> dict:
        def sensor_at_stage() -> dict | None:
            sensor = (view := self.view()) and view["cables"][cable]["sensor"]
            expect(not sensor or sensor["stage"] not in ("get_help", "not_started"), f"The station: {sensor}")
            return sensor if sensor and sensor["stage"] == stage else None

        return wait_for(f"cable {cable + 1} to say {stage}", sensor_at_stage, every_s=2)

    def fetch_archive(self, recording_id: str) -> Path:
        """Wait for the uploads to end, and copy a recording's only archive from the store."""
        wait_for("the uploads", lambda: (view := self.view()) and not view["uploads_waiting"], every_s=2)
        names = self.guest.run(f"cd {STORE}; ls {recording_id}*.zip").split()
        expect(names == [f"{recording_id}.zip"], f"The store holds {names} for {recording_id}.")
        copy = self.guest.folder / names[0]
        copy.write_bytes(self.guest.output(f"cat {STORE}/{names[0]}"))
        return copy

    def photograph(self, name: str, *stages: str) -> Picture:
        """Save a picture once the console shows those stages, and check the contrast of all its text."""
        for stage in stages:
            self.console.wait_for(staff.WORDS[stage])
        picture = self.console.photograph(self._pictures / f"{name}.png")
        contrasts = picture.contrasts()
        expect(contrasts, f"{name}.png shows no text.")
        self.lowest_contrast = min(self.lowest_contrast, min(contrasts)[0])
        self.illegible += [
            f"{name}.png: {text!r} has a contrast of {ratio:.1f}"
            for ratio, text in contrasts
            if ratio < MIN_CONTRAST
        ]
        say(f"  saved {name}.png")
        return picture

    def expect_sound_units(self) -> None:
        failed = self.guest.run("systemctl --failed --plain --no-legend")
        expect(not failed, f"Units have failed: {failed}")
        restarts = self.guest.run("systemctl show --property=NRestarts --value 'upright-*'").split()
        expect(set(restarts) <= {"0"}, "systemd had to restart one of Upright's units.")

    def _drop(self, cable: int) -> None:
        sensor, relay = self._plugged.pop(cable)
        relay.close()
        sensor.unplug()
