"""Finding everything that belongs to some participants, in the store and on the drive. It changes nothing."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from upright.archive.container import read_metadata
from upright.attribution import Attribution, Attributions
from upright.base.names import name_key, safe_name
from upright.base.terminal import one_line
from upright.drive import RESULT_RECEIPT, copy_name, folder_name
from upright.drive.receipt import Receipt
from upright.errors import InputError
from upright.store import CORRECTIONS, SENSORS, Entry, NoSuchObject
from upright.store.correction_order import conflicts
from upright.store.corrections import corrected_recording, merge_corrections
from upright.store.keys import is_archive_key, recording_id_of
from upright.store.loans import Loan, Return, WithdrawnLoan, owner_of
from upright_worker.daemon.copy_plan import unrecorded_copies
from upright_worker.daemon.drive_index import Copy, DriveIndex
from upright_worker.daemon.groups import AttributedPart, StoredRecording, attribute_parts, find_parts
from upright_worker.daemon.store_scan import describe_stations, recordings_in, scan_store
from upright_worker.daemon.tasks.base import Site
from upright_worker.daemon.tasks.copies import DamagedCopyError, identify_copy
from upright_worker.daemon.tasks.download import fetch
from upright_worker.daemon.withdrawals import possible_owners
from upright_worker.features.parts import FOLDER as PARTS_FOLDER
from upright_worker.publishing.document_cache import DocumentCache


@dataclass
class Traces:
    recordings: set[str] = field(default_factory=set)
    keys: set[str] = field(default_factory=set)
    former_keys: set[str] = field(default_factory=set)  # Of their recordings, now or before a move.
    paths: list[Path] = field(default_factory=list)
    similar: set[str] = field(default_factory=set)  # Other participants whose ids start the same way.
    undecided: set[str] = field(default_factory=set)  # Recordings that may be theirs, and stay.
    # Recordings that stay until a station is heard, each with its loan's key.
    unproven: dict[str, str] = field(default_factory=dict)
    unheard: tuple[str, ...] = ()  # Stations that may hold a loan that the store lacks.
    loans: list[WithdrawnLoan] = field(default_factory=list)  # What is to stand in for their loans.


class Search:
    def __init__(self, site: Site, drive_index: DriveIndex, participants: Iterable[str]) -> None:
        self._site = site
        self._drive_index = drive_index
        self._wanted = set(map(name_key, participants))
        self._scan = scan_store(site.store, {}, drive_index.facts.known)
        stations = describe_stations(self._scan.heard, site.settings.worker.station_silent_minutes)
        beats = (each.heartbeat for each in self._scan.heard.values())
        unheard = {each.name for each in stations if each.silent or each.troubles}
        unheard |= {one_line(beat.station) for beat in beats if beat and beat.uploads_waiting}
        self._traces = Traces(unheard=tuple(sorted(unheard)))
        drive_index.facts.known |= {key: fetched for key, (fetched, _) in self._scan.facts.items()}
        self._filed = drive_index.facts.filed_corrections()
        self._records = drive_index.facts.records()
        self._record_keys: set[str] = set()
        self._archive_keys: set[str] = set()
        self._checksums: set[str] = set()
        self._others: set[str] = set()  # Recordings that are someone else's, or are undecided.

    def run(self) -> Traces:
        traces, listing = self._traces, self._scan.listing
        parts, found = self._attributed()
        copies = self._their_copies(parts)
        self._archive_keys, self._checksums = {copy.key for copy in copies}, {copy.sha256 for copy in copies}
        traces.former_keys = self._with_former_keys(self._archive_keys)
        self._record_keys = set(self._their_records(found))
        traces.keys |= (self._archive_keys | self._record_keys) & {entry.key for entry in listing}
        traces.keys |= {entry.key for entry in listing if self._is_their_unreadable_record(entry)}
        for corrections in self._filed.values():
            self._claim(corrections[0].recording_id, self._corrected(corrections[0].recording_id, None))
        traces.paths = self.on_the_drive()
        names = set(map(safe_name, traces.recordings))
        traces.keys |= {entry.key for entry in listing if corrected_recording(entry.key) in names}
        return traces

    def on_the_drive(self) -> list[Path]:
        """List their paths on the drive, in the order to remove them.

        A record that names a file's owner comes after that file, so a second try still finds what is left.
        """
        drive = self._site.drive
        paths = list(self._their_results(self._archive_keys))
        for parts in (*drive.root.glob(PARTS_FOLDER), *drive.root.glob(f"*/{PARTS_FOLDER}")):
            paths += [parts / safe_name(name) for name in sorted(self._traces.recordings)]
        for key in sorted(self._archive_keys):
            paths += [drive.archive_copy(key), self._drive_index.copy_record(key)]
        paths += map(drive.archive_copy, sorted(self._record_keys))
        paths += [drive.archives / CORRECTIONS / safe_name(name) for name in sorted(self._traces.recordings)]
        paths += map(self._drive_index.name_record, sorted(filter(None, self._checksums)))
        events = sorted(self._drive_index.events.documents.items())
        paths += [drive.history / name for name, event in events if event.key in self._traces.former_keys]
        set_aside = [drive.earlier / path.relative_to(drive.root) for path in paths]
        return [path for path in dict.fromkeys([*paths, *set_aside]) if path.exists()]

    def _with_former_keys(self, keys: set[str]) -> set[str]:
        """Return the keys, and those that their objects were moved from and that nothing else has taken."""
        taken = {copy.key for copy in self._drive_index.copies.documents.values()}
        taken |= {entry.key for entry in self._scan.listing}
        events, found = self._drive_index.events.documents.values(), set(keys)
        while earlier := {event.key for event in events if event.moved_to in found} - taken - found:
            found |= earlier
        return found

    def _is_theirs(self, recording_id: str, participant: str | None) -> bool:
        owners = set(map(name_key, possible_owners(recording_id, participant)))
        if participant and any(name_key(participant).startswith(f"{one}-") for one in self._wanted - owners):
            self._traces.similar.add(participant)
        return not owners.isdisjoint(self._wanted)

    def _claim(self, recording_id: str, participant: str | None) -> bool:
        if recording_id not in self._others and self._is_theirs(recording_id, participant):
            self._traces.recordings.add(recording_id)
        return recording_id in self._traces.recordings

    def _corrected(self, recording_id: str, participant: str | None) -> str | None:
        corrections = self._filed.get(safe_name(recording_id), ())
        return merge_corrections(corrections).get("participant", participant)

    def _is_their_log(self, found: Attribution, recording_id: str, stated: str | None = None) -> bool:
        disputed = dict(conflicts(found.corrections)).get("participant", [])
        if found.candidates or disputed:
            claimed = [each.participant for each in found.candidates] + [
                each.participant for each in disputed
            ]
            if any(name_key(participant or "") in self._wanted for participant in claimed):
                self._traces.undecided.add(found.recording_id)
            return False
        if found.standing == "withdrawn":  # It came after its loan was removed, so it no longer has a name.
            is_theirs = any(map(self._drive_index.withdrawals.has, self._wanted))
        else:
            stated = found.participant or (found.loan and found.loan.participant) or stated
            is_theirs = self._is_theirs(
                recording_id, merge_corrections(found.corrections).get("participant", stated)
            )
        if is_theirs and found.loan and self._may_be_anothers(found):
            self._traces.unproven[found.recording_id] = found.loan.key
            self._others.update(found.pieces)
            return False
        return is_theirs

    def _may_be_anothers(self, found: Attribution) -> bool:
        """Whether a loan that has not reached the store could still give this log to someone else."""
        return found.rests_on_order and bool(self._traces.unheard)

    def _their_copies(self, parts: Iterable[AttributedPart]) -> list[Copy]:
        results = self._drive_index.results.documents.values()
        result_of = {key: receipt for receipt in results for key in receipt.keys}
        theirs = []
        for part in parts:
            first, names, found = part.stored.copies[0], part.stored.ids, part.attribution
            result = result_of.get(first.key)
            if result and not is_archive_key(first.key):
                names.append(result.recording_id)
            stated = result.participant if result and not first.outline else None
            if self._is_their_log(found, part.recording_id, stated):
                theirs += [*part.stored.copies, *part.stored.twins]
                self._traces.recordings.update(names)
            elif found.participant or stated or found.standing == "undecided" or found.candidates:
                self._others.update(names)
        self._traces.recordings -= self._others
        return theirs

    def _their_records(self, found: Attributions) -> Iterator[str]:
        """Yield the keys of their loans and returns. Each goes with its log, if that is known."""
        logs = {each.loan.key: each for each in found.recordings if each.loan}
        left = {
            key
            for key, log in logs.items()
            if found.loans[key].withdrawn and log.recording_id in self._traces.recordings
        }
        for key, record in self._records.items():
            if isinstance(record, Loan):
                loan, log = found.loans[record.arming.key], logs.get(record.arming.key)
                participant = log.participant if log else loan.participant
                if loan.withdrawn or self._is_theirs(record.recording_id, participant):
                    self._traces.recordings |= {record.recording_id} - self._others
                    left.add(loan.key)
                    yield key
            elif isinstance(record, Return) and (name := record.recording_id):
                if log := found.by_piece.get(name):
                    is_theirs = name not in self._others and self._is_their_log(log, name)
                else:
                    is_theirs = self._claim(name, self._corrected(name, record.participant))
                if is_theirs:
                    self._traces.recordings.add(name)
                    yield key
        for key in sorted(left):
            loan, log = found.loans[key], logs.get(key)
            came_back = log is not None and log.is_whole and not self._may_be_anothers(log)
            if not loan.withdrawn or (came_back and not loan.withdrawn.came_back):
                stand_in = WithdrawnLoan(arming=loan.arming, follows_ms=loan.follows_ms, came_back=came_back)
                self._traces.loans.append(stand_in)

    def _attributed(self) -> tuple[list[AttributedPart], Attributions]:
        """Weigh every stored recording as the worker does, then each file that belongs to none."""
        copies, stored = list(self._all_copies()), {entry.key for entry in self._scan.listing}
        grouped, _ = find_parts(self._drive_index, (copy for copy in copies if copy.sha256), stored)
        parts, found = attribute_parts(grouped, self._drive_index)
        used = {copy.key for part in grouped for copy in (*part.copies, *part.twins)}
        for copy in (copy for copy in copies if copy.key not in used):
            aliases = {recording_id_of(copy.key)} - {copy.recording_id}
            alone = StoredRecording(copy.recording_id, (copy,), aliases=tuple(aliases))
            parts += attribute_parts([alone], self._drive_index, remember=False)[0]
        return parts, found

    def _all_copies(self) -> Iterator[Copy]:
        known = {copy.key: copy for copy in self._drive_index.copies.documents.values()}
        for key in unrecorded_copies(self._drive_index, {}, self._site.settings.worker.pattern):
            known[key] = _by_name(key)
        for key, copy in known.items():
            try:
                yield copy if copy.seal else identify_copy(self._site, key, copy.sha256 or None)
            except (InputError, DamagedCopyError):
                yield copy
        for result in self._drive_index.results.documents.values():  # In case a copy's record was lost.
            lost = (key for key in result.keys if key not in known)
            yield from (_by_name(key, result.recording_id, result.participant) for key in lost)
        readable = set(recordings_in(self._scan.listing, self._site.settings.worker.pattern))
        for entry in recordings_in(self._scan.listing, ".*"):
            if entry.key not in known:
                yield (
                    self._identify(entry)
                    if entry in readable or is_archive_key(entry.key)
                    else _by_name(entry.key)
                )

    def _identify(self, entry: Entry) -> Copy:
        """Open an object that the worker has not downloaded, to learn whose it is."""
        with tempfile.TemporaryDirectory() as scratch:
            with suppress(InputError, NoSuchObject):
                return fetch(self._site, entry, Path(scratch))[1]
            with suppress(InputError, FileNotFoundError):  # A damaged archive may still say.
                stated = read_metadata(Path(scratch, copy_name(entry.key)))
                return _by_name(entry.key, stated.recording_id, stated.participant)
        return _by_name(entry.key)

    def _is_their_unreadable_record(self, entry: Entry) -> bool:
        if not entry.key.startswith(SENSORS) or entry.key in self._records:
            return False
        try:
            owner = owner_of(self._site.store.get_bytes(entry.key))
        except (InputError, NoSuchObject):
            return False
        return owner is not None and self._claim(
            owner.recording_id, self._corrected(owner.recording_id, owner.participant)
        )

    def _their_results(self, keys: set[str]) -> Iterator[Path]:
        """Current and earlier results and their features, also under a name that someone gave a copy."""
        drive = self._site.drive
        for folder, receipt in _receipts([drive.root, *sorted(drive.earlier.glob("*/"))]):
            if keys.intersection(receipt.keys) or self._is_theirs(receipt.recording_id, receipt.participant):
                yield from (folder, drive.features / folder_name(receipt.recording_id))
                self._claim(receipt.recording_id, receipt.participant)
        for name in sorted(map(folder_name, self._traces.recordings)):
            yield from (drive.earlier / name, drive.features / name)
            results = self._drive_index.results
            if (
                name in results.documents
                or name in results.unreadable
                or results.lost_its_receipt(name, False)
            ):
                yield drive.root / name


def _by_name(key: str, recording_id: str | None = None, participant: str | None = None) -> Copy:
    recording_id = recording_id or recording_id_of(key)
    return Copy(key=key, token="", sha256="", recording_id=recording_id, participant=participant)


def _receipts(parents: Sequence[Path]) -> Iterator[tuple[Path, Receipt]]:
    for parent in parents:
        cache = DocumentCache(parent, Receipt, f"/{RESULT_RECEIPT}")
        cache.scan()
        yield from ((parent / name, receipt) for name, receipt in sorted(cache.documents.items()))
