"""A clinic for tests: emulated sensors, a store, and a station that runs on a thread or as a process."""

import json
import os
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from upright.archive.container import verify_archive
from upright.base.paths import station_folder
from upright.base.times import MS_PER_DAY
from upright.service import Service
from upright.service.sentry import Reporter
from upright.settings.file import load_settings
from upright_edge.emulator import EmulatedSensor
from upright_edge.emulator.wear import worn
from upright_edge.station.control import NotRunning, ask
from upright_edge.station.daemon import Station
from upright_edge.station.emulated_loan import leave_loan
from upright_edge.station.operations import StationOperations
from upright_edge.station.view import Look

from .processes import wait_for

MINUTES = 1 / 1440  # In days.
CLINIC_IDS = {
    "study": "END012",
    "study_pattern": "(END|AEO)[0-9]{3}",
    "participant_pattern": "BHC[0-9]{4}-[0-9]",
    "device_pattern": "D[0-9]{3}",
}
CABLES = [{"colour": colour, "usb_port": colour} for colour in ("red", "green", "blue")]


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_value(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(toml_value, value))}]" if isinstance(value, list) else json.dumps(value)


class Clinic(ExitStack):
    """Settings and state go where XDG_CONFIG_HOME and XDG_STATE_HOME say."""

    def __init__(self, folder):
        super().__init__()
        self.dev = folder / "dev"
        self.store = folder / "store"
        self.dev.mkdir()
        self.store.mkdir()
        self.configure()

    def configure(self, ids=None, store=None, **station):
        tables = {
            "station": {"trust_clock": True, "wait_scale": 0.01, "dev": str(self.dev), **station},
            "store": {"url": str(store or self.store), "attempts": 1},
            "ids": ids or {},
        }
        path = Path(os.environ["XDG_CONFIG_HOME"]) / "upright/config.toml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(f"{name} = {toml_value(table)}\n" for name, table in tables.items()))

    def sensor(self, minutes=0, participant=None, label=None, planned_minutes=None, wear=None, **options):
        """Empty, or worn until now: for `participant`, or else armed by other software."""
        wear = wear or (worn(minutes * MINUTES) if minutes else None)
        sensor = EmulatedSensor(self.dev, wear, **options)
        if participant:
            wear_ms = (planned_minutes or minutes) * MINUTES * MS_PER_DAY
            leave_loan(None, sensor.mac, sensor.arming(), participant, label, wear_ms=wear_ms)
        return self.enter_context(sensor)

    def operations(self):
        return StationOperations(load_settings())

    @contextmanager
    def station(self):
        operations = self.operations()
        service = Service(Reporter("station", operations.settings.sentry))
        thread = threading.Thread(target=Station(operations, self.dev, service).run, daemon=True)
        thread.start()
        try:
            wait_for(self.view)
            yield
        finally:
            service.stop.set()
            (self.dev / "wake").touch()
            thread.join()
            (self.dev / "wake").unlink()

    def ask(self, request):
        return ask(station_folder(), request)

    def view(self):
        with suppress(NotRunning):
            return self.ask(Look()).view

    def panel(self, sensor, stage):
        """Wait until the sensor's panel is in this stage, and return what it shows."""

        def shown():
            panels = (cable.sensor for cable in getattr(self.view(), "cables", ()))
            return next((each for each in panels if (each.mac, each.stage) == (sensor.mac, stage)), None)

        return wait_for(shown)

    def all_sent(self, recordings):
        """Wait until this many recordings are stored, and no record waits."""

        def done():
            view = self.view()
            is_idle = view and not (view.uploads_waiting or view.records_waiting)
            return is_idle and len(view.recordings) == recordings and view

        return wait_for(done)

    def archives(self):
        return {path.stem: verify_archive(path) for path in sorted(self.store.glob("*.zip"))}

    def local_data(self):
        """What the station still holds of recordings."""
        return [path for path in station_folder().rglob("*") if path.suffix in (".zip", ".bin")]
