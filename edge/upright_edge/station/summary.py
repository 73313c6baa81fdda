"""The station's state as it stands on disk, whether or not the daemon runs."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from upright.attribution import Attribution
from upright.base.times import MS_PER_HOUR, iso_utc, now_ms
from upright.errors import describe
from upright.settings.analysis import AnalysisSettings
from upright.store.loans import Return
from upright_edge.station.clock import clock_is_trusted
from upright_edge.station.operations import StationOperations
from upright_edge.station.registry import Registry
from upright_edge.station.view import (
    CableView,
    LoanView,
    Problem,
    RecordingView,
    StationView,
    UnfinishedView,
)
from upright_edge.station.warnings import as_judged, warnings_of

ROOM_FOR_THREE_WEEKS_MB = 2500  # Three sensors' raw data and archives.
_LATEST_RECORDINGS = 50


def free_mb(folder: Path) -> int:
    """Return the free space on the disk that holds `folder`, which need not exist yet."""
    folder = folder.absolute()
    return shutil.disk_usage(next(each for each in (folder, *folder.parents) if each.exists())).free // 10**6


def summarise(
    operations: StationOperations,
    cables: Sequence[CableView] | None = None,
    problems: Sequence[Problem] = (),
    all_recordings: bool = False,
) -> StationView:
    """Build the view of the whole station. `cables` and `problems` come from the running daemon."""
    station = operations.settings.station
    registry = operations.outbox.registry()
    downloads = operations.spool.downloads()
    filings = operations.outbox.filings()
    filed = {filing.place for filing in filings}
    unfiled = [d for d in downloads if d.complete and d.waiting and (d.key, d.part) not in filed]
    plugged_in = {cable.sensor.mac for cable in cables or () if cable.sensor.port}
    loans = _loans(registry, station.overdue_days)
    analysis = operations.settings.analysis
    waiting_ids = {filing.recording_id for filing in filings}
    view = StationView(
        name=operations.name,
        running=cables is not None,
        clock_trusted=clock_is_trusted(station),
        free_disk_mb=free_mb(operations.folder),
        uploads_waiting=len(filings) + len(unfiled),
        records_waiting=len(operations.ledger.unsent()),
        cables=tuple(_corrected(cable, registry, analysis) for cable in cables or ()),
        sensors_out=tuple(loan for loan in loans if not loan.lost),
        sensors_lost=tuple(loan for loan in loans if loan.lost),
        has_store=operations.has_store,
        time_zone=station.time_zone,
        unfinished=tuple(
            UnfinishedView(each.mac, registry.labels.get(each.mac), iso_utc(each.last_seen_ms))
            for each in downloads
            if not each.complete
            and each.mac not in plugged_in
            and not _was_finished(each.mac, each.last_seen_ms, registry)
        ),
        recordings=_recordings(registry, waiting_ids, analysis, all_recordings),
    )
    return replace(view, problems=(*problems, *_standing_problems(operations, view)))


def _was_finished(mac: str, since_ms: float, registry: Registry) -> bool:
    """Whether the sensor has since been dealt with, perhaps at another station."""
    return any(
        back.mac == mac and back.outcome != "partial" and back.made_ms > since_ms for back in registry.returns
    )


def _corrected(cable: CableView, registry: Registry, analysis: AnalysisSettings) -> CableView:
    """Return a cable with what the records now say of its sensor's recording."""
    sensor = cable.sensor
    back, found = registry.return_named(sensor.recording_id), registry.attribution_of(sensor.recording_id)
    loan = registry.open_loan(sensor.mac or "")
    if sensor.stage == "safe_to_unplug" and back and found and back.mac == sensor.mac:
        excluded = found.reason if found.standing == "excluded" else None
        warnings = () if excluded else warnings_of(as_judged(back, found), analysis)
        sensor = replace(sensor, participant=found.participant, warnings=warnings, excluded=excluded)
    elif loan and loan.recording_id == sensor.recording_id:
        sensor = replace(
            sensor,
            participant=registry.borrower(loan),
            loan=loan.arming.key,
            excluded=registry.exclusion_of(loan),
        )
    else:
        sensor = replace(
            sensor, participant=registry.corrected_participant(sensor.recording_id, sensor.participant)
        )
    return replace(cable, sensor=sensor)


def _loans(registry: Registry, overdue_days: float) -> tuple[LoanView, ...]:
    return tuple(
        LoanView(
            recording_id=loan.recording_id,
            participant=registry.borrower(loan),
            label=registry.labels.get(loan.mac),
            mac=loan.mac,
            started=iso_utc(loan.started_ms),
            planned_end=iso_utc(loan.planned_end_ms),
            overdue=registry.open_loans[loan.mac].is_overdue(now_ms(), overdue_days),
            loan=loan.arming.key,
            leg=registry.leg_of(loan),
            lost=registry.open_loans[loan.mac].loss is not None,
            excluded=registry.exclusion_of(loan),
        )
        for loan in registry.loans_out()
    )


def _recordings(
    registry: Registry, waiting_ids: set[str], analysis: AnalysisSettings, all_recordings: bool
) -> tuple[RecordingView, ...]:
    def view_of(back: Return, found: Attribution) -> RecordingView:
        return RecordingView(
            recording_id=back.recording_id or "",
            participant=found.participant,
            label=registry.labels.get(back.mac),
            mac=back.mac,
            returned=iso_utc(back.made_ms),
            hours_recorded=None if back.recorded_ms is None else round(back.recorded_ms / MS_PER_HOUR, 2),
            stored=back.recording_id not in waiting_ids,
            partial=back.outcome == "partial",
            warnings=() if found.standing == "excluded" else warnings_of(back, analysis),
            last_lent_to=found.candidates[-1].participant if found.candidates else None,
            needs_decision=found.reason if found.standing == "undecided" else None,
            candidates=found.candidates,
            excluded=found.reason if found.standing == "excluded" else None,
            leg=found.leg,
            started=None if back.first_ms is None else iso_utc(back.first_ms),
        )

    archived = [back for back in reversed(registry.returns) if back.outcome in ("stored", "partial")]
    return tuple(
        view_of(as_judged(back, found), found)
        for age, back in enumerate(archived)
        if (found := registry.attribution_of(back.recording_id)) and found.standing != "withdrawn"
        if all_recordings
        or age < _LATEST_RECORDINGS
        or (found.participant is None and found.standing != "excluded")
    )


def _standing_problems(operations: StationOperations, view: StationView) -> list[Problem]:
    unreadable = (
        operations.spool.unreadable | operations.ledger.unreadable | operations.outbox.unreadable
    ).values()
    problems = [
        Problem("One of the station's records cannot be read. Get help.", describe(error))
        for error in unreadable
    ]
    if not view.clock_trusted:
        problems.append(
            Problem(
                "The clock is not set, so no recording can be started. Get help.", "Run `upright doctor`."
            )
        )
    if view.free_disk_mb < ROOM_FOR_THREE_WEEKS_MB:
        problems.append(Problem("The disk is nearly full. Get help.", f"{view.free_disk_mb} MB are free."))
    return problems
