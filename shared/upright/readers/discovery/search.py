"""From files, folders and manifests to the recordings in them."""

import filecmp
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from upright.base.names import name_key, safe_name
from upright.errors import InputError, UprightError, describe
from upright.readers.discovery.archive_groups import group_archives
from upright.readers.discovery.folders import list_folder
from upright.readers.discovery.identify import recognise
from upright.readers.discovery.manifest import ManifestRow, is_manifest, read_manifest
from upright.readers.discovery.pairing import pair_up
from upright.readers.formats.base import Found
from upright.readers.formats.catalogue import FORMATS
from upright.readers.formats.metaprocessor import loose_files, member_role
from upright.readers.formats.table.headers import NotMotionError
from upright.readers.source import Source, SourcePart, left_out_flag

_DAY_FILE = re.compile(r"(?P<id>.+)-\d+")
_PREPROCESSED = re.compile(r"(?<=.)-Preprocessed$", re.IGNORECASE)


def find_sources(
    paths: Iterable[Path], manifest: Path | None = None
) -> tuple[list[Source], list[UprightError]]:
    """Return the recordings among these paths, and the errors.

    Reads only the start of each file. A file that cannot be used gives an error and stops no other.
    """
    search = _Search()
    given = list(map(Path, paths))
    for path in given:
        search.add(path)
    errors = search.errors
    sources: list[Source] = []
    for path in dict.fromkeys([*([manifest.resolve()] if manifest else []), *search.manifests]):
        try:
            entries = read_manifest(path)
        except InputError as error:
            # Without it, its files would be taken for separate recordings under other ids.
            if manifest:
                return [], [error]
            errors.append(error)
            search.forget([path.parent])
            continue
        sources += _listed_sources(entries, errors)
        search.forget(entry.path for entry in entries)
    found, doubts = pair_up(list(search.found.values()), together=len(given) == len(search.found) == 2)
    errors += doubts
    sources += _own_sources(found, errors)
    errors += search.unusable(file for source in sources for file in source.files)
    return _with_distinct_ids(sources, errors), errors


@dataclass
class _Search:
    found: dict[Path, Found] = field(default_factory=dict)  # By real path, so that none is read twice.
    refused: dict[Path, InputError] = field(default_factory=dict)
    manifests: list[Path] = field(default_factory=list)
    errors: list[UprightError] = field(default_factory=list)

    def add(self, path: Path) -> None:
        try:
            if not path.is_dir():
                self._add_file(_bundle_of(path), named=True)
                return
            files = list(list_folder(path, lambda error: self.errors.append(InputError(describe(error)))))
        except OSError as error:
            self.errors.append(InputError(describe(error)))
            return
        if not [file for file in files if self._add_file(file, named=False)]:
            self.errors.append(InputError(f"{path} holds no recordings. Check the folder."))

    def forget(self, paths: Iterable[Path]) -> None:
        listed = {path.resolve() for path in paths}
        for known in (self.found, self.refused):
            for path in [path for path in known if listed & {path, *path.parents}]:
                del known[path]

    def unusable(self, used: Iterable[Path]) -> list[InputError]:
        """Return the errors of the files that could not be used.

        Other sensors' files count as faults only where no recording lies beside them.
        """
        folders = {file.resolve().parent for file in used}
        return [
            error
            for path, error in self.refused.items()
            if not (isinstance(error, NotMotionError) and path.parent in folders)
        ]

    def _add_file(self, path: Path, *, named: bool) -> bool:
        try:
            self.found.setdefault(path.resolve(), _recognised(path))
        except InputError as error:
            if is_manifest(path):
                self.manifests.append(path.resolve())
            elif not named and _is_note(path):
                return False
            else:
                self.refused[path.resolve()] = error
        return True


def _recognised(path: Path) -> Found:
    try:
        return recognise(path)
    except InputError:
        raise
    except Exception as error:  # Not even a fault of our own may stop the other files.
        raise InputError(f"{path}: {describe(error)}") from error


def _is_note(path: Path) -> bool:
    return path.suffix.lower() == ".txt" and not re.search(r"(?i)acc|gyr", path.name)


def _bundle_of(path: Path) -> Path:
    """Return the metadata file that a CSV belongs to, or else the path itself.

    A CSV of an unpacked MetaProcessor zip stands for the whole, as only the metadata can date it.
    """
    if (own := member_role(path.name)) and own[1] != "metadata" and path.is_file():
        for other in sorted(path.parent.glob("*.[jJ][sS][oO][nN]")):
            if member_role(other.name) == (own[0], "metadata") and path in loose_files(other):
                return other
    return path


def _listed_sources(entries: list[ManifestRow], errors: list[UprightError]) -> list[Source]:
    """Return the recordings that a manifest lists.

    Rows with no recording id belong together only as one participant's two legs, or as a pair of files.
    """
    groups: dict[tuple[str | None, str | None], list[ManifestRow]] = defaultdict(list)
    for entry in entries:
        groups[entry.recording_id, None if entry.recording_id else entry.participant].append(entry)
    sources = []
    for (recording_id, participant), group in groups.items():
        if len(people := sorted({entry.participant for entry in group if entry.participant})) > 1:
            errors.append(
                InputError(f"The manifest gives {recording_id} to {' and '.join(people)}. Correct it.")
            )
            continue
        parts = []
        faults: list[UprightError] = []
        for leg in dict.fromkeys(entry.leg for entry in group):
            parts += _listed_parts(
                [entry for entry in group if entry.leg == leg], next(iter(people), None), faults
            )
        errors += faults
        name = recording_id or (participant if {entry.leg for entry in group} == {"left", "right"} else None)
        if name and parts:
            flags = tuple(left_out_flag(fault, tuple(entry.path for entry in group)) for fault in faults)
            sources.append(Source(name, tuple(part for _, part in parts), flags))
        else:
            sources += [Source(_own_id(found), (part,)) for found, part in parts]
    return sources


def _listed_parts(
    entries: list[ManifestRow], participant: str | None, faults: list[UprightError]
) -> list[tuple[Found, SourcePart]]:
    """The parts of one leg."""
    search = _Search()
    owners: dict[Path, ManifestRow] = {}
    for entry in entries:
        search.add(entry.path)
        owners |= dict.fromkeys(search.found.keys() - owners.keys(), entry)
    found, doubts = pair_up(list(search.found.values()), together=True)
    faults += [*search.errors, *search.unusable(search.found), *doubts]
    parts = []
    for each in found:
        said = [owners[file.resolve()] for file in each.files if file.resolve() in owners]
        gain = next((entry.gain for entry in said if entry.gain), None)
        order = next((entry.date_order for entry in said if entry.date_order), None)
        parts.append((each, SourcePart(each.format, each.files, participant, entries[0].leg, gain, order)))
    return parts


def _own_sources(found: list[Found], errors: list[UprightError]) -> list[Source]:
    archives: dict[str, Found] = {}
    days: dict[tuple[Path, str], list[SourcePart]] = defaultdict(list)
    sources = []
    for each in found:
        part, folder = SourcePart(each.format, each.files), each.files[0].absolute().parent
        if each.metadata:
            first = archives.setdefault(each.recording_id, each)
            if first is not each and not filecmp.cmp(first.files[0], each.files[0], shallow=False):
                errors.append(_clash(each.files[0], first.files[0], each.recording_id))
        elif folder.name == "Days" and (day := _DAY_FILE.fullmatch(each.recording_id)):
            days[folder, day["id"]].append(part)
        else:
            sources.append(Source(_own_id(each), (part,)))
    sources += [Source(recording_id, tuple(parts)) for (_, recording_id), parts in days.items()]
    for group in group_archives(each.metadata for each in archives.values() if each.metadata):
        parts = [
            SourcePart("archive", archives[member].files, leg=leg)
            for member, leg in zip(group.members, group.legs, strict=True)
        ]
        sources.append(Source(group.recording_id, tuple(parts)))
    return sorted(sources, key=lambda source: source.files)


def _own_id(found: Found) -> str:
    return _PREPROCESSED.sub("", found.recording_id)


def _with_distinct_ids(sources: list[Source], errors: list[UprightError]) -> list[Source]:
    """Give each recording an id of its own.

    Tables of one name are told apart by their folder or their suffix. An archive keeps its id.
    """
    namesakes: dict[str, list[Source]] = defaultdict(list)
    for source in sources:
        namesakes[name_key(source.recording_id)].append(source)
    distinct: dict[str, Source] = {}
    for group in namesakes.values():
        rivals = [
            source for at, source in enumerate(group) if not any(_same(source, it) for it in group[:at])
        ]
        for source in rivals:
            named = replace(source, recording_id=safe_name(_told_apart(source, rivals)))
            if (first := distinct.setdefault(name_key(named.recording_id), named)) is not named:
                errors.append(_clash(source.files[0], first.files[0], named.recording_id))
    return list(distinct.values())


def _told_apart(source: Source, rivals: list[Source]) -> str:
    if len(rivals) == 1 or FORMATS[source.parts[0].format].states_own_id:
        return source.recording_id
    file, files = source.files[0].absolute(), [rival.files[0].absolute() for rival in rivals]
    if len({other.parent.name for other in files}) == len(files):
        return f"{file.parent.name}-{source.recording_id}"
    if len({other.suffix.lower() for other in files}) == len(files):
        return f"{source.recording_id}-{file.suffix[1:].lower()}"
    return source.recording_id


def _same(one: Source, other: Source) -> bool:
    pairs = list(zip(one.files, other.files, strict=False))
    return len(one.files) == len(other.files) and all(filecmp.cmp(*pair, shallow=False) for pair in pairs)


def _clash(file: Path, first: Path, recording_id: str) -> InputError:
    return InputError(
        f"{file} has the same recording id as {first} ({recording_id}) but other content, and was left out. "
        "Give it another id in a manifest."
    )
