"""The work loop: poll, plan, start jobs and commit them, for as long as the drive stays mounted."""

import logging
import math
import time
from itertools import count
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from upright.base.documents import encode_document
from upright.base.durable import write_durably
from upright.base.times import now_ms
from upright.drive import DriveError
from upright.errors import InputError, UprightError, describe
from upright.service import Backoff, Service, Stopped
from upright_worker.alerts.alerter import Alerter
from upright_worker.alerts.conditions import Outage, alerts_of
from upright_worker.daemon.blocking import run_while_watching
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.fact_keeper import FactKeeper
from upright_worker.daemon.front_page_writer import FrontPageWriter
from upright_worker.daemon.lease import RENEW_EVERY_S, DriveLease
from upright_worker.daemon.plan import WorkPlan, make_plan
from upright_worker.daemon.scheduler import Scheduler
from upright_worker.daemon.state import StateFile
from upright_worker.daemon.store_scan import StoreScan, describe_stations, scan_store
from upright_worker.daemon.tasks.base import Job, Site, Task, file_fault, perform
from upright_worker.daemon.tasks.copies import DamagedCopyError
from upright_worker.daemon.tasks.research import Features
from upright_worker.publishing.draft import discard_draft
from upright_worker.publishing.locks import folder_lock
from upright_worker.publishing.mending import set_aside
from upright_worker.runner import Limits, Outcome, Runner

_TICK_S = 0.25

log = logging.getLogger(__name__)


class WorkLoop:
    def __init__(
        self,
        site: Site,
        lease: DriveLease,
        area: Path,
        runner: Runner,
        service: Service,
        local: StateFile,
        alerter: Alerter,
    ) -> None:
        self.failures = 0
        self._site = site
        self._settings = site.settings.worker
        self._lease = lease
        self._runner = runner
        self._service = service
        self._local = local
        self._alerter = alerter
        self._area = area
        self._drafts = (area / str(number) for number in count())
        self._drive_index = DriveIndex(site.drive, lease.drive_id)
        self._scheduler = Scheduler(self._settings, local.state.setbacks)
        self._front_page = FrontPageWriter(lease, self._drive_index, service)
        self._facts = FactKeeper(site.store, lease, self._drive_index, service)
        self._scan: StoreScan | None = None
        self._store_fault: str | None = None
        self._outage = Backoff(min(5, self._settings.poll_interval_s), self._settings.poll_interval_s)
        self._plan_is_stale = False
        self._refused = set(local.state.overview.failed)

    def work(self, once: bool) -> None:
        next_poll_s = 0.0
        try:
            while not once or not next_poll_s or self._is_busy or self._plan_is_stale:
                self._service.progress()
                if time.monotonic() >= next_poll_s:
                    pause_s = self._poll()
                    next_poll_s = math.inf if once else time.monotonic() + pause_s
                elif (self._plan_is_stale or self._scheduler.has_waited_enough) and not self._scheduler.queue:
                    self._replan()
                self._start_jobs()
                if self._is_busy:
                    self._publish_status(only_if_due=True)
                    for outcome in self._runner.finished(_TICK_S):
                        self._finish(outcome)
                elif not self._plan_is_stale and not once:
                    self._publish_status()
                    self._service.wait(min(next_poll_s - time.monotonic(), RENEW_EVERY_S))
        except Stopped:
            if self._scan:
                self._publish_status()
            raise
        self._publish_status()
        self.failures += self._front_page.is_behind

    @property
    def _is_busy(self) -> bool:
        return bool(self._scheduler.queue or self._runner.unfinished)

    def _poll(self) -> float:
        """Look at the drive and the store, and return the seconds until the next look."""
        self._lease.confirm()
        if not self._area.is_dir():
            raise DriveError(f"{self._area.parent} was removed while it was in use. Leave it to the worker.")
        run_while_watching(self._service, self._look_at_the_drive)
        known = set(self._drive_index.facts.known)
        heard, last = self._local.state.heard, self._scan
        try:
            self._scan = run_while_watching(
                self._service, lambda: scan_store(self._site.store, heard, known, last)
            )
        except UprightError as error:
            self.failures += 1
            if describe(error) != self._store_fault:
                self._service.report(error)
            self._store_fault, pause_s = describe(error), self._outage.failed()
        else:
            self._store_fault, pause_s = None, self._settings.poll_interval_s
            self._outage.succeeded()
            self._local.update(heard=self._scan.heard, last_poll_ms=now_ms())
            self._facts.keep(self._scan)
        self._drive_index.withdrawals.scan()
        withdrawn = self._drive_index.withdrawals.documents.values()
        self._scheduler.new_poll(
            [digest for each in withdrawn for digest in each.participants],
            has_new_facts=self._drive_index.facts.known.keys() != known,
        )
        self._replan()
        return pause_s

    def _look_at_the_drive(self) -> None:
        index = self._drive_index
        index.scan()
        for name in sorted(index.copies.altered):  # Each is made again from its copy.
            set_aside(index.drive, index.drive.copy_records / name)
            index.copies.refresh(name)
        index.check_files()

    def _keep_names(self, plan: WorkPlan) -> None:
        index = self._drive_index
        for sha256, chosen in plan.names.items():
            if index.names.documents.get((path := index.name_record(sha256)).name) != chosen:
                with folder_lock(index.drive.root):
                    self._lease.confirm()
                    if index.copy_record(chosen.keys[0]).exists():  # Unless it was withdrawn meanwhile.
                        write_durably(path, encode_document(chosen))
                index.names.refresh(path.name)

    def _replan(self) -> None:
        self._plan_is_stale = False
        if self._scan:  # Until the store has answered, the corrections are not known.
            plan = make_plan(self._drive_index, self._scan, self._site.settings)
            self._report_refusals(plan)
            self._keep_names(plan)
            self._scheduler.adopt(plan, self._runner.slots, store_answers=not self._store_fault)

    def _report_refusals(self, plan: WorkPlan) -> None:
        for entry in set(plan.overview.failed) - self._refused:
            self.failures += 1
            self._service.report(InputError(entry.reason), entry.name)
        self._refused = set(plan.overview.failed)

    def _start_jobs(self) -> None:
        while self._scheduler.queue and self._runner.has_room:
            task = self._scheduler.queue.popleft()
            try:
                task.check(self._drive_index)
            except UprightError as error:
                self._fail(task, error)
                continue
            minutes = self._settings.job_minutes
            if isinstance(task, Features):
                minutes = self._settings.feature_job_minutes
            limits = Limits(60 * minutes, self._settings.job_memory_mb)
            self._runner.submit(perform, Job(task, self._site, next(self._drafts)), limits)
            self._scheduler.started(task)

    def _finish(self, outcome: Outcome[Job, Any]) -> None:
        task, draft = outcome.item.task, outcome.item.draft
        self._plan_is_stale = True
        self._lease.confirm()
        try:
            with folder_lock(self._site.drive.root):
                self._drive_index.withdrawals.scan()
                news = task.commit(self._drive_index, draft, outcome.result())
        except OSError as error:
            self._fail(task, file_fault(error, self._site.drive, self._site.drive.root))
        except Exception as error:
            self._fail(task, error)
        else:
            self._scheduler.succeeded(task)
            if news:
                log.info("%s: %s.", task.name, news)
        discard_draft(draft)

    def _fail(self, task: Task, error: Exception) -> None:
        self.failures += 1
        if isinstance(error, DamagedCopyError):
            self._drive_index.checks.note_copy(error.key, damaged=True)
        if self._scheduler.failed(task, error):
            self._service.report(error, "" if describe(error).startswith(task.name) else task.name)

    def _publish_status(self, only_if_due: bool = False) -> None:
        """Bring the drive's tables and the local status up to date."""
        if only_if_due and not self._front_page.is_due:
            return
        overview = (
            self._scheduler.overview() if self._scan else replace(self._local.state.overview, problems=())
        )
        no_nodes = None if self._runner.slots else "The Dask scheduler has no workers. Start one: jobs wait."
        overview = replace(
            overview,
            problems=(*filter(None, [self._store_fault, no_nodes]), *overview.problems),
            stations=describe_stations(self._local.state.heard, self._settings.station_silent_minutes),
        )
        overview = self._front_page.show(overview)
        recordings = len(self._drive_index.results.documents) - len(overview.outdated)
        self._local.update(overview=overview, setbacks=dict(self._scheduler.setbacks), recordings=recordings)
        self._local.save()
        self._drive_index.checks.save()
        outage: Outage | None = "store" if self._store_fault else "cluster" if no_nodes else None
        is_settled = not (outage or self._plan_is_stale or self._scheduler.is_reworking)
        self._alerter.update(alerts_of(overview, outage), is_complete=is_settled)
        self._service.status(
            f"{recordings} done, {len(overview.waiting)} waiting, {len(overview.failed)} failed"
        )
