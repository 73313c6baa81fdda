"""Lending sensors out and taking them back. The daemon and the `metawear` commands both work through this."""

import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from upright.archive.sensor_state import Arming, Status
from upright.base.durable import write_durably
from upright.base.names import mac_digits, safe_name
from upright.base.paths import station_folder
from upright.base.threads import in_background
from upright.base.times import MS_PER_DAY, machine_zone_name, now_ms, parse_zone
from upright.errors import UsageError
from upright.service import is_locked
from upright.settings import Settings
from upright.settings.ids import checked_label
from upright.store import StoreUnavailable, open_store
from upright.store.loans import Enrolment, Loan, Return
from upright_edge.sensor import arming as sequence
from upright_edge.sensor.board import Board, open_board
from upright_edge.sensor.errors import HoldsData
from upright_edge.sensor.timing import Timing
from upright_edge.spool import Download, Progress, Spool
from upright_edge.station.clock import clock_is_trusted
from upright_edge.station.ids import Naming, name_for_id, name_for_participant
from upright_edge.station.ledger import Ledger
from upright_edge.station.outbox import Outbox
from upright_edge.station.sheet import Sheet, sheet_for
from upright_edge.station.view import Start

T = TypeVar("T")

_STORE_TIMEOUT_S = 20  # A sensor waits no longer than this for the store.


class StationOperations:
    def __init__(self, settings: Settings, store_url: str | None = None) -> None:
        self.settings = settings
        self.name = settings.station.name or socket.gethostname()
        self.folder = station_folder()
        self.store = open_store(settings.store, store_url)
        self.has_store = bool(store_url or settings.store.url)
        self.spool = Spool(self.folder / "spool")
        self.ledger = Ledger(self.folder / "ledger")
        self.outbox = Outbox(self.folder / "outbox", self.spool, self.ledger, settings.station, self.name)
        self.timing = Timing(settings.station.wait_scale)

    def open(self, port: Path | None, mac: str | None = None) -> Board:
        return open_board(port, mac, timing=self.timing, locks=self.folder / "locks")

    def is_open(self, mac: str) -> bool:
        """Whether any thread or process has this sensor open."""
        return is_locked(self.folder / "locks" / mac_digits(mac))

    def status(self, board: Board) -> Status:
        return board.status(clock_is_trusted(self.settings.station))

    def learn_about(self, mac: str) -> bool:
        """Fetch what other stations know of a sensor. False if the store did not answer."""
        return _with_timeout(lambda: self.ledger.fetch_sensor(self.store, mac)).exception() is None

    def send_records(self) -> BaseException | None:
        """Try once, briefly, and return what went wrong. The records stay queued."""
        return _with_timeout(lambda: self.ledger.send(self.store, self.outbox.ids_on_their_way())).exception()

    def check_empty(self, status: Status) -> None:
        sequence.check_empty(status, self.spool.stored_entries(status))
        if self.spool.needs_download(status):
            raise HoldsData(
                f"Sensor {status.mac} may hold undownloaded data: its download was cut short. Finish it."
            )

    def needs(self, wear_days: float | None = None) -> sequence.Needs:
        station = self.settings.station
        return sequence.Needs(wear_days or station.wear_days, station.min_battery_pct)

    def check_request(self, start: Start) -> Naming:
        """Raise if anything that staff typed cannot be used."""
        if start.time_zone:
            parse_zone(start.time_zone)
        if start.wear_days is not None and not 0 < start.wear_days <= 60:
            raise UsageError("The days to wear it must be more than 0, and at most 60.")
        registry = self.outbox.registry()
        label = (
            checked_label(start.label, self.settings.ids) if start.label else registry.labels.get(start.mac)
        )
        if start.given_id is None:
            naming = name_for_participant(start.participant or "", label, start.mac, self.settings.ids)
        else:
            naming = name_for_id(start.given_id, label, start.mac, self.settings.ids)
        if (holder := registry.holder_of(naming.label, start.mac)) and not start.move_label:
            raise UsageError(f"{naming.label!r} is the label of another sensor ({holder}). Check the case.")
        return naming

    def author(self, initials: str) -> str:
        return f"{initials} at {self.name}" if initials else self.name

    def enrolment(self, mac: str, label: str) -> Enrolment:
        made_ms = max(now_ms(), self.outbox.registry().last_marked_ms() + 1)
        return Enrolment(mac=mac, label=label, made_ms=made_ms, station=self.name)

    def lend(
        self, board: Board, start: Start, on_step: Callable[[str], None], stop: threading.Event | None = None
    ) -> Loan:
        """Start a recording, and return once the sensor was seen to record."""
        station = self.settings.station
        status = self.status(board)
        self.check_empty(status)
        naming = self.check_request(start)
        needs = self.needs(start.wear_days)
        stored_entries = self.spool.stored_entries(status)
        sequence.check_ready(status, needs, stored_entries)
        recording_id = self._free_id(naming, board.mac)
        follows_ms = self.outbox.registry().latest_ms(board.mac)

        def loan_of(arming: Arming) -> Loan:
            return Loan(
                recording_id=recording_id,
                participant=naming.participant or recording_id,
                leg=start.leg or station.leg,
                time_zone=str(parse_zone(start.time_zone or station.time_zone or machine_zone_name())),
                wear_ms=needs.wear_days * MS_PER_DAY,
                station=self.name,
                arming=arming,
                follows_ms=follows_ms,
            )

        if naming.label and naming.label != self.outbox.registry().labels.get(board.mac):
            enrolment = self.enrolment(board.mac, naming.label)
            self.ledger.add(
                replace(enrolment, author=self.author(start.initials)) if start.initials else enrolment
            )
        arming = sequence.arm(
            board,
            lambda arming: self.ledger.add(loan_of(arming)),
            clock_trusted=status.clock.trusted,
            needs=needs,
            stored_entries=stored_entries,
            on_step=on_step,
            stop=stop,
        )
        return loan_of(arming)

    def confirm(self, board: Board, loan: Loan, stop: threading.Event) -> Loan:
        """Finish a start that was cut short after the sensor had begun to record."""
        sequence.wait_for_growth(board, stop)
        loan = replace(loan, arming=replace(loan.arming, armed=True))
        self.ledger.add(loan)
        return loan

    def sheet(self, recording_id: str) -> tuple[Sheet, Path]:
        """The patient's sheet, and the page that it was just saved as."""
        registry = self.outbox.registry()
        loan = next((loan for loan in registry.loans_out() if loan.recording_id == recording_id), None)
        if loan is None:
            raise UsageError(f"No sensor is out for {recording_id}, so it has no sheet.")
        corrected = replace(loan, participant=registry.borrower(loan), leg=registry.leg_of(loan))
        sheet = sheet_for(corrected, registry.labels.get(loan.mac), self.settings.station)
        path = self.folder / "sheets" / f"{safe_name(recording_id)}.html"
        write_durably(path, sheet.page())
        return sheet, path

    def download(
        self, board: Board, on_progress: Callable[[Progress], None], stop: threading.Event | None = None
    ) -> Download:
        loan = self.outbox.registry().open_loan(board.mac)
        return self.spool.download(
            board,
            loan.arming if loan else None,
            clock_trusted=clock_is_trusted(self.settings.station),
            on_progress=on_progress,
            stop=stop,
        )

    def erase(self, board: Board, *, even_data: bool) -> None:
        status = self.status(board)
        if not even_data:
            self.check_empty(status)
        sequence.reset(board, erase_data=even_data, stored_entries=self.spool.stored_entries(status))
        if loan := self.outbox.registry().open_loan(board.mac):
            self.ledger.add(
                Return(
                    mac=board.mac,
                    outcome="erased",
                    made_ms=now_ms(),
                    station=self.name,
                    loan_rank_ms=loan.rank_ms,
                )
            )

    def _free_id(self, naming: Naming, mac: str) -> str:
        """Return an id that no known recording has.

        If the store is away, a clash with it is found and mended at upload.
        """
        in_store = _with_timeout(lambda: naming.taken_in(self.store))
        taken = set() if in_store.exception() else in_store.result()
        return naming.first_free(taken | self.outbox.registry().taken_ids(mac))


def _with_timeout(work: Callable[[], T]) -> Future[T]:
    """Run `work` on the store within a time limit, since a dead share can block for ever."""
    outcome = in_background(work)
    if wait([outcome], _STORE_TIMEOUT_S).done:
        return outcome
    late: Future[T] = Future()
    late.set_exception(StoreUnavailable(f"The store did not answer in {_STORE_TIMEOUT_S} s."))
    return late
