"""Applying the corrections and loans that lie beside archives, as in a drive's `_archives`, to `analyze`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from upright.drive import Drive
from upright.errors import InputError
from upright.readers import Source
from upright.recording import Recording
from upright.settings import Settings
from upright.settings.analysis import AnalysisSettings
from upright.store.corrections import corrected_recording
from upright_worker.daemon.copy_plan import unrecorded_copies
from upright_worker.daemon.drive_index import Copy, DriveIndex
from upright_worker.daemon.groups import AttributedPart, Group, attribute_parts, find_parts, group_parts
from upright_worker.daemon.histories import Histories
from upright_worker.daemon.tasks.analyze import open_group
from upright_worker.daemon.tasks.base import Site
from upright_worker.daemon.tasks.copies import DamagedCopyError, identify_copy
from upright_worker.publishing.history import Origin


@dataclass(frozen=True)
class CorrectedSource:
    """Stands in for a `Source`, and opens as the worker would open it."""

    drive: Drive
    group: Group
    origin: Origin

    @property
    def recording_id(self) -> str:
        return self.group.recording_id

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(self.drive.archive_copy(copy.key) for copy in self.group.copies)

    def open(self, time_zone: str | None = None) -> list[Recording]:
        return open_group(
            Site(self.drive, Settings(analysis=AnalysisSettings(time_zone=time_zone))), self.group
        )


@dataclass
class CorrectedSources:
    sources: list[Source | CorrectedSource] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)


def apply_facts(sources: Sequence[Source], folders: dict[Path, Path], settings: Settings) -> CorrectedSources:
    """Replace the sources that lie beside facts. `folders` has the folder of facts for each such file."""
    found, by_folder = CorrectedSources(), defaultdict(list)
    for source in sources:
        if folder := folders.get(source.files[0]):
            by_folder[folder].append(source)
        else:
            found.sources.append(source)
    for folder, inside in by_folder.items():
        found.notes.append(f"The corrections and loans in {folder} apply.")
        _apply(Site(Drive(folder.parent, folder.name), settings), inside, found)
    return found


def _apply(site: Site, sources: Sequence[Source], found: CorrectedSources) -> None:
    drive = site.drive
    index = DriveIndex(drive, drive.require_mounted() if drive.marker.exists() else "")
    if drive.archives == Drive(drive.root).archives:
        index.scan()
    else:
        index.scan_archives()
    index.withdrawals.scan()
    asked = {path.absolute() for source in sources for path in source.files}
    copies = list(_copies(site, index, asked, found))
    parts, clashes = find_parts(index, copies, ())
    found.errors += [InputError(str(each)) for each in clashes if drive.archive_copy(each.name) in asked]
    found.errors += [InputError(why) for why in index.facts.damaged.values()]
    histories = Histories(index)
    usable = [part for part in attribute_parts(parts, index)[0] if _is_usable(part, index, asked, found)]
    for group in group_parts(usable):
        source = CorrectedSource(drive, group, histories.origin_of(group))
        found.sources += [source] if asked.intersection(source.files) else []


def _copies(site: Site, index: DriveIndex, asked: set[Path], found: CorrectedSources) -> Iterator[Copy]:
    """Yield every recording in the folder, since its neighbours bear on whose each one is."""
    recorded = {copy.key: copy for copy in index.copies.documents.values()}
    checksums = unrecorded_copies(index, {}, r".*\.zip")
    names = (path.relative_to(site.drive.archives).as_posix() for path in asked)
    checksums |= {name: None for name in names if name not in checksums and name not in recorded}
    checksums |= {key: copy.sha256 for key, copy in recorded.items() if not copy.seal}
    yield from (copy for copy in recorded.values() if copy.seal)
    for key, sha256 in sorted(checksums.items()):
        try:
            yield identify_copy(site, key, sha256)
        except (InputError, DamagedCopyError) as error:
            found.errors += [InputError(str(error))] if site.drive.archive_copy(key) in asked else []


def _is_usable(part: AttributedPart, index: DriveIndex, asked: set[Path], found: CorrectedSources) -> bool:
    unreadable = set(map(corrected_recording, index.facts.damaged))
    if index.withdrawals.covers(part.attribution):
        reason = "it is a withdrawn participant's."
    elif part.attribution.standing == "excluded":
        reason = f"it is excluded. {part.attribution.reason}"
    elif not unreadable.isdisjoint(part.stored.ids):
        reason = "one of its corrections cannot be read."
    else:
        return True
    if asked.intersection(index.drive.archive_copy(copy.key) for copy in part.stored.copies):
        found.notes.append(f"{part.recording_id} is left out: {reason}")
    return False
