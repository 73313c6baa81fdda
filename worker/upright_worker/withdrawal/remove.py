"""Removing a participant's data. The record comes first, so that the worker refuses whatever is left."""

import getpass
import os
import secrets
import shutil
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from upright.base.documents import encode_document
from upright.base.durable import make_folder, sync_descriptor, write_durably
from upright.base.names import safe_name
from upright.base.terminal import note
from upright.base.times import iso_utc, now_ms
from upright.errors import UprightError, describe
from upright.store import CORRECTIONS
from upright.store.corrections import corrected_recording
from upright.store.keys import recording_id_of
from upright.store.loans import put_record, record_key
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.front_page_writer import write_front
from upright_worker.daemon.lease import let_the_group_read
from upright_worker.daemon.plan import study_outputs
from upright_worker.daemon.state import StateFile
from upright_worker.daemon.tasks.base import Site
from upright_worker.daemon.tasks.research import clear_feature_table, clear_study_report
from upright_worker.daemon.withdrawals import Withdrawal
from upright_worker.publishing.locks import folder_lock, staging_area
from upright_worker.publishing.overview import Overview, read_overview
from upright_worker.withdrawal.foreign_files import files_that_name
from upright_worker.withdrawal.search import Search

_ALWAYS_OUT_OF_REACH = (
    "a station's spool, and a sensor that is still out: erase it with `upright metawear reset`",
    "backups, the drive's own file history, copies that people made, and the daemons' logs",
    "the study's own input files, such as its groups and surveys",
)


class Withdrawing:
    def __init__(self, site: Site, participants: Sequence[str]) -> None:
        self._site = site
        self._participants = participants
        self._drive_index = DriveIndex(site.drive, site.drive.require_mounted())
        self._drive_index.scan()
        self._local = StateFile(site.drive)
        self.log_file = self._local.folder / "withdrawals.log"
        self._search = Search(site, self._drive_index, participants)
        self.traces = self._search.run()

    @property
    def was_recorded(self) -> bool:
        return all(map(self._drive_index.withdrawals.has, self._participants))

    def carry_out(self) -> list[str]:
        """Remove everything that was found, and return what could not be.

        Running it again finishes the work.
        """
        let_the_group_read()
        self._log("begun", recordings=sorted(self.traces.recordings), keys=sorted(self.traces.keys))
        with staging_area(self._site.drive) as area:
            with folder_lock(self._site.drive.root):
                self._record()
                self._leave_loans()
                # The worker may have published more of theirs while the question was being answered.
                self._drive_index.scan()
                self.traces.paths = self._search.on_the_drive()
                faults = [*self._clear_store(), *self._clear_drive(area)]
            faults += self._renew_study_outputs(area)
            with folder_lock(self._site.drive.root):
                faults += self._renew_front()
        self._log("ended", faults=faults)
        return list(dict.fromkeys(faults))

    def out_of_reach(self) -> list[str]:
        named = files_that_name(self._drive_index, [*self._participants, *self.traces.recordings])
        places = [f"{path}, which names them but is not the worker's file" for path in named]
        places += [
            f"{name}, which may be theirs and needs a decision: settle that, then run this again"
            for name in sorted(self.traces.undecided)
        ]
        if (watched := self._local.state.store) not in ("", self._site.settings.store.url):
            places.append(f"{watched}, the store that the worker last used: run this again with that --store")
        return [*self._old_versions(), *places, *_ALWAYS_OUT_OF_REACH]

    def _old_versions(self) -> list[str]:
        """What a versioned bucket still keeps, including of objects that were removed long ago."""
        names = set(map(safe_name, self.traces.recordings))
        try:
            versions = self._site.store.versions()
        except UprightError as error:
            return [f"old versions in the store, which could not be listed: {describe(error)}"]
        return [
            f"old version {version.version_id} of {self._site.store.address(key)}"
            for version in versions
            if not version.is_latest and not version.is_delete_marker
            if (key := version.entry.key) in self.traces.keys
            or (corrected_recording(key) or recording_id_of(key)) in names
        ]

    def _record(self) -> None:
        withdrawals = self._drive_index.withdrawals
        record = Withdrawal(
            time=iso_utc(now_ms()),
            by=_who(),
            participants=tuple(map(withdrawals.digest, self._participants)),
            recordings=tuple(sorted(map(withdrawals.digest, self.traces.recordings))),
        )
        name = f"{record.time[:19].replace(':', '.')}Z-{secrets.token_hex(3)}.json"
        write_durably(withdrawals.folder / name, encode_document(record))

    def _leave_loans(self) -> None:
        """Record that their sensors were started, so that no other loan inherits those logs."""
        for loan in self.traces.loans:
            write_durably(self._site.drive.archive_copy(record_key(loan)), encode_document(loan))
            with suppress(UprightError):  # The worker's keys need not write. It goes by the drive's copy.
                put_record(self._site.store, loan)

    def _clear_store(self) -> Iterator[str]:
        # Corrections go last, and only if all else went: they may be all that says whose an archive is.
        failed = False
        for key in sorted(self.traces.keys, key=lambda key: (key.startswith(CORRECTIONS), key)):
            try:
                if failed and key.startswith(CORRECTIONS):
                    raise UprightError("It is kept until its recording is gone.")
                self._site.store.remove(key)
            except UprightError as error:
                failed = True
                yield f"{self._site.store.address(key)}: {describe(error)}"

    def _clear_drive(self, area: Path) -> Iterator[str]:
        for number, path in enumerate(self.traces.paths):
            try:
                with suppress(FileNotFoundError):
                    path.rename(area / str(number))  # Readers never see half a result, even as it goes.
                    _remove(area / str(number))
            except OSError as error:
                yield f"{path}: {error.strerror}. Close it."
            if self._site.drive.root not in (path.parent, path.parent.parent):
                with suppress(OSError):
                    path.parent.rmdir()
        yield from self._renew_front()

    def _renew_front(self) -> Iterator[str]:
        overview = read_overview(self._site.drive) or Overview()
        yield from map(str, write_front(self._drive_index, self._without_them(overview)))
        if (state := self._local.state).saved_ms:
            setbacks = {k: v for k, v in state.setbacks.items() if not self._is_theirs(k.partition("/")[2])}
            recordings = len(self._drive_index.results.documents)
            self._local.update(
                overview=self._without_them(state.overview), setbacks=setbacks, recordings=recordings
            )
            self._local.save()

    def _renew_study_outputs(self, area: Path) -> Iterator[str]:
        """Make the feature table and the study report again.

        They are removed first, so that a failure to make them again leaves nobody's data behind.
        """
        for clear in (clear_feature_table, clear_study_report):
            try:
                clear(self._site.drive)
            except (UprightError, OSError) as error:
                yield describe(error)
        self._drive_index.features.scan()
        for output in study_outputs(self._drive_index, self._site.settings):
            try:
                output.run(self._site, area, area)
            except (UprightError, OSError) as error:
                note(f"{output.name} was removed, and could not be made again. {describe(error)}")

    def _is_theirs(self, name: str) -> bool:
        return name in self.traces.keys or name in self.traces.recordings

    def _without_them(self, overview: Overview) -> Overview:
        return msgspec.structs.replace(
            overview,
            waiting=tuple(entry for entry in overview.waiting if not self._is_theirs(entry.name)),
            failed=tuple(entry for entry in overview.failed if not self._is_theirs(entry.name)),
            excluded=tuple(entry for entry in overview.excluded if not self._is_theirs(entry.name)),
        )

    def _log(self, event: str, **details: object) -> None:
        entry = {"time": iso_utc(now_ms()), "by": _who(), "event": event}
        make_folder(self.log_file.parent)
        with self.log_file.open("ab") as file:
            file.write(msgspec.json.encode(entry | {"participants": self._participants} | details) + b"\n")
            file.flush()
            sync_descriptor(file.fileno())


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()


def _who() -> str:
    return f"{os.environ.get('SUDO_USER') or getpass.getuser()}@{socket.gethostname()}"
