"""The running station: a thread for each sensor, one for uploads, and the socket for screens."""

import itertools
import logging
import threading
import time
from pathlib import Path

from msgspec.structs import replace

from upright.base.durable import make_folder
from upright.errors import UprightError
from upright.service import Service
from upright_edge.station.changes import plan_change
from upright_edge.station.control import serving
from upright_edge.station.filing import Filing
from upright_edge.station.operations import StationOperations
from upright_edge.station.ports import Port, scan_ports, watching
from upright_edge.station.sensor_thread import SensorThread
from upright_edge.station.sheet import print_sheet
from upright_edge.station.summary import summarise
from upright_edge.station.upload_thread import UploadThread
from upright_edge.station.view import (
    CableView,
    Finish,
    Look,
    Preview,
    PrintSheet,
    Reply,
    Request,
    SensorView,
    Start,
    StationView,
)

log = logging.getLogger(__name__)

_SCAN_EVERY_S = 1
_STALLED_AFTER_S = 3600  # Longer than three archives with CSVs take in turn on a slow Pi.
_GOODBYE_S = 10  # Every job can also be killed at any point.
_UNMAPPED_PANELS = 3
_EMPTY = SensorView("empty")


class Station:
    def __init__(self, operations: StationOperations, dev: Path, service: Service) -> None:
        self._operations = operations
        self._dev = dev
        self._service = service
        self._upload_thread = UploadThread(operations, service, self.view, self._tell_sensor_threads)
        self._lock = threading.Lock()
        self._sensor_threads: dict[str, SensorThread] = {}
        self._left_behind: dict[str, SensorView] = {}  # What a cable still has to say once it is empty.
        self._places: dict[str, int] = {}  # Panels lent to ports that no cable names.

    def run(self) -> None:
        make_folder(self._operations.folder)
        changed = threading.Event()
        with serving(self._operations.folder, self._answer), watching(self._dev, changed):
            self._service.ready()
            log.info("Watching %s for sensors. The store is %s.", self._dev, self._operations.store.url)
            self._upload_thread.start()
            while not self._service.stop.is_set():
                changed.clear()
                self._follow_ports()
                self._feed_watchdog()
                changed.wait(_SCAN_EVERY_S)
        self._upload_thread.wake()
        for sensor_thread in self._sensor_threads.values():
            sensor_thread.leave()
        deadline_s = time.monotonic() + _GOODBYE_S
        for thread in (*self._sensor_threads.values(), self._upload_thread):
            thread.join(max(0, deadline_s - time.monotonic()))

    def view(self, all_recordings: bool = False) -> StationView:
        with self._lock:
            sensors = self._left_behind | {
                name: each.panel for name, each in self._sensor_threads.items() if each.is_sensor
            }
            cables = self._cables(sensors)
        view = summarise(self._operations, cables, self._upload_thread.problems(), all_recordings)
        unfinished = {cut.mac for cut in view.unfinished}
        return replace(view, cables=tuple(_without_old_news(cable, unfinished) for cable in view.cables))

    def _tell_sensor_threads(self, stored: Filing) -> None:
        with self._lock:
            for sensor_thread in self._sensor_threads.values():
                sensor_thread.hear_of(stored)

    def _follow_ports(self) -> None:
        ports = scan_ports(self._dev, {cable.usb_port for cable in self._operations.settings.station.cables})
        with self._lock:
            for name, sensor_thread in list(self._sensor_threads.items()):
                self._follow(name, sensor_thread, ports.get(name))
            for name in ports.keys() - self._sensor_threads.keys():
                before = self._left_behind.pop(name, None)
                news = before if before and before.stage != "cut_short" else None
                sensor_thread = SensorThread(
                    ports[name], self._operations, self._service, self._upload_thread.wake, news
                )
                self._sensor_threads[name] = sensor_thread
                sensor_thread.start()

    def _follow(self, name: str, sensor_thread: SensorThread, port: Port | None) -> None:
        if not sensor_thread.is_alive():
            del self._sensor_threads[name]
            if sensor_thread.view.stage == "downloading":
                self._left_behind[name] = SensorView(
                    "cut_short", None, sensor_thread.view.mac, sensor_thread.view.label
                )
            elif sensor_thread.view.stage == "not_started":
                self._left_behind[name] = replace(sensor_thread.view, port=None, battery_pct=None)
            elif sensor_thread.view.stage == "safe_to_unplug" and port:  # Its port dropped out for a moment.
                self._left_behind[name] = sensor_thread.view
        elif sensor_thread.is_starting:
            sensor_thread.port = port or sensor_thread.port
        elif port != sensor_thread.port:
            sensor_thread.leave()

    def _feed_watchdog(self) -> None:
        """Ping systemd's watchdog, unless a thread hangs or the upload thread has died."""
        threads: list[SensorThread | UploadThread] = [*self._sensor_threads.values(), self._upload_thread]
        if not self._upload_thread.is_alive() and not self._service.stop.is_set():
            raise UprightError("The station's uploader ended unexpectedly. Start the station again.")
        if all(time.monotonic() - thread.active_s < _STALLED_AFTER_S for thread in threads):
            self._service.alive()

    def _cables(self, sensors: dict[str, SensorView]) -> list[CableView]:
        """Return a view for each cable.

        A sensor on a port that no cable names gets a panel with no colour: a guess could mislead.
        """
        named = self._operations.settings.station.cables
        cables = [
            CableView(each.title, each.colour, each.usb_port, sensors.get(each.usb_port, _EMPTY))
            for each in named
        ]
        others = sensors.keys() - {cable.usb_port for cable in named}
        self._places = {name: place for name, place in self._places.items() if name in others}
        for name in sorted(others - self._places.keys()):
            self._places[name] = next(n for n in itertools.count() if n not in self._places.values())
        names = {place: name for name, place in self._places.items()}
        for place in range(max(0 if named else _UNMAPPED_PANELS, max(names, default=-1) + 1)):
            title = "Other USB port" if named else f"Sensor {place + 1}"
            cables.append(CableView(title, None, names.get(place), sensors.get(names.get(place, ""), _EMPTY)))
        return cables

    def _answer(self, request: Request) -> Reply:
        if isinstance(request, Look):
            return Reply(view=self.view(request.all_recordings))
        if isinstance(request, PrintSheet):
            return Reply(text=self._print_sheet(request.recording_id))
        with self._lock:
            threads = list(self._sensor_threads.values())
        change = request.change if isinstance(request, Preview) else request
        planned = plan_change(change, self._operations, [each.view for each in threads])
        if isinstance(request, Preview):
            return Reply(review=planned.review)
        if planned.record:
            self._operations.ledger.add(planned.record)
            self._upload_thread.wake()
            for thread in threads:
                thread.wake()
        elif isinstance(change, Start | Finish):
            next(each for each in threads if each.view.mac == change.mac).order(change)
        return Reply()

    def _print_sheet(self, recording_id: str) -> str:
        sheet, path = self._operations.sheet(recording_id)
        if command := self._operations.settings.station.print_command:
            print_sheet(sheet, command)
            return f"Sent to the printer.\n\n{sheet.text()}"
        return f"No printer is set up. To print it elsewhere, open\n{path}\n\n{sheet.text()}"


def _without_old_news(cable: CableView, unfinished: set[str]) -> CableView:
    """Drop a cable's request for its sensor once that sensor is on another cable, or done."""
    is_old = cable.sensor.stage == "cut_short" and cable.sensor.mac not in unfinished
    return replace(cable, sensor=_EMPTY) if is_old else cable
