"""One thread for each sensor that is plugged in. It has the port open only while it works."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from upright.archive.sensor_state import Status
from upright.base.times import MS_PER_HOUR, MS_PER_MINUTE, iso_utc
from upright.errors import UprightError, describe
from upright.service import Backoff, Service
from upright.store.loans import Loan
from upright_edge.sensor.arming import check_ready
from upright_edge.sensor.battery import fuller_charge_matters
from upright_edge.sensor.board import Board
from upright_edge.sensor.errors import Interrupted, LinkLost, LowBattery, NotASensor, PortBusy, Refusal
from upright_edge.spool import Progress
from upright_edge.station.filing import Filing
from upright_edge.station.operations import StationOperations
from upright_edge.station.ports import Port
from upright_edge.station.sheet import endurance
from upright_edge.station.view import STARTED_BY_MISTAKE, Finish, SensorView, Stage, Start
from upright_edge.station.wording import LED_COLOURS, charge_outlook, words_for

log = logging.getLogger(__name__)

_VISIT_EVERY_S = 20
_LED_FLASHES = 30  # One a second, and renewed at each visit, so that it ends soon after unplugging.
_JUST_STARTED_MS = MS_PER_HOUR
_CONFIRM_WITHIN_MS = 10 * MS_PER_MINUTE
_SILENT_VISITS = 3  # Until silence is a fault.


class SensorThread(threading.Thread):
    def __init__(
        self,
        port: Port,
        operations: StationOperations,
        service: Service,
        on_news: Callable[[], None],
        before: SensorView | None,
    ) -> None:
        """Prepare the thread for one cable.

        `before` is how the last job on this cable ended, if that is still news.
        """
        super().__init__(name=f"sensor {port.usb_port}", daemon=True)
        self.port = port
        self.view = SensorView("looking", str(port.path), port.mac)
        self.is_sensor = port.certain
        self.active_s = time.monotonic()
        self._operations = operations
        self._service = service
        self._on_news = on_news
        self._wake = threading.Event()
        self._leaving = False
        self._order: Start | Finish | None = None
        self._settled = before  # The end of the last job, which is shown until the next one.
        self._shown: Filing | None = None  # Of the last download, as it now stands.
        self._retry = Backoff(first_s=1, longest_s=120)
        self._fault: str | None = None

    def order(self, order: Start | Finish) -> None:
        if self._order or self.view.stage in ("looking", "downloading", "checking", "starting", "in_use"):
            raise UprightError("The sensor is busy. Try again when its panel no longer says WAIT.")
        if isinstance(order, Start) and self.view.stage in ("ready_to_wear", "recording"):
            raise UprightError("That sensor is already recording.")
        self._order = order
        self._wake.set()

    def wake(self) -> None:
        self._wake.set()

    def hear_of(self, stored: Filing) -> None:
        """Follow an upload that changed a recording's id or participant, so that staff's notes reach it."""
        if (shown := self._shown) and shown.download_key == stored.download_key and shown != stored:
            self._shown = stored
            self._wake.set()

    @property
    def panel(self) -> SensorView:
        """What staff see: an order shows at once, though the thread may take some seconds to begin it."""
        order, view = self._order, self.view
        if order is None or view.stage == "get_help":
            return view
        stage: Stage = "starting" if isinstance(order, Start) else "looking"
        return SensorView(stage, view.port, view.mac, view.label, battery_pct=view.battery_pct)

    @property
    def is_starting(self) -> bool:
        """Whether a recording is being started. That reboots the sensor, so its port vanishes and returns."""
        return self.view.stage == "starting"

    def leave(self) -> None:
        self._leaving = True
        self._wake.set()

    def run(self) -> None:
        while not (self._leaving or self._service.stop.is_set()):
            self._wake.clear()
            self.active_s = time.monotonic()
            try:
                self._visit()
                self._retry.succeeded()
                self._fault, rest_s = None, float(_VISIT_EVERY_S)
            except Interrupted:
                break
            except Exception as error:
                rest_s = self._after_fault(error)
            if not self._leaving:
                self._wake.wait(rest_s)
        if isinstance(self._order, Start):
            self._show("not_started", detail="It was unplugged too soon. Plug it in and start again.")

    def _visit(self) -> None:
        if not self.is_sensor and self._retry.failures >= _SILENT_VISITS:
            return  # Some other device. It is asked nothing more.
        with self._operations.open(self.port.path, self.port.mac) as board:
            self.is_sensor = True
            if board.mac != self.view.mac or self.view.stage in ("looking", "in_use"):
                self.view = SensorView("looking", str(self.port.path), board.mac)
                self._operations.learn_about(board.mac)
            try:
                self._attend(board)
            except Exception as error:
                if not isinstance(error, LinkLost | PortBusy | Interrupted):
                    with suppress(LinkLost):
                        board.flash("red", _LED_FLASHES)
                raise
            with suppress(LinkLost):
                board.flash(LED_COLOURS[words_for(self.view).tone], _LED_FLASHES)

    def _attend(self, board: Board) -> None:
        status = self._operations.status(board)
        registry = self._operations.outbox.registry()
        loan = registry.open_loan(board.mac)
        self.view = replace(
            self.view, label=registry.labels.get(board.mac), battery_pct=status.battery.percent
        )
        order = self._take_order(board.mac)
        is_undone = loan is not None and registry.exclusion_of(loan) == STARTED_BY_MISTAKE
        if isinstance(order, Start):
            self._start(board, order)
        elif loan and not (order or is_undone) and self._goes_on(loan, status):
            self._hold(board, loan, status)
        elif self._operations.spool.needs_download(status):
            self._download(board)
            self._rest(loan, status if self._settled else self._operations.status(board))
        else:
            self._check_downloads(board.mac)
            self._rest(loan, status)

    def _take_order(self, mac: str) -> Start | Finish | None:
        if order := self._order:
            self.view, self._order = self.panel if order.mac == mac else self.view, None
        return order if order and order.mac == mac else None

    def _goes_on(self, loan: Loan, status: Status) -> bool:
        has_room = status.entries < status.capacity_entries * 0.999
        downloads = self._operations.spool.downloads(status.mac)
        was_ended = any(not each.complete and each.started_ms > loan.started_ms for each in downloads)
        if was_ended or not (loan.arming.is_running_on(status) and has_room):
            return False
        if not loan.arming.armed:  # Later than this, staff have given the patient another sensor.
            return (loan.arming.elapsed_ms(status) or 0) < _CONFIRM_WITHIN_MS
        return (loan.arming.elapsed_ms(status) or 0) < loan.wear_ms

    def _hold(self, board: Board, loan: Loan, status: Status) -> None:
        just_started = (loan.arming.elapsed_ms(status) or 0) < _JUST_STARTED_MS
        if not loan.arming.armed:
            self._show("starting", detail="Waiting to see it record.")
            loan = self._operations.confirm(board, loan, self._service.stop)
            self._on_news()
        self._show_loan(loan, just_started)

    def _show_loan(self, loan: Loan, just_started: bool) -> None:
        self._settled = None
        self._show(
            "ready_to_wear" if just_started else "recording",
            participant=loan.participant,
            recording_id=loan.recording_id,
            loan=loan.arming.key,
            planned_end=iso_utc(loan.planned_end_ms),
            detail=endurance(loan) if just_started else "",
        )

    def _start(self, board: Board, order: Start) -> None:
        self._show("starting")
        try:
            board.flash("blue", 120)
            loan = self._operations.lend(
                board, order, lambda step: self._show("starting", detail=f"{step}."), self._service.stop
            )
        except LowBattery as refusal:
            self._settled = None
            self._show("charging", warnings=(f"Not started. {refusal}",))
        except Exception as error:
            self._show("not_started", detail=describe(error))
            self._settled = self.view
            self._service.report(error, f"Sensor {board.mac}")
        else:
            log.info("Sensor %s is ready to wear, as %s.", board.mac, loan.recording_id)
            self.view = replace(self.view, label=self._operations.outbox.registry().labels.get(board.mac))
            self._show_loan(loan, just_started=True)
        self._on_news()

    def _download(self, board: Board) -> None:
        if self.view.stage != "downloading":
            log.info("Downloading sensor %s.", board.mac)
        self._settled = None
        self._show("downloading")
        board.flash("blue")
        download = self._operations.download(board, self._show_progress, self._service.stop)
        self._check_downloads(board.mac, download.key)

    def _show_progress(self, progress: Progress) -> None:
        self.active_s = time.monotonic()
        self.view = replace(self.view, percent=round(progress.percent, 1), seconds_left=progress.seconds_left)
        if self.view.recording_id is None and progress.done_entries:
            # Only its first entries show whether a log is the one that we started.
            for download in self._operations.spool.downloads(self.view.mac):
                if not download.complete:
                    named = self._operations.outbox.filing_for(download).metadata
                    self.view = replace(
                        self.view, recording_id=named.recording_id, participant=named.participant
                    )

    def _check_downloads(self, mac: str, just_finished: str | None = None) -> None:
        """Archive this sensor's finished downloads, and say at once what is wrong with them."""
        outbox = self._operations.outbox
        finished = [each for each in self._operations.spool.downloads(mac) if each.complete]
        fresh = [
            each for each in finished if each.key == just_finished or not outbox.filing_for(each).returned
        ]
        for download in sorted(fresh, key=lambda each: each.started_ms):
            self._show("checking", participant=self.view.participant, recording_id=self.view.recording_id)
            if (filing := outbox.file(download.key)) and filing.returned:
                log.info("Sensor %s is safe to unplug: %s is archived.", mac, filing.recording_id)
                self._shown = filing
                self._show("safe_to_unplug", **_facts_of(filing))
                self._settled = self.view
                self._on_news()

    def _rest(self, loan: Loan | None, status: Status) -> None:
        needs = self._operations.needs()
        is_low = status.battery.percent < needs.battery_percent
        wants_charge = not is_low and fuller_charge_matters(status.battery, needs.wear_days)
        if self._settled and self._settled.mac == status.mac:
            view = replace(
                self._settled,
                port=self.view.port,
                label=self.view.label,
                battery_pct=status.battery.percent,
                wants_charge=wants_charge,
            )
            if view.stage == "safe_to_unplug":
                advice = "Leave it to charge for the next patient." if is_low or wants_charge else ""
                view = replace(view, **_facts_of(self._shown), detail=advice)
            self.view = view
            return
        try:
            check_ready(status, needs, self._operations.spool.stored_entries(status))
            outlook = charge_outlook(status.battery.percent)
            self._show("charging" if wants_charge else "ready", wants_charge=wants_charge, detail=outlook)
        except LowBattery:
            self._show("charging")
        except Refusal as refusal:
            self._show("get_help", detail=str(refusal))
        if loan and loan.arming.armed:
            borrower = self._operations.outbox.registry().borrower(loan)
            lost = f"It was lent to {borrower}, but is empty, and no download of it is known here."
            self.view = replace(self.view, warnings=(lost,))

    def _after_fault(self, error: Exception) -> float:
        """Show the fault, and return the seconds until the next try."""
        if isinstance(error, PortBusy):
            self._settled = None
            self._show("in_use")
            return 1
        rest_s = self._retry.failed()
        may_pass = isinstance(error, LinkLost | NotASensor) and self._retry.failures < _SILENT_VISITS
        if self.is_sensor and not (may_pass or self._leaving):
            self._show("get_help", detail=describe(error))
            if self._fault != describe(error):
                self._fault = describe(error)
                self._service.report(error, str(self.port.path))
        return rest_s

    def _show(self, stage: Stage, **facts: Any) -> None:
        view = self.view
        self.view = SensorView(stage, view.port, view.mac, view.label, battery_pct=view.battery_pct, **facts)


def _facts_of(filing: Filing | None) -> dict[str, Any]:
    if not (back := filing and filing.returned):
        return {}
    return {"participant": back.participant, "recording_id": back.recording_id}
