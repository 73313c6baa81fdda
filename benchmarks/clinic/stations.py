"""A station's own threads, run one turn at a time."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from unittest import mock

from benchmarks.clinic.clock import VirtualClock
from benchmarks.clinic.sensors import VirtualSensor
from upright.errors import UprightError
from upright.service import Service
from upright.service.sentry import Reporter
from upright.settings import Settings
from upright.settings.station import StationSettings
from upright.settings.store import StoreSettings
from upright.store.heartbeat import heartbeat_key
from upright_edge.sensor.board import Board
from upright_edge.station.operations import StationOperations
from upright_edge.station.ports import Port
from upright_edge.station.sensor_thread import SensorThread
from upright_edge.station.summary import summarise
from upright_edge.station.upload_thread import UploadThread
from upright_edge.station.view import Finish, SensorView, Start

_MOST_VISITS = 4


class _CabledOperations(StationOperations):
    sensor: VirtualSensor

    def open(self, port: Path | None, mac: str | None = None) -> Board:
        return Board(self.sensor, self.timing, self.folder / "locks")


class _StrictService(Service):
    """Keeps the errors that are bugs, which the threads would report and carry on from."""

    def __init__(self, settings: Settings, on_bug: Callable[[BaseException], None]) -> None:
        super().__init__(Reporter("station", settings.sentry))
        self._on_bug = on_bug

    def report(self, error: BaseException, subject: str = "") -> None:
        if not isinstance(error, UprightError):
            self._on_bug(error)


class VirtualStation:
    def __init__(
        self, name: str, home: Path, clock: VirtualClock, on_bug: Callable[[BaseException], None]
    ) -> None:
        self.name, self.disk = name, home / name
        self.clock_error_s, self.is_synchronised = 0.0, True
        self._clock, self._on_bug, self._share = clock, on_bug, home / f"{name}-share"
        self.disk.mkdir()
        self.set_online(True)
        self.restart()

    def restart(self) -> None:
        station = StationSettings(name=self.name, time_zone="America/Denver")
        settings = Settings(station=station, store=StoreSettings(str(self._share)))
        with mock.patch.dict(os.environ, XDG_STATE_HOME=str(self.disk)):
            self.operations = _CabledOperations(settings)
        self._service = _StrictService(settings, self._on_bug)

    def set_online(self, is_online: bool) -> None:
        self.is_online = is_online
        self._share.unlink(missing_ok=True)
        self._share.symlink_to("store" if is_online else "unreachable")

    def attend(self, sensor: VirtualSensor, order: Start | Finish | None = None) -> SensorView:
        """Look after a sensor that is plugged in, as its thread would, and return what its panel shows."""
        self.operations.sensor = sensor
        port = Port(Path(sensor.name), sensor.name, sensor.mac, certain=True, node=(0, 0))
        thread = SensorThread(port, self.operations, self._service, lambda: None, None)
        with self._clock.seen_with(self.clock_error_s, self.is_synchronised):
            self._visit(thread, sensor)
            wanted = (
                ("recording", "ready_to_wear") if isinstance(order, Finish) else ("ready", "safe_to_unplug")
            )
            if order and sensor.is_plugged_in and thread.view.stage in wanted:
                thread.order(order)
                self._visit(thread, sensor)
        return thread.view

    def upload(self) -> None:
        """Let the upload thread do all that is due."""
        operations = self.operations
        with self._clock.seen_with(self.clock_error_s, self.is_synchronised):
            thread = UploadThread(
                operations, self._service, lambda: summarise(operations, []), lambda _: None
            )
            thread._round()
            if self.is_online and (operations.spool.downloads() or operations.ledger.unsent()):
                thread._round()
        with suppress(OSError):  # The store dates a heartbeat, and its clock is the true one.
            os.utime(self._share / heartbeat_key(self.name), (self._clock.true_ms / 1000,) * 2)

    def _visit(self, thread: SensorThread, sensor: VirtualSensor) -> None:
        for _ in range(_MOST_VISITS):
            with suppress(UprightError):
                return thread._visit()
            if not sensor.is_plugged_in:
                break
            self._clock.sleep(5)
        return None
