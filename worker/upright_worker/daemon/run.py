"""The daemon's outer loop: run the work loop, and start it again when the drive or the cluster comes back."""

import gc
import logging
import shutil
from pathlib import Path

from msgspec.structs import replace

from upright.errors import UprightError, UsageError, describe
from upright.service import AlreadyRunning, Backoff, Service, run_service
from upright_worker.alerts.alerter import Alerter
from upright_worker.alerts.conditions import Outage, alerts_of
from upright_worker.daemon.lease import leased, let_the_group_read, set_up
from upright_worker.daemon.loop import WorkLoop
from upright_worker.daemon.state import StateFile
from upright_worker.daemon.tasks.base import Site, file_fault
from upright_worker.publishing.locks import staging_area
from upright_worker.runner import open_runner

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_WAIT_FOR_ALERTS_S = 60
_WAIT_WHEN_STOPPED_S = 3

log = logging.getLogger(__name__)


def run_worker(site: Site, *, once: bool, daemon: bool, may_set_up: bool, retry_failed: bool) -> bool:
    """Run the worker, and return whether all went well. A daemon that is stopped returns True."""
    _check(site)
    let_the_group_read()
    # A large study is millions of long-lived objects, which the default would walk again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    local = StateFile(site.drive)
    with run_service("worker", site.settings, daemon=daemon, folder=local.folder) as service:
        if may_set_up and not local.state.drive_was_seen:
            set_up(site.drive)
        local.update(
            store=site.settings.store.url,
            poll_interval_s=None if once else site.settings.worker.poll_interval_s,
            once_within_hours=site.settings.worker.once_within_hours,
            setbacks={} if retry_failed else local.state.setbacks,
        )
        service.ready()
        alerter = Alerter(site.settings.alerts, local.folder)
        try:
            if once:
                return _work_once(site, service, local, alerter)
            _work_for_ever(site, service, local, alerter)
        finally:
            alerter.finish(_WAIT_WHEN_STOPPED_S if service.stop.is_set() else _WAIT_FOR_ALERTS_S)
    return True


def _check(site: Site) -> None:
    store, chosen = site.settings.store.url or "", site.settings.worker
    if not store.startswith("s3://") and site.drive.root.resolve().is_relative_to(Path(store).resolve()):
        raise UsageError(f"The results folder {site.drive.root} is inside the store. Choose one outside it.")
    if site.drive.root.exists() and not site.drive.root.is_dir():
        raise UsageError(f"{site.drive.root} is a file. The results need a folder.")
    if chosen.features:
        from upright.features.selection import choose

        choose(chosen.features, window=chosen.feature_window)


def _work_once(site: Site, service: Service, local: StateFile, alerter: Alerter) -> bool:
    failures = _run_loop(site, service, local, alerter, once=True)
    overview = local.state.overview
    counts = local.state.recordings, len(overview.waiting), len(overview.failed), site.drive.root
    log.info("%d done, %d waiting, %d failed. The results are in %s.", *counts)
    return not failures


def _work_for_ever(site: Site, service: Service, local: StateFile, alerter: Alerter) -> None:
    interval_s = site.settings.worker.poll_interval_s
    log.info(
        "Watching %s every %g s. Results go to %s.", site.settings.store.url, interval_s, site.drive.root
    )
    pause = Backoff(min(5, interval_s), interval_s)
    while True:
        known = local.state.overview.problems if pause.failures else ()
        try:
            _run_loop(site, service, local, alerter, once=False)
        except (UprightError, OSError) as error:
            if isinstance(error, AlreadyRunning | UsageError):
                raise
            if describe(error) not in known:
                service.report(error)
            service.status(describe(error))
        if service.wait(pause.failed()):
            return


def _run_loop(site: Site, service: Service, local: StateFile, alerter: Alerter, once: bool) -> int:
    scratch = local.folder / "scratch"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    chosen = site.settings.worker
    try:
        with leased(site.drive) as lease, staging_area(site.drive) as area:
            local.update(drive_was_seen=True)
            local.save()
            with open_runner(chosen.jobs, chosen.scheduler, scratch=scratch) as runner:
                loop = WorkLoop(site, lease, area, runner, service, local, alerter)
                loop.work(once)
                return loop.failures
    except (UprightError, OSError) as error:
        fault = file_fault(error, site.drive, site.drive.root) if isinstance(error, OSError) else error
        local.update(overview=replace(local.state.overview, problems=(describe(fault),)))
        local.save()
        outage: Outage = "cluster" if getattr(fault, "code", "") == "scheduler" else "drive"
        alerter.update(alerts_of(local.state.overview, outage), is_complete=False)
        if fault is error:
            raise
        raise fault from error
