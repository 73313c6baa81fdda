"""Removing a participant's data. The record comes first, so that the worker refuses whatever is left."""

import secrets
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from upright.attribution.outcome import settling_command
from upright.base.documents import encode_document
from upright.base.durable import write_durably
from upright.base.names import name_key, safe_name
from upright.base.terminal import note
from upright.base.times import iso_utc, now_ms
from upright.drive.events import who
from upright.errors import UprightError, describe
from upright.store import CORRECTIONS
from upright.store.corrections import corrected_recording
from upright.store.keys import recording_id_of
from upright.store.loans import put_record, record_key
from upright.store.withdrawals import Withdrawal, id_digest
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.front_page_writer import write_front
from upright_worker.daemon.lease import let_the_group_read
from upright_worker.daemon.state import StateFile
from upright_worker.daemon.tasks.base import Site
from upright_worker.daemon.tasks.research import clear_feature_table, clear_study_report, study_outputs
from upright_worker.daemon.withdrawals import possible_owners, withdrawal_log
from upright_worker.publishing.locks import folder_lock, staging_area
from upright_worker.publishing.overview import Overview, read_overview
from upright_worker.withdrawal.foreign_files import files_that_name
from upright_worker.withdrawal.records import keep_everywhere, log_step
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
        self._drive_index.withdrawals.scan()
        self._local = StateFile(site.drive)
        self.log_file = withdrawal_log(site.drive)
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
        log_step(
            self._site.drive,
            "begun",
            self._participants,
            recordings=sorted(self.traces.recordings),
            keys=sorted(self.traces.keys),
        )
        with staging_area(self._site.drive) as area:
            with folder_lock(self._site.drive.root):
                self._record()
                self._leave_loans()
                # The worker may have published more of theirs while the question was being answered.
                self._drive_index.scan()
                self.traces.paths = self._search.on_the_drive()
                faults = [*self._clear_store(), *self._clear_drive(area)]
            faults += self._held_back()
            faults += self._renew_study_outputs(area)
            with folder_lock(self._site.drive.root):
                faults += self._renew_front()
        log_step(self._site.drive, "ended", self._participants, faults=faults)
        return list(dict.fromkeys(faults))

    def out_of_reach(self) -> list[str]:
        places = list(files_that_name(self._drive_index, [*self._participants, *self.traces.recordings]))
        places += [
            f"{name}, which may be theirs and needs a decision: settle that, then run this again"
            for name in sorted(self.traces.undecided)
        ]
        if (watched := self._local.state.store) not in ("", self._site.settings.store.url):
            places.append(f"{watched}, the store that the worker last used: run this again with that --store")
        return [*self._old_versions(), *places, *_ALWAYS_OUT_OF_REACH]

    def _held_back(self) -> Iterator[str]:
        places = shlex.join(["--store", self._site.store.url, "--drive", str(self._site.drive.root)])
        for name, loan in sorted(self.traces.unproven.items()):
            yield (
                f"{name} seems to be a withdrawn participant's, but a loan from "
                f"{' or '.join(self.traces.unheard)} could show otherwise. Let that station catch up, "
                f"or confirm it: {settling_command(name, loan)} {places}"
            )

    def _old_versions(self) -> list[str]:
        """List what a versioned bucket still keeps, also under keys that were moved or removed long ago."""
        names = set(map(safe_name, self.traces.recordings))
        try:
            versions = [each for each in self._site.store.versions() if not each.is_delete_marker]
        except UprightError as error:
            return [f"old versions in the store, which could not be listed: {describe(error)}"]
        keys = self.traces.keys | self.traces.former_keys
        people = set(map(name_key, self._participants))

        def is_theirs(key: str) -> bool:
            return key in keys or (corrected_recording(key) or recording_id_of(key)) in names

        def is_named_so(key: str) -> bool:
            owners = possible_owners(corrected_recording(key) or recording_id_of(key), None)
            return key not in present and not people.isdisjoint(map(name_key, owners))

        present = {each.entry.key for each in versions if each.is_latest}
        contents = {each.entry.token for each in versions if is_theirs(each.entry.key)}
        return [
            f"old version {each.version_id} of {self._site.store.address(key)}"
            for each in versions
            if not each.is_latest
            if is_theirs(key := each.entry.key) or each.entry.token in contents or is_named_so(key)
        ]

    def _record(self) -> None:
        salt = secrets.token_hex(16)
        record = Withdrawal(
            time=iso_utc(now_ms()),
            by=who(),
            participants=tuple(id_digest(salt, name) for name in self._participants),
            recordings=tuple(sorted(id_digest(salt, name) for name in self.traces.recordings)),
            salt=salt,
        )
        keep_everywhere(self._site, record)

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
            results = self._drive_index.results.documents.values()
            recordings = sum(each.fingerprint not in overview.outdated for each in results)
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
        self._drive_index.check_files()
        outdated = (read_overview(self._site.drive) or Overview()).outdated
        for output in study_outputs(self._drive_index, self._site.settings, outdated):
            try:
                output.run(self._site, area, area)
            except (UprightError, OSError) as error:
                note(f"{output.name} was removed, and could not be made again. {describe(error)}")

    def _is_theirs(self, name: str) -> bool:
        return name in self.traces.keys or name in self.traces.recordings

    def _without_them(self, overview: Overview) -> Overview:
        lost = (key for key in overview.audit.lost if not self._is_theirs(key))
        return msgspec.structs.replace(
            overview,
            waiting=tuple(entry for entry in overview.waiting if not self._is_theirs(entry.name)),
            failed=tuple(entry for entry in overview.failed if not self._is_theirs(entry.name)),
            excluded=tuple(entry for entry in overview.excluded if not self._is_theirs(entry.name)),
            undecided=tuple(entry for entry in overview.undecided if not self._is_theirs(entry.name)),
            audit=msgspec.structs.replace(overview.audit, lost=tuple(lost)),
            short=tuple(entry for entry in overview.short if not self._is_theirs(entry.name)),
        )


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()
