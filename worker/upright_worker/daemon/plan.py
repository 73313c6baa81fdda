"""The work that is left: the difference between what follows from the facts and what the drive holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from upright.analysis import METHOD_VERSIONS
from upright.base.names import safe_name
from upright.base.times import MS_PER_DAY, now_ms
from upright.drive import folder_name
from upright.drive.receipt import Receipt
from upright.settings import Settings
from upright.store.corrections import corrected_recording, exclusion_reason, merge_corrections
from upright_worker.daemon.copy_plan import copy_tasks, without_lost_twins
from upright_worker.daemon.drive_index import ChosenName, DriveIndex
from upright_worker.daemon.follow_up import sensors_out, short_recordings
from upright_worker.daemon.groups import (
    AttributedPart,
    Group,
    attribute_parts,
    contested_names,
    find_parts,
    group_parts,
)
from upright_worker.daemon.histories import Histories
from upright_worker.daemon.store_scan import StoreScan, recordings_in
from upright_worker.daemon.tasks.analyze import Analyze, Retire
from upright_worker.daemon.tasks.base import Task, fingerprint_of
from upright_worker.daemon.tasks.copies import DamagedCopyError
from upright_worker.daemon.tasks.download import (
    QUIET_TO_PUBLISH_MS,
    QUIET_TO_REMOVE_MS,
    DeleteFromStore,
    may_be_arriving,
)
from upright_worker.daemon.tasks.research import feature_tasks, study_outputs
from upright_worker.daemon.withdrawals import WithdrawnError
from upright_worker.publishing.overview import AuditSummary, Overview, Pending, Undecided


@dataclass(frozen=True)
class WorkPlan:
    tasks: list[Task] = field(default_factory=list)
    overview: Overview = field(default_factory=Overview)  # Its `failed` is what no job can put right.
    names: dict[str, ChosenName] = field(default_factory=dict)  # To be kept, by SHA-256.


def make_plan(drive_index: DriveIndex, scan: StoreScan, settings: Settings) -> WorkPlan:
    return _Planner(drive_index, scan, settings).plan()


class _Planner:
    def __init__(self, index: DriveIndex, scan: StoreScan, settings: Settings) -> None:
        self._index, self._scan, self._settings = index, scan, settings
        self._entries = {entry.key: entry for entry in recordings_in(scan.listing, settings.worker.pattern)}
        self._copies = {copy.key: copy for copy in index.copies.documents.values()}
        self._bad_facts = index.facts.damaged | {entry.key: why for entry, why in scan.bad_facts.items()}
        self._tasks = list(copy_tasks(index, self._copies, self._entries, settings.worker))
        misnamed = recordings_in(scan.misnamed, settings.worker.pattern)
        self._refused = [Pending(entry.key, "Its name is not UTF-8. Rename the file.") for entry in misnamed]
        self._undecided: list[Undecided] = []
        self._excluded: list[Pending] = []
        self._lost: set[str] = set()  # Keys that are needed, and of which no sound copy is left.
        self._dropped: set[str] = set()  # Keys and ids whose result must go, with none in its place.

    def plan(self) -> WorkPlan:
        index, settings = self._index, self._settings
        parts, clashes = find_parts(index, without_lost_twins(index, self._copies), self._entries)
        self._refused += [clash for clash in clashes if clash.name in self._entries]
        attributed, found = attribute_parts(parts, index)
        groups = list(group_parts(list(self._usable(attributed))))
        self._plan_unsupported(groups)
        current = list(self._plan_results(groups))
        names = {folder_name(group.recording_id) for group, _ in current}
        results = index.results.documents
        outdated = [
            r.fingerprint for name, r in sorted(results.items()) if r.fingerprint and name not in names
        ]
        self._tasks += study_outputs(index, settings, outdated)
        out = tuple(sensors_out(index, found, settings.station.overdue_days))
        counted, least_days = [pair for pair in current if pair[1].counts], settings.analysis.min_valid_days
        repairs = [each for each in index.checks.copies.values() if now_ms() - each.repaired_ms < MS_PER_DAY]
        overview = Overview(
            problems=tuple(
                sorted(why for key, why in self._bad_facts.items() if not corrected_recording(key))
            ),
            failed=tuple(self._refused),
            undecided=tuple(self._undecided),
            excluded=tuple(self._excluded),
            outdated=tuple(outdated),
            sensors_out=out,
            short=tuple(short_recordings(index, counted, out, least_days)),
            min_valid_days=least_days,
            audit=AuditSummary(tuple(sorted(self._lost)), len(repairs)),
        )
        published = [part.stored for group, _ in current for part in group.parts]
        return WorkPlan(self._tasks, overview, contested_names(published, self._copies.values()))

    def _usable(self, parts: list[AttributedPart]) -> Iterator[AttributedPart]:
        """Yield the parts that are to be analysed, and list the others."""
        faults = {corrected_recording(key): reason for key, reason in self._bad_facts.items()}
        for part in parts:
            found, is_first = part.attribution, part.attribution.recording_id == part.recording_id
            keys = [copy.key for copy in part.stored.copies]
            is_withdrawn = self._index.withdrawals.covers(found)
            if is_withdrawn or found.standing == "excluded" or not found.is_dated:
                self._dropped.update([part.recording_id, *keys])
            if is_withdrawn:
                self._refused.append(Pending(part.recording_id, str(WithdrawnError())))
            elif faults and (
                fault := next(filter(None, map(faults.get, map(safe_name, part.stored.ids))), None)
            ):
                self._refused.append(Pending(part.recording_id, fault))
            elif found.standing == "excluded":
                self._excluded += [Pending(found.recording_id, found.reason)] * is_first
            else:
                self._note_lost([key for key in keys if not self._index.has_sound_copy(key)])
                if found.standing == "undecided" and is_first:
                    self._undecided.append(Undecided.of(found, part.label))
                if found.standing == "decided" or found.is_dated:
                    yield part

    def _note_lost(self, keys: list[str]) -> None:
        for key in (key for key in keys if key not in self._entries):
            self._lost.add(key)
            self._refused.append(Pending(key, str(DamagedCopyError(key))))

    def _plan_unsupported(self, groups: list[Group]) -> None:
        """Plan for the results that must leave the tables, and that no analysis will replace."""
        index = self._index
        remade = {folder_name(g.recording_id) for g in groups if any(p.attribution.is_dated for p in g.parts)}
        known = self._copies.keys() | {task.name for task in self._tasks}
        for name in sorted(index.results.documents.keys() - remade):
            result = index.results.documents[name]
            has_left = not result.keys and index.withdrawals.includes(result.recording_id, result.participant)
            if (
                has_left
                or not self._dropped.isdisjoint(result.keys)
                or self._is_dropped_orphan(result, known)
            ):
                self._tasks.append(Retire(name, result.fingerprint or ""))
        damaged = (
            index.results.altered & set(map(folder_name, self._dropped)) if index.results.altered else set()
        )
        self._tasks += [Retire(name, "") for name in sorted(damaged - remade)]

    def _is_dropped_orphan(self, result: Receipt, known: set[str]) -> bool:
        """Return whether a result's files are all gone, and it was given up. If it was not, they are lost."""
        if not result.keys or not known.isdisjoint(result.keys):
            return False
        corrections = self._index.facts.filed_corrections().get(safe_name(result.recording_id), ())
        if exclusion_reason(corrections) or self._index.withdrawals.includes(
            result.recording_id, result.participant
        ):
            return True
        self._note_lost(list(result.keys))
        return False

    def _plan_results(self, groups: list[Group]) -> Iterator[tuple[Group, Receipt]]:
        """Plan each group's work, and yield those whose result is the one that the facts give."""
        index, results, histories = self._index, self._index.results.documents, Histories(self._index)
        wanted = {folder_name(group.recording_id) for group in groups}
        renamed = {key: name for name in results.keys() - wanted for key in results[name].keys}
        # Only what was changed, so that a later version's new setting analyses nothing again.
        method = fingerprint_of(self._settings.analysis.changed(), METHOD_VERSIONS)
        for group in groups:
            name, origin, copies = folder_name(group.recording_id), histories.origin_of(group), group.copies
            fingerprint = fingerprint_of(
                method, group.recording_id, origin.site, list(map(_facts, group.parts))
            )
            replaces = tuple({renamed[copy.key] for copy in copies if copy.key in renamed})
            result = results.get(name)
            if result and (not result.seal or result.fingerprint != fingerprint):
                result = None
            if result:
                yield group, result
            if self._lost and not self._lost.isdisjoint(copy.key for copy in copies):
                continue
            if (
                not result
                or replaces
                or name in index.checks.altered
                or result.history != origin.history_digest
            ):
                is_recent = any(self._may_be_arriving(copy.key, QUIET_TO_PUBLISH_MS) for copy in copies)
                self._tasks.append(
                    Analyze(group.recording_id, fingerprint, group, replaces, origin, is_recent)
                )
            elif result.counts:
                self._tasks += self._removals(group, result)
                self._tasks += feature_tasks(index, group, fingerprint, self._settings)

    def _removals(self, group: Group, result: Receipt) -> Iterator[Task]:
        for copy in group.copies if self._settings.worker.delete_after and not result.is_cut_short else ():
            entry = self._entries.get(copy.key)
            if not entry or entry.token != copy.token or copy.key in self._index.checks.repaired_this_poll:
                continue
            if not self._may_be_arriving(copy.key, QUIET_TO_REMOVE_MS):
                yield DeleteFromStore(copy.key, copy.token, copy)

    def _may_be_arriving(self, key: str, quiet_ms: float) -> bool:
        entry = self._entries.get(key)
        return entry is not None and may_be_arriving(self._settings.store.url or "", entry, quiet_ms)


def _facts(part: AttributedPart) -> object:
    """Return what a part's result depends on.

    Not keys or authors: moving an object, or making the same correction again, changes no figure.
    """
    changes = merge_corrections(part.attribution.corrections)
    stated = sorted(copy.sha256 for copy in part.stored.copies), changes
    amendment = part.amendment
    is_amended = amendment.flags or amendment.stale_flags or amendment.fields.keys() - changes.keys()
    return (*stated, amendment) if is_amended else stated
