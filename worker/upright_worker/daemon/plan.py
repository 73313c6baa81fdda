"""The work that is left: the difference between the store's listing and what the drive holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from upright.analysis import METHOD_VERSIONS
from upright.base.names import safe_name
from upright.drive import folder_name
from upright.settings import Settings
from upright.store.corrections import corrected_recording, merge_corrections
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.groups import AttributedPart, Group, attribute_parts, find_parts, group_parts
from upright_worker.daemon.store_scan import StoreScan, recordings_in
from upright_worker.daemon.tasks.analyze import Analyze, Retire
from upright_worker.daemon.tasks.base import Task, fingerprint_of
from upright_worker.daemon.tasks.download import DeleteFromStore, DownloadObject, OutlineCopy
from upright_worker.daemon.tasks.research import Features, FeatureTable, StudyReport
from upright_worker.daemon.withdrawals import WithdrawnError
from upright_worker.publishing.overview import Pending, Undecided


@dataclass
class WorkPlan:
    tasks: list[Task] = field(default_factory=list)
    refused: list[Pending] = field(default_factory=list)  # What no job can put right.
    undecided: list[Undecided] = field(default_factory=list)
    excluded: list[Pending] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def make_plan(drive_index: DriveIndex, scan: StoreScan, settings: Settings) -> WorkPlan:
    entries = {entry.key: entry for entry in recordings_in(scan.listing, settings.worker.pattern)}
    copies = {copy.key: copy for copy in drive_index.copies.documents.values()}
    misnamed = recordings_in(scan.misnamed, settings.worker.pattern)
    plan = WorkPlan(
        refused=[Pending(entry.key, "Its name is not UTF-8. Rename the file.") for entry in misnamed],
        problems=sorted(scan.bad_records.values()),
    )
    for key, entry in entries.items():
        copy = copies.get(key)
        if not (copy and copy.token == entry.token and drive_index.has_sound_copy(key)):
            plan.tasks.append(DownloadObject(key, entry.token, entry, copy.sha256 if copy else None))

    parts, clashes = find_parts(drive_index, copies.values(), entries)
    plan.refused += [clash for clash in clashes if clash.name in entries]
    plan.tasks += [OutlineCopy(copy.key, copy.sha256, copy) for copy in copies.values() if copy.lacks_outline]
    attributed = attribute_parts(parts, drive_index)[0]
    groups = list(group_parts(list(_usable(attributed, drive_index, scan, plan))))
    plan.tasks += _unsupported_results(drive_index, attributed, groups)
    outdated = _outdated_results(drive_index, groups)
    # Only what was changed, so that a later version's new setting analyses nothing again.
    method = fingerprint_of(settings.analysis.changed(), METHOD_VERSIONS)
    for group in groups:
        fingerprint = fingerprint_of(method, [_facts(part) for part in group.parts])
        result = drive_index.results.documents.get(folder_name(group.recording_id))
        replaces = tuple({outdated[copy.key] for copy in group.copies if copy.key in outdated})
        if result is None or result.fingerprint != fingerprint or replaces:
            plan.tasks.append(Analyze(group.recording_id, fingerprint, group, replaces))
            continue
        if not result.counts:
            continue
        if settings.worker.delete_after:
            stored = (c for c in group.copies if c.key in entries and entries[c.key].token == c.token)
            plan.tasks += [DeleteFromStore(copy.key, copy.token, copy) for copy in stored]
        plan.tasks += _features(drive_index, group, fingerprint, settings)
    plan.tasks += study_outputs(drive_index, settings)
    return plan


def _usable(
    parts: list[AttributedPart], drive_index: DriveIndex, scan: StoreScan, plan: WorkPlan
) -> Iterator[AttributedPart]:
    """Yield the parts that are to be analysed, and list the others in the plan."""
    faults = {corrected_recording(key): reason for key, reason in scan.bad_corrections.items()}
    for part in parts:
        found, is_first = part.attribution, part.attribution.recording_id == part.recording_id
        if drive_index.withdrawals.covers(found):
            plan.refused.append(Pending(part.recording_id, str(WithdrawnError())))
        elif faults and (fault := next(filter(None, map(faults.get, map(safe_name, part.stored.ids))), None)):
            plan.refused.append(Pending(part.recording_id, fault))
        elif found.standing == "excluded":
            plan.excluded += [Pending(found.recording_id, found.reason)] * is_first
        else:
            if found.standing == "undecided" and is_first:
                plan.undecided.append(Undecided.of(found))
            if found.standing == "decided" or found.is_dated:
                yield part


def _unsupported_results(
    drive_index: DriveIndex, parts: list[AttributedPart], groups: list[Group]
) -> list[Task]:
    """Return a task for each result that must leave the tables, and that no analysis will replace."""
    lost = {
        copy.key
        for part in parts
        if part.attribution.standing in ("excluded", "withdrawn") or not part.attribution.is_dated
        for copy in part.stored.copies
    }
    remade = (
        {folder_name(g.recording_id) for g in groups if any(p.attribution.is_dated for p in g.parts)}
        if lost
        else ()
    )
    return [
        Retire(name, result.fingerprint or "")
        for name, result in drive_index.results.documents.items()
        if name not in remade and not lost.isdisjoint(result.keys)
    ]


def _facts(part: AttributedPart) -> object:
    """Return what a part's result depends on.

    Not keys or authors: moving an object, or making the same correction again, changes nothing.
    """
    changes = merge_corrections(part.attribution.corrections)
    stated = sorted(copy.sha256 for copy in part.stored.copies), changes
    amendment = part.amendment
    is_amended = amendment.flags or amendment.stale_flags or amendment.fields.keys() - changes.keys()
    return (*stated, amendment) if is_amended else stated


def _outdated_results(drive_index: DriveIndex, groups: list[Group]) -> dict[str, str]:
    """Return, by key, the results under an id that no recording has any more."""
    wanted = {folder_name(group.recording_id) for group in groups}
    results = drive_index.results.documents
    return {key: name for name in results.keys() - wanted for key in results[name].keys}


def _features(drive_index: DriveIndex, group: Group, result: str, settings: Settings) -> Iterator[Task]:
    if not settings.worker.features:
        return
    fingerprint = _feature_fingerprint(result, settings)
    done = drive_index.features.documents.get(folder_name(group.recording_id))
    if done is None or done.fingerprint != fingerprint:
        yield Features(group.recording_id, fingerprint, group, settings.worker.features)


def study_outputs(drive_index: DriveIndex, settings: Settings) -> Iterator[Task]:
    if settings.worker.features and drive_index.features.documents:
        current = _current_features(drive_index, settings)
        yield FeatureTable("The feature table", fingerprint_of(current), tuple(sorted(current)))
    if settings.worker.study_file and drive_index.results.documents:
        changes = drive_index.results.changes, drive_index.features.changes
        yield StudyReport("The study report", fingerprint_of(changes), Path(settings.worker.study_file))


def _current_features(drive_index: DriveIndex, settings: Settings) -> dict[str, str]:
    """The fingerprints, by folder, of the features that go with a current result and today's settings."""
    return {
        name: done.fingerprint
        for name, done in drive_index.features.documents.items()
        if (result := drive_index.results.documents.get(name))
        and done.fingerprint == _feature_fingerprint(result.fingerprint, settings)
    }


def _feature_fingerprint(result: str | None, settings: Settings) -> str:
    return fingerprint_of(result, settings.worker.features, settings.worker.feature_window)
