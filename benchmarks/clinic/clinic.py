"""The clinic: what staff, patients and mishaps do in each step of a story."""

import gc
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from random import Random

from benchmarks.clinic.audit import published_results
from benchmarks.clinic.clock import DAY_S, HOUR_S, VirtualClock
from benchmarks.clinic.disk import Disk
from benchmarks.clinic.drive_faults import DRIVE_FAULTS
from benchmarks.clinic.sensors import TrueLog, VirtualSensor
from benchmarks.clinic.stations import VirtualStation
from benchmarks.clinic.story import STATIONS
from benchmarks.clinic.truth import Wear
from benchmarks.clinic.worker import VirtualWorker
from upright.base.times import now_ms
from upright.store.corrections import Correction
from upright_edge.emulator import Fault
from upright_edge.sensor import protocol
from upright_edge.station.view import Finish, SensorView, Start

SITUATIONS = (
    "loan",
    "aborted start",
    "log from a drawer",
    "lent again while offline",
    "flat battery",
    "back early",
    "back late",
    "back elsewhere",
    "never back",
    "cut download",
    "download finished elsewhere",
    "fault on the line",
    "wrong clock at a start",
    "wrong clock at a download",
    "corrected while out",
    "corrected afterwards",
    "exclusion",
    "withdrawal",
    "station killed",
    "station lost power",
    "worker killed",
    "worker lost power",
    "damaged drive",
)


class Clinic:
    def __init__(self, home: Path, clock: VirtualClock, disk: Disk, chance: Random) -> None:
        (home / "store").mkdir()
        (home / "unreachable").touch()
        self.bugs: list[str] = []
        self.reached: Counter[str] = Counter()
        self.wears: list[Wear] = []
        self.withdrawn: set[str] = set()
        self.worker = VirtualWorker(home)
        self.stations = {name: VirtualStation(name, home, clock, self._note_bug) for name in STATIONS}
        self._clock, self._disk, self._chance = clock, disk, chance
        self._sensors: dict[int, VirtualSensor] = {}
        self._on_sensor: dict[int, Wear] = {}

    def buy(self, sensor: int, switches: dict[str, object]) -> None:
        self._sensors[sensor] = VirtualSensor(sensor, switches, self._clock, self._disk.check_alive)

    def wait(self, days: float) -> None:
        self._clock.sleep(days * DAY_S)

    def connect(self, station: str, online: bool) -> None:
        self.stations[station].set_online(online)

    def set_clock(self, station: str, error_s: float, synchronised: bool) -> None:
        self.stations[station].clock_error_s, self.stations[station].is_synchronised = error_s, synchronised

    def lend(
        self, sensor: int, station: str, patient: str, typed: str = "", crash: str = "", at_write: int = 0
    ) -> None:
        """Start a sensor for a patient, under the id that was `typed` if that is another."""
        if not (begun := self._begin_start(sensor, station, patient)):
            return
        desk, board, wear = begun
        order = Start(board.mac, typed or patient, label=board.label)
        panel = self._attend(desk, board, order, crash, at_write)
        self._end_start(desk, board, wear)
        if panel.stage != "ready_to_wear" and crash:  # Staff start it again.
            self.lend(sensor, station, patient, typed)
        elif panel.stage != "ready_to_wear":
            self.bugs.append(f"Sensor {sensor} could not be started: {panel}")
        else:
            wear.wearer = patient
            self.reached["loan"] += 1
            self.reached["wrong clock at a start"] += bool(desk.clock_error_s)
            self.reached["lent again while offline"] += not desk.is_online and len(self._wears_of(sensor)) > 1
            if typed:
                self._correct_loan(desk, wear, panel.recording_id or "", patient)

    def abort_start(self, sensor: int, station: str, patient: str, after_packets: int) -> None:
        """Unplug a sensor so many packets after its logging was switched on, or before that."""
        if not (begun := self._begin_start(sensor, station, patient)):
            return
        desk, board, wear = begun
        mark = protocol.START_LOGGING[1] if after_packets >= 0 else protocol.ADD_TRIGGER
        since_mark: list[bytes] = []

        def is_due(packet: bytes) -> bool:
            if since_mark or packet.startswith(mark):
                since_mark.append(packet)
            return len(since_mark) > abs(after_packets)

        board.unplug_if = is_due
        self._attend(desk, board, Start(board.mac, patient, label=board.label))
        self._end_start(desk, board, wear)
        self.reached["aborted start"] += 1
        self.wait(1 / 48)

    def bring_back(
        self,
        sensor: int,
        station: str,
        flat: bool = False,
        fault: str = "",
        page: int = 0,
        crash: str = "",
        at_write: int = 0,
    ) -> None:
        if not (wear := self._on_sensor.get(sensor)) or (fault == "unplug" and wear.has_late_samples):
            return
        desk, board = self.stations[station], self._sensors[sensor]
        if not wear.came_back:
            self._arrive(desk, board, wear, flat, may_log_more=fault != "unplug")
        elif wear.visits and board.recorder.flash.entries:
            self.reached["download finished elsewhere"] += fault != "unplug"
        wear.visits += 1
        if desk.is_synchronised and not wear.went_flat:
            wear.reading_errors_s.append(desk.clock_error_s)
        self.reached["wrong clock at a download"] += bool(desk.clock_error_s)
        if fault:
            board.firmware.sender.faults[board.firmware.sender.pages_sent + page] = Fault(fault)
            self.reached["fault on the line"] += fault != "unplug"
        self._attend(desk, board, Finish(board.mac), crash, at_write)
        if board.is_plugged_in:
            del self._on_sensor[sensor]
        else:
            self.reached["cut download"] += 1
        board.unplug()
        self._clock.sleep(HOUR_S * self._chance.uniform(0.02, 3))

    def upload(self, station: str, crash: str = "", at_write: int = 0) -> None:
        self._at_station(self.stations[station], self.stations[station].upload, crash, at_write)

    def work(self, crash: str = "", at_write: int = 0) -> None:
        is_set_up = any(self.worker.drive.iterdir())
        if self._run(self.worker.work, crash if is_set_up else "", at_write, self.worker.drive):
            self.reached["worker killed" if crash == "kill" else "worker lost power"] += 1

    def reassign(self, to: str) -> None:
        """Learn that a published recording was worn by someone else, and say so."""
        if (found := self._pick_published()) and self.worker.annotate(found[0], "--participant", to):
            found[1].wearer = to
            self.reached["corrected afterwards"] += 1

    def exclude(self, take_back: bool) -> None:
        if (found := self._pick_published()) and self.worker.annotate(found[0], "--exclude", "A test"):
            self.reached["exclusion"] += 1
            if take_back:
                self.work()
            found[1].is_excluded = not (take_back and self.worker.annotate(found[0], "--include"))

    def withdraw(self, patient: str) -> None:
        if any(self.worker.drive.iterdir()) and "withdrawn. The log" in self.worker.withdraw(patient):
            self.withdrawn.add(patient)
            self.reached["withdrawal"] += 1

    def damage_drive(self, fault: str) -> None:
        if any(self.worker.drive.iterdir()):
            DRIVE_FAULTS[fault](self.worker.drive, self._chance)
            self.reached["damaged drive"] += 1

    def calm_down(self) -> None:
        """End the faults, finish each download that was begun, and let everything reach the drive."""
        for name in STATIONS:
            self.connect(name, online=True)
            self.set_clock(name, 0, synchronised=True)
        for sensor in [number for number, wear in self._on_sensor.items() if wear.came_back]:
            self.bring_back(sensor, STATIONS[0])
        self.reached["never back"] += sum(bool(wear.wearer and not wear.came_back) for wear in self.wears)
        self.wait(70)  # Until a cut download counts as abandoned, even one that a wrong clock dated.
        for name in STATIONS:
            self.upload(name)
        self.work()
        if self.withdrawn:
            for patient in sorted(self.withdrawn):  # For what has arrived since, as the worker asks.
                self.worker.withdraw(patient)
            self.work()

    def _begin_start(
        self, sensor: int, station: str, patient: str
    ) -> tuple[VirtualStation, VirtualSensor, Wear] | None:
        desk = self.stations[station]
        if not desk.is_synchronised:  # It would refuse, so staff go to another.
            desk = next((other for other in self.stations.values() if other.is_synchronised), desk)
        if sensor not in self._sensors or patient in self.withdrawn or not desk.is_synchronised:
            return None
        self.bring_back(sensor, desk.name)
        board = self._sensors[sensor]
        log = board.recorder.log = TrueLog(len(self.wears) + 1, self._chance.uniform(22, 30))
        wear = Wear(
            log, sensor, desk.name, self._clock.true_ms, board.behaviour.drift_ppm, desk.clock_error_s
        )
        return desk, board, wear

    def _end_start(self, desk: VirtualStation, board: VirtualSensor, wear: Wear) -> None:
        board.unplug()
        self.wears.append(wear)
        started_ms = wear.started_ms + 1000 * desk.clock_error_s
        loans = [loan for loan in desk.operations.outbox.registry().loans if loan.mac == board.mac]
        ours = [
            loan
            for loan in loans
            if loan.station == desk.name and 0 <= loan.started_ms - started_ms < 600_000
        ]
        wear.loan = max(ours, key=lambda loan: loan.started_ms).arming.key if ours else None
        if board.recorder.logging:
            self._on_sensor[wear.sensor] = wear
        else:
            wear.log.times_ms.clear()
        self._clock.sleep(60)

    def _arrive(
        self, desk: VirtualStation, board: VirtualSensor, wear: Wear, flat: bool, may_log_more: bool
    ) -> None:
        days = (self._clock.true_ms - wear.started_ms) / 1000 / DAY_S
        if wear.wearer and may_log_more and days < 9 and self._chance.random() < 0.05:
            board.recorder.log_more(12)  # Days after the first samples, where drift shows.
            self._clock.sleep(15)
            wear.has_late_samples = True
        if flat:
            board.go_flat()
            self._clock.sleep(self._chance.choice([3, 3, 600]))  # On a charger first, perhaps.
        wear.came_back, wear.went_flat = True, flat
        for situation, holds in {
            "flat battery": flat,
            "back early": days < 7,
            "back late": days > 12,
            "back elsewhere": desk.name != wear.station,
            "log from a drawer": wear.wearer is None,
        }.items():
            self.reached[situation] += holds

    def _attend(
        self,
        desk: VirtualStation,
        board: VirtualSensor,
        order: Start | Finish,
        crash: str = "",
        at_write: int = 0,
    ) -> SensorView:
        """Plug a sensor in and give an order. After a crash it is still there when the station comes back."""
        panels: list[SensorView] = []
        board.is_plugged_in = True
        if self._at_station(desk, lambda: panels.append(desk.attend(board, order)), crash, at_write):
            board.firmware.unplugged()
            if board.is_plugged_in:
                panels.append(desk.attend(board, order if isinstance(order, Finish) else None))
        return panels[-1] if panels else SensorView("empty")

    def _at_station(
        self, desk: VirtualStation, work: Callable[[], object], crash: str, at_write: int
    ) -> bool:
        if crashed := self._run(work, crash, at_write, desk.disk):
            self.reached["station killed" if crash == "kill" else "station lost power"] += 1
            self._clock.sleep(2)
            desk.restart()
        return crashed

    def _run(self, work: Callable[[], object], crash: str, at_write: int, disk: Path) -> bool:
        crashed = self._disk.run(work, at_write if crash else None, disk if crash == "power" else None)
        if crashed:
            gc.collect(1)  # Closes the files that the dead process held, and so frees its locks.
        return crashed

    def _correct_loan(self, desk: VirtualStation, wear: Wear, recording_id: str, patient: str) -> None:
        with self._clock.seen_with(desk.clock_error_s, desk.is_synchronised):
            about, made_ms = wear.loan or "", now_ms()
        desk.operations.ledger.add(
            Correction(recording_id=recording_id, participant=patient, about=about, made_ms=made_ms)
        )
        self.reached["corrected while out"] += 1

    def _pick_published(self) -> tuple[str, Wear] | None:
        """Return one of the results that staff can see to be of a certain wear."""
        choices = [
            (result.name, wear)
            for result in published_results(self.worker)
            if len(result.logs) == 1 and result.logs[0] > 0 and (wear := self.wears[result.logs[0] - 1])
            if result.participant and result.participant == wear.wearer and not wear.is_excluded
            if wear.wearer not in self.withdrawn
        ]
        return self._chance.choice(choices) if choices else None

    def _wears_of(self, sensor: int) -> list[Wear]:
        return [wear for wear in self.wears if wear.sensor == sensor]

    def _note_bug(self, error: BaseException) -> None:
        self.bugs.append("".join(traceback.format_exception(error)[-3:]))
