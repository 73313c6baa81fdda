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
from upright_worker.daemon.tasks.download import DamagedCopyError
from upright_worker.daemon.withdrawals import WithdrawnError
from upright_worker.publishing.draft import write_draft


@dataclass(frozen=True)
class Analyze(Task):
    step = "analysis"

    group: Group
    replaces: tuple[str, ...]  # Results of its single legs or pieces.

    def check(self, drive_index: DriveIndex) -> None:
        drive_index.results.check_room(self.name)

    def run(self, site: Site, scratch: Path, draft: Path) -> Receipt:
        keys = tuple(copy.key for part in self.group.parts for copy in part.stored.copies)
        legs, folder = open_group(site, self.group), scratch / "result"
        receipt = write_draft(legs, site.settings.analysis, folder, keys=keys, fingerprint=self.fingerprint)
        copy_to_drive(folder, draft)
        return receipt

    def commit(self, drive_index: DriveIndex, draft: Path, value: Receipt) -> str:
        refuse_withdrawn(drive_index, self.group, value.participant)
        replaced = drive_index.results.publish(draft, value, self.replaces)
        kept = "".join(f"; the earlier result is in {old.kept_in}" for old in replaced)
        return f"published in {folder_name(self.name)}/: {value.headline}{kept}"


@dataclass(frozen=True)
class Retire(Task):
    """Moves a result that the facts no longer support, and that nothing will replace, to `_earlier`."""

    step = "removal from the tables"

    def run(self, site: Site, scratch: Path, draft: Path) -> None:
        return None

    def commit(self, drive_index: DriveIndex, draft: Path, value: None) -> str | None:
        old = drive_index.results.take_down(self.name)
        return f"it has left the tables, and its result is in {old.kept_in}" if old else None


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
