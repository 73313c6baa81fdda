"""From files, folders and manifests to the recordings in them."""

import filecmp
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from upright.base.names import name_key, safe_name
from upright.errors import InputError, UprightError
from upright.readers.discovery.archive_groups import group_archives
from upright.readers.discovery.files import FileSearch
from upright.readers.discovery.folders import LeftOut
from upright.readers.discovery.manifest import ManifestRow, read_manifest
from upright.readers.discovery.pairing import of_other_ids, pair_up, unpaired_notes
from upright.readers.formats.base import Found
from upright.readers.formats.catalogue import FORMATS
from upright.readers.source import Source, SourcePart, left_out_flag

_DAY_FILE = re.compile(r"(?P<id>.+)-\d+")
_PREPROCESSED = re.compile(r"(?<=.)-Preprocessed$", re.IGNORECASE)


@dataclass
class InputFindings:
    """What became of every path that was given."""

    sources: list[Source] = field(default_factory=list)
    errors: list[UprightError] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # On files that are used.
    left_out: list[LeftOut] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """What a user must hear of: all that is neither used, nor an error, nor known to be harmless."""
        unused = [f"{each.path} was not used. {each.reason}" for each in self.left_out if not each.harmless]
        return list(dict.fromkeys([*self.remarks, *unused]))


def find_sources(
    paths: Iterable[Path], manifest: Path | None = None
) -> tuple[list[Source], list[UprightError]]:
    """Return the recordings among these paths, and the errors."""
    findings = find_inputs(paths, manifest)
    return findings.sources, findings.errors


def find_inputs(paths: Iterable[Path], manifest: Path | None = None) -> InputFindings:
    """Account for every file among these paths.

    Reads only the start of each file. A file that cannot be used gives an error and stops no other.
    """
    search = FileSearch()
    given = list(map(Path, paths))
    for path in given:
        search.add(path)
    findings = InputFindings(errors=search.errors)
    errors = findings.errors
    sources: list[Source] = []
    for path in dict.fromkeys([*([manifest.resolve()] if manifest else []), *search.manifests]):
        try:
            entries, notes = read_manifest(path)
        except InputError as error:
            # Without it, its files would be taken for separate recordings under other ids.
            if manifest:
                return InputFindings(errors=[error])
            errors.append(error)
            search.forget([path.parent])
            continue
        findings.remarks += notes
        sources += _listed_sources(entries, findings)
        search.forget([path, *(entry.path for entry in entries)])
    files = list(search.found.values())
    together = len(given) == len(files) == 2 and not of_other_ids(files[0].files[0], files[1].files[0])
    found, doubts = pair_up(files, together=together)
    errors += doubts
    findings.remarks += [*(note for each in found for note in each.notes), *unpaired_notes(found)]
    sources += _own_sources(found, errors)
    findings.sources = _with_distinct_ids(sources, errors)
    used = [file for source in findings.sources for file in source.files]
    errors += search.unusable(used)
    findings.left_out = search.left_out(used, errors)
    return findings


def _listed_sources(entries: list[ManifestRow], findings: InputFindings) -> list[Source]:
    """Return the recordings that a manifest lists.

    Rows with no recording id belong together only as one participant's two legs, or as a pair of files.
    """
    errors = findings.errors
    groups: dict[tuple[str | None, str | None, str | None], list[ManifestRow]] = defaultdict(list)
    for entry in entries:
        groups[entry.recording_id, None if entry.recording_id else entry.participant, entry.visit].append(
            entry
        )
    sources = []
    visits = Counter(key[:2] for key in groups)
    for (recording_id, participant, visit), group in groups.items():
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
        if name and visit and visits[recording_id, participant] > 1:
            name = f"{name}-{visit}"
        findings.remarks += [note for found, _ in parts for note in found.notes]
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
    search = FileSearch()
    owners: dict[Path, ManifestRow] = {}
    for entry in entries:
        search.add(entry.path)
        owners |= dict.fromkeys(search.found.keys() - owners.keys(), entry)
    found, doubts = pair_up(list(search.found.values()), together=True)
    faults += [*search.errors, *search.unusable(search.found), *doubts]
    parts = []
    for each in found:
        said = [owners[file.resolve()] for file in each.files if file.resolve() in owners]
        stated: dict[str, Any] = {
            name: next(filter(None, (getattr(entry, name) for entry in said)), None)
            for name in ("gain", "date_order", "time_zone", "axes", "site")
        }
        parts.append((each, SourcePart(each.format, each.files, participant, entries[0].leg, **stated)))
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
