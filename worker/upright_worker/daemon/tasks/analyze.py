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
from upright.store.corrections import apply_corrections
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.groups import Group, StoredRecording
from upright_worker.daemon.tasks.base import Site, Task, copy_to_drive
from upright_worker.daemon.tasks.download import DamagedCopyError
from upright_worker.publishing.draft import write_draft


@dataclass(frozen=True)
class Analyze(Task):
    step = "analysis"

    group: Group
    replaces: tuple[str, ...]  # Results of its single legs or pieces.

    def check(self, drive_index: DriveIndex) -> None:
        drive_index.results.check_room(self.name)

    def run(self, site: Site, scratch: Path, draft: Path) -> Receipt:
        keys = tuple(copy.key for part in self.group.parts for copy in part.copies)
        legs, folder = open_group(site, self.group), scratch / "result"
        receipt = write_draft(legs, site.settings.analysis, folder, keys=keys, fingerprint=self.fingerprint)
        copy_to_drive(folder, draft)
        return receipt

    def commit(self, drive_index: DriveIndex, draft: Path, value: Receipt) -> str:
        drive_index.withdrawals.refuse(value.recording_id, value.participant)
        replaced = drive_index.results.publish(draft, value, self.replaces)
        kept = "".join(f"; the earlier result is in {old.kept_in}" for old in replaced)
        return f"published in {folder_name(self.name)}/: {value.headline}{kept}"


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


def _open_part(site: Site, part: StoredRecording) -> list[Recording]:
    paths = [site.drive.archive_copy(copy.key) for copy in part.copies]
    for path, copy in zip(paths, part.copies, strict=True):
        if not path.is_file() or sha256_of(path) != copy.sha256:
            raise DamagedCopyError(copy.key)
    if part.copies[0].metadata:
        recordings = [read_archive(paths[0])]
    else:
        sources, errors = find_sources(paths)
        if errors:
            raise errors[0]
        recordings = [leg for source in sources for leg in source.open(site.settings.analysis.time_zone)]
    named = (replace(leg, participant=leg.participant or part.copies[0].participant) for leg in recordings)
    return [apply_corrections(recording, part.corrections) for recording in named]
