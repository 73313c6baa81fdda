"""The thread that talks to the store: uploads, the registry and the heartbeat. Each job retries by itself."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from upright.base.names import safe_name
from upright.base.times import MS_PER_HOUR, now_ms
from upright.errors import PassingError, describe
from upright.service import Backoff, Service, Stopped
from upright.store.heartbeat import Heartbeat, put_heartbeat
from upright_edge.spool import Download
from upright_edge.station.filing import Filing
from upright_edge.station.operations import StationOperations
from upright_edge.station.view import Problem, StationView

log = logging.getLogger(__name__)

T = TypeVar("T")

_ROUND_EVERY_S = 2
_FETCH_EVERY_S = 60
_HEARTBEAT_EVERY_S = 300
_OUTAGE_FAILURES = 8  # Some minutes. A shorter outage is not worth a sysadmin's attention.

_STORE_AWAY = "The store cannot be reached. Recordings are safe here, and wait."


class UploadThread(threading.Thread):
    def __init__(
        self,
        operations: StationOperations,
        service: Service,
        look: Callable[[], StationView],
        on_stored: Callable[[Filing], None],
    ) -> None:
        super().__init__(name="courier", daemon=True)
        self.active_s = time.monotonic()
        self._operations = operations
        self._service = service
        self._look = look
        self._on_stored = on_stored
        self._wake = threading.Event()
        self._retries: dict[str, Backoff] = {}
        self._problems: dict[str, Problem] = {}
        self._jobs_seen: set[str] = set()
        self._fetch_due_s = self._heartbeat_due_s = 0.0
        self._last_news: tuple[object, ...] = ()

    def wake(self) -> None:
        self._wake.set()

    def problems(self) -> list[Problem]:
        """The current faults, one of each kind."""
        return list({problem.summary: problem for problem in self._problems.copy().values()}.values())

    def run(self) -> None:
        with suppress(Stopped):
            while not self._service.stop.is_set():
                self._wake.clear()
                self._attempt("round", self._round, "The station cannot read its own disk. Get help.")
                self._wake.wait(_ROUND_EVERY_S)

    def _round(self) -> None:
        """Do all that is due once.

        Uploads come first, and follow each archive at once: they are what frees the disk.
        """
        self._jobs_seen = {"round"}
        self._keep_in_touch()
        archived = [filing for filing in self._operations.outbox.filings() if filing.returned]
        for filing in archived:
            self._deliver(filing)
        places = {filing.place for filing in archived}
        for download in self._operations.spool.downloads():
            if (download.key, download.part) not in places and self._is_left_over(download):
                work = partial(self._operations.outbox.file, download.key)
                summary = "A download cannot be archived. Get help."
                if left_over := self._attempt(f"archiving {download.key}", work, summary):
                    self._deliver(left_over)
        for job in self._retries.keys() - self._jobs_seen:  # Done by hand meanwhile.
            del self._retries[job]
            self._problems.pop(job, None)

    def _is_left_over(self, download: Download) -> bool:
        """Return whether a download was finished before a crash, or cut short with its sensor still away."""
        patience_ms = self._operations.settings.station.partial_after_hours * MS_PER_HOUR
        is_due = download.complete or download.sealed or now_ms() - download.last_seen_ms >= patience_ms
        return is_due and download.waiting and not self._operations.is_open(download.mac)

    def _deliver(self, filing: Filing) -> None:
        work = partial(self._operations.outbox.send, filing, self._operations.store, self._note_progress)
        summary = "A recording cannot be uploaded. It is safe here. Get help."
        if sent := self._attempt(f"uploading {filing.download_key}", work, summary):
            log.info("%s is stored and verified.", sent.recording_id)
            self._on_stored(sent)
            self._keep_in_touch()  # A backlog can take hours, and new loans must not wait for it.
            self.wake()

    def _keep_in_touch(self) -> None:
        self._attempt("records", self._exchange_records, _STORE_AWAY)
        self._attempt("heartbeat", self._beat, _STORE_AWAY)

    def _exchange_records(self) -> None:
        operations = self._operations
        if operations.ledger.unsent():
            operations.ledger.send(operations.store, operations.outbox.ids_on_their_way())
        if time.monotonic() >= self._fetch_due_s:
            self._beat()  # The first write is what creates a folder store.
            operations.ledger.fetch_all(operations.store)
            self._fetch_due_s = time.monotonic() + _FETCH_EVERY_S
            out = {safe_name(loan.recording_id) for loan in operations.outbox.registry().loans_out()}
            for sheet in (operations.folder / "sheets").glob("*.html"):
                if sheet.stem not in out:
                    sheet.unlink(missing_ok=True)

    def _beat(self) -> None:
        view = self._look()
        problems = [problem.summary for problem in view.problems if problem.summary != _STORE_AWAY]
        problems += [f"{cable.name} needs help." for cable in view.cables if cable.sensor.stage == "get_help"]
        news = (view.uploads_waiting, len(view.sensors_out), *problems)
        if news == self._last_news and time.monotonic() < self._heartbeat_due_s:
            return
        heartbeat = Heartbeat(
            station=view.name,
            written_ms=now_ms(),
            interval_s=_HEARTBEAT_EVERY_S,
            clock_trusted=view.clock_trusted,
            free_bytes=view.free_disk_mb * 10**6,
            uploads_waiting=view.uploads_waiting,
            sensors_out=len(view.sensors_out),
            sensors_overdue=sum(loan.overdue for loan in view.sensors_out),
            problems=tuple(problems),
        )
        put_heartbeat(self._operations.store, heartbeat)
        self._last_news, self._heartbeat_due_s = news, time.monotonic() + _HEARTBEAT_EVERY_S

    def _note_progress(self, *_: object) -> None:
        self.active_s = time.monotonic()
        if self._service.stop.is_set():
            raise Stopped

    def _attempt(self, job: str, work: Callable[[], T], summary: str) -> T | None:
        """The outcome of `work`. None if it failed, or if its next try is not due."""
        self._note_progress()
        self._jobs_seen.add(job)
        retry = self._retries.setdefault(job, Backoff())
        if not retry.is_due:
            return None
        try:
            outcome = work()
        except Exception as error:
            retry.failed()
            may_pass = isinstance(error, PassingError)
            self._problems[job] = Problem(_STORE_AWAY if may_pass else summary, describe(error))
            if retry.failures == (_OUTAGE_FAILURES if may_pass else 1):
                self._service.report(error, job)
            elif retry.failures == 1:
                log.warning("%s: %s", job, describe(error))
            return None
        retry.succeeded()
        if self._problems.pop(job, None):
            log.info("%s: this works again.", job)
            for other in self._retries.values():  # What ended this wait has probably ended theirs.
                other.succeeded()
        return outcome
