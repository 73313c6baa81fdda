"""Keeping the study table and the front page current, without rewriting them when nothing changed."""

import time
from typing import TypeVar

from msgspec.structs import replace

from upright.attribution import CandidateLoan
from upright.base.durable import write_durably
from upright.drive import ROOT_FILES
from upright.drive.seals import encode_sealed
from upright.errors import UprightError
from upright.service import Service
from upright.store.keys import recording_id_of
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.lease import DriveLease
from upright_worker.daemon.withdrawals import WithdrawnError
from upright_worker.publishing.document_cache import file_signature
from upright_worker.publishing.front_page import links_on
from upright_worker.publishing.locks import folder_lock
from upright_worker.publishing.mending import set_aside
from upright_worker.publishing.overview import (
    Overview,
    Pending,
    SensorOut,
    ShortRecording,
    overview_file,
    read_overview,
)
from upright_worker.publishing.tables import write_tables

Named = TypeVar("Named", CandidateLoan, SensorOut, ShortRecording)

_SHORTEST_PAUSE_S = 2
_PAUSE_PER_SECOND_SPENT = 20  # In a backlog, the tables get a twentieth of the daemon's time at most.


class FrontPageWriter:
    def __init__(self, lease: DriveLease, drive_index: DriveIndex, service: Service) -> None:
        self._lease = lease
        self._drive_index = drive_index
        self._service = service
        self._shown: object = None
        self._faults: list[str] = []
        self._due_s = time.monotonic() + _SHORTEST_PAUSE_S

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due_s

    @property
    def is_behind(self) -> bool:
        return bool(self._faults)

    def show(self, overview: Overview) -> Overview:
        """Bring the tables and the front page up to date.

        Returns the overview with any file that could not be written among its problems.
        """
        started_s = time.monotonic()
        self._lease.confirm()
        if self.is_behind or self._shown != self._signature(overview):
            with folder_lock(self._lease.drive.root):
                self._write(overview)
            self._shown = self._signature(overview)
        spent_s = time.monotonic() - started_s
        self._due_s = time.monotonic() + max(_SHORTEST_PAUSE_S, _PAUSE_PER_SECOND_SPENT * spent_s)
        unreadable = sorted(self._drive_index.results.unreadable.values())
        return replace(overview, problems=(*overview.problems, *self._faults, *unreadable))

    def _write(self, overview: Overview) -> None:
        errors = write_front(self._drive_index, overview)
        for error in errors:
            if str(error) not in self._faults:
                self._service.report(error)
        self._faults = [str(error) for error in errors]

    def _signature(self, overview: Overview) -> object:
        drive = self._lease.drive
        paths = [*(drive.root / name for name in ROOT_FILES), overview_file(drive)]
        files = [file_signature(str(path)) for path in paths]
        return overview, self._drive_index.results.changes, files, links_on(drive)


def write_front(drive_index: DriveIndex, overview: Overview) -> list[UprightError]:
    """Write the tables, the front page and the overview. Call it with the root locked."""
    drive_index.results.scan()  # `analyze` or a withdrawal may have been here since the poll.
    drive_index.withdrawals.scan()
    public = _without_withdrawn(overview, drive_index)
    errors = write_tables(drive_index.results, public)
    path, stored = overview_file(drive_index.drive), read_overview(drive_index.drive)
    if stored is None and path.exists():
        set_aside(drive_index.drive, path)
    if stored != public:
        write_durably(path, encode_sealed(public))
    return errors


def _without_withdrawn(overview: Overview, drive_index: DriveIndex) -> Overview:
    """Return the overview without the names of people who have withdrawn.

    The drive must not name anyone who has withdrawn. `worker status` still does.
    """
    withheld = Pending("(name withheld)", str(WithdrawnError()))

    def names_one(entry: Pending) -> bool:
        names = {entry.name, recording_id_of(entry.name)}
        return entry.reason == withheld.reason or any(
            drive_index.withdrawals.includes(name, None) for name in names
        )

    def unnamed(entry: Named) -> Named:
        has_left = entry.participant and drive_index.withdrawals.has(entry.participant)
        return replace(entry, participant=None) if has_left else entry

    if not drive_index.withdrawals.documents:
        return overview
    return replace(
        overview,
        waiting=tuple(entry for entry in overview.waiting if not names_one(entry)),
        failed=tuple(withheld if names_one(entry) else entry for entry in overview.failed),
        sensors_out=tuple(map(unnamed, overview.sensors_out)),
        short=tuple(each for each in overview.short if unnamed(each) == each),
        undecided=tuple(
            replace(each, candidates=tuple(map(unnamed, each.candidates))) for each in overview.undecided
        ),
    )
