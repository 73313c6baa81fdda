"""From the drive's copies to a published result."""

from dataclasses import dataclass, replace
from pathlib import Path

from upright.base.durable import sha256_of
from upright.drive import folder_name
from upright.drive.receipt import Receipt
from upright.errors import InputError
from upright.flags import Flag, FlagCode
from upright.readers import find_sources
from upright.readers.formats.archive import read_archive
from upright.readers.joining import join_recordings
from upright.recording import Recording
from upright.store.corrections import apply_corrections, merge_corrections
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.groups import AttributedPart, Group
from upright_worker.daemon.tasks.base import Site, Task, copy_to_drive
from upright_worker.daemon.tasks.copies import DamagedCopyError
from upright_worker.daemon.tasks.download import StillArrivingError
from upright_worker.daemon.withdrawals import WithdrawnError
from upright_worker.publishing.draft import write_draft
from upright_worker.publishing.history import Origin


@dataclass(frozen=True)
class Analyze(Task):
    step = "analysis"

    group: Group
    replaces: tuple[str, ...]  # Results of its single legs or pieces.
    origin: Origin
    may_be_arriving: bool  # One of its files was written to lately.

    def check(self, drive_index: DriveIndex) -> None:
        if not self._only_mends(drive_index):
            drive_index.results.check_room(self.name)

    def run(self, site: Site, scratch: Path, draft: Path) -> Receipt:
        keys = tuple(copy.key for part in self.group.parts for copy in part.stored.copies)
        legs, folder = open_group(site, self.group), scratch / "result"
        receipt = write_draft(
            legs, site.settings.analysis, folder, keys=keys, fingerprint=self.fingerprint, origin=self.origin
        )
        if self.may_be_arriving and receipt.is_cut_short:
            raise StillArrivingError
        copy_to_drive(folder, draft)
        return receipt

    def commit(self, drive_index: DriveIndex, draft: Path, value: Receipt) -> str:
        refuse_withdrawn(drive_index, self.group, value.participant)
        name, results = folder_name(self.name), drive_index.results
        if self._only_mends(drive_index):
            results.mend(draft, value)
            earlier, done = list(filter(None, map(results.take_down, self.replaces))), "made again"
        else:
            earlier, done = [old.kept_in for old in results.publish(draft, value, self.replaces)], "published"
        drive_index.checks.check_folder(name, value.files)
        kept = "".join(f"; the earlier result is in {folder}" for folder in earlier)
        return f"{done} in {name}/: {value.headline}{kept}"

    def _only_mends(self, drive_index: DriveIndex) -> bool:
        """Return whether the folder stays, with people's files: it holds this result, or one's remains."""
        name, results = folder_name(self.name), drive_index.results
        if results.lost_its_receipt(name, was_a_result=name in drive_index.checks.folders):
            return True
        old = results.documents.get(name)
        return old is not None and bool(old.seal) and old.fingerprint == self.fingerprint


@dataclass(frozen=True)
class Retire(Task):
    """Moves a result that the facts no longer support, and that nothing will replace, to `_earlier`."""

    step = "removal from the tables"

    def run(self, site: Site, scratch: Path, draft: Path) -> None:
        return None

    def commit(self, drive_index: DriveIndex, draft: Path, value: None) -> str | None:
        kept_in = drive_index.results.take_down(self.name)
        return f"it has left the tables, and its result is in {kept_in}" if kept_in else None


def refuse_withdrawn(drive_index: DriveIndex, group: Group, participant: str | None) -> None:
    """Raise if a job's output is a withdrawn participant's. `participant` is as that output names them."""
    withdrawals = drive_index.withdrawals
    if any(withdrawals.covers(part.attribution) for part in group.parts) or (
        participant and withdrawals.has(participant)
    ):
        raise WithdrawnError


def open_group(site: Site, group: Group) -> list[Recording]:
    """A recording for each leg. A part that holds nothing usable does not cost the others their result."""
    recordings: list[Recording] = []
    refusals: dict[str, InputError] = {}
    for part in group.parts:
        try:
            recordings += _open_part(site, part)
        except InputError as error:
            refusals[part.recording_id] = error
    if not recordings:
        raise next(iter(refusals.values()))
    left_out = tuple(
        Flag(FlagCode.PART_LEFT_OUT, f"{name} belongs to this recording but is left out: {error}")
        for name, error in refusals.items()
    )
    first, *others = join_recordings(group.recording_id, recordings)
    return [replace(first, flags=first.flags + left_out), *others]


def _open_part(site: Site, part: AttributedPart) -> list[Recording]:
    copies, corrections = part.stored.copies, part.attribution.corrections
    paths = [site.drive.archive_copy(copy.key) for copy in copies]
    for path, copy in zip(paths, copies, strict=True):
        if not path.is_file() or sha256_of(path) != copy.sha256:
            raise DamagedCopyError(copy.key)
    if copies[0].metadata:
        leg = read_archive(paths[0], part.amendment)
        return [replace(leg, comment=merge_corrections(corrections, leg.comment).get("comment", leg.comment))]
    sources, errors = find_sources(paths)
    if errors:
        raise errors[0]
    legs = (leg for source in sources for leg in source.open(site.settings.analysis.time_zone))
    named = (
        replace(
            leg, participant=leg.participant or copies[0].participant, flags=leg.flags + part.amendment.flags
        )
        for leg in legs
    )
    return [apply_corrections(leg, corrections) for leg in named]
