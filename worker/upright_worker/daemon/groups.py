"""Which of the drive's copies make one result, and under which id."""

import heapq
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import msgspec

from upright.base.names import name_key, safe_name
from upright.drive import Drive
from upright.readers import find_sources
from upright.readers.discovery.archive_groups import group_archives
from upright.store.corrections import Correction, apply_corrections, corrected_recording, merge_corrections
from upright.store.keys import is_archive_key, recording_id_of
from upright_worker.daemon.drive_index import Copy, DriveIndex
from upright_worker.publishing.overview import Pending

_stem = cache(recording_id_of)  # Asked for every key at every poll.


@dataclass(frozen=True)
class StoredRecording:
    """One archive, or the loose files of one recording."""

    recording_id: str
    copies: tuple[Copy, ...]
    twins: tuple[Copy, ...] = ()  # The same bytes under other keys.
    aliases: tuple[str, ...] = ()  # Its keys' names, where they are no recording's id.
    corrections: tuple[Correction, ...] = ()

    @property
    def ids(self) -> list[str]:
        """What its corrections may be filed under."""
        return [self.recording_id, *self.aliases]

    @property
    def participant(self) -> str | None:
        return merge_corrections(self.corrections).get("participant", self.copies[0].participant)


@dataclass(frozen=True)
class Group:
    recording_id: str
    parts: tuple[StoredRecording, ...]

    @property
    def copies(self) -> list[Copy]:
        return [copy for part in self.parts for copy in (*part.copies, *part.twins)]


def find_parts(
    drive_index: DriveIndex, copies: Iterable[Copy], stored: Container[str]
) -> tuple[list[StoredRecording], list[Pending]]:
    """The parts, each with an id of its own and its corrections, and those that can be given no id.

    `stored` holds the keys that the store has now.
    """
    published = {
        key: result.recording_id for result in drive_index.results.documents.values() for key in result.keys
    }
    ordered = sorted(copies, key=lambda copy: _precedence(copy, published))
    zips = [StoredRecording(copy.recording_id, (copy,)) for copy in ordered if is_archive_key(copy.key)]
    loose, unused = _loose_parts(
        drive_index.drive, [copy for copy in ordered if not is_archive_key(copy.key)]
    )
    parts, clashes = _with_distinct_ids(_by_content([*zips, *loose], stored, published))
    return list(_with_corrections(parts, drive_index.corrections)), [*unused, *clashes]


def group_parts(parts: Sequence[StoredRecording]) -> Iterator[Group]:
    """Group the archives that are two legs, or one download in pieces, as their metadata says."""
    by_id = {part.recording_id: part for part in parts}
    stated = {}
    for part in parts:
        if (metadata := part.copies[0].metadata) is None:
            yield Group(part.recording_id, (part,))
        else:
            renamed = msgspec.structs.replace(metadata, recording_id=part.recording_id)
            stated[part.recording_id] = apply_corrections(renamed, part.corrections)
    for group in group_archives(stated.values()):
        for member, leg in zip(group.members, group.legs, strict=True):
            if leg and not stated[member].leg:
                implied = Correction(recording_id=member, leg=leg)
                by_id[member] = replace(by_id[member], corrections=(*by_id[member].corrections, implied))
        yield Group(group.recording_id, tuple(by_id[member] for member in group.members))


def _with_corrections(
    parts: Sequence[StoredRecording], corrections: Mapping[str, Correction]
) -> Iterator[StoredRecording]:
    """Attach each part's corrections.

    The pieces of one download were worn by one person on one leg, so they share those corrections.
    """
    filed = defaultdict(list)
    for key, correction in sorted(corrections.items()):
        filed[corrected_recording(key)].append(correction)
    pieces = _pieces(parts)
    for part in parts:
        lists = [
            [each if piece is part else _wearer_only(each) for each in found]
            for piece in pieces.get(part.recording_id, [part])
            for name in piece.ids
            if (found := filed.get(safe_name(name)))
        ]
        # Each list keeps the store's order. Only between lists do the authors' clocks decide.
        merged = tuple(heapq.merge(*lists, key=lambda correction: correction.made_ms))
        yield replace(part, corrections=merged) if merged else part


def _pieces(parts: Sequence[StoredRecording]) -> dict[str, list[StoredRecording]]:
    """For each part of a download that was continued, all the parts of that download."""
    by_id = {part.recording_id: part for part in parts}
    stated = {name: metadata for name, part in by_id.items() if (metadata := part.copies[0].metadata)}
    linked = {each for name, m in stated.items() if m.continues in stated for each in (name, m.continues)}
    chains = group_archives(
        msgspec.structs.replace(metadata, recording_id=name, leg=None)
        for name, metadata in stated.items()
        if name in linked
    )
    return {name: [by_id[each] for each in chain.members] for chain in chains for name in chain.members}


def _wearer_only(correction: Correction) -> Correction:
    cleared = tuple(field for field in correction.cleared if field in ("participant", "leg"))
    return msgspec.structs.replace(
        correction, wear_start_ms=None, wear_end_ms=None, comment=None, cleared=cleared
    )


def _by_content(
    parts: Iterable[StoredRecording], stored: Container[str], published: Container[str]
) -> list[list[StoredRecording]]:
    """Group the parts that hold the same bytes.

    The same bytes are one recording under any name. A file that goes by its name takes its new one.
    """
    by_content = defaultdict(list)
    for part in parts:
        by_content[frozenset(copy.sha256 for copy in part.copies)].append(part)
    for alike in by_content.values():
        if not alike[0].copies[0].metadata:
            alike.sort(key=lambda p: (p.copies[0].key not in stored, p.copies[0].key not in published))
    return list(by_content.values())


def _precedence(copy: Copy, published: Mapping[str, str]) -> tuple[bool, bool, str]:
    """Return a sort key that decides who gets a contested id.

    Whoever was published under an id keeps it. Among newcomers, the key that is named after it wins.
    """
    is_named_so = _stem(copy.key) == copy.recording_id
    has_it = copy.key in published and (is_named_so or published[copy.key] != _stem(copy.key))
    return not has_it, not is_named_so, copy.key


def _with_distinct_ids(
    contents: Iterable[list[StoredRecording]],
) -> tuple[list[StoredRecording], list[Pending]]:
    """Give each part an id of its own.

    The first to state an id has it. Other bytes that state it too go by their key's name.
    """
    by_id: dict[str, StoredRecording] = {}
    clashes = []
    for alike in contents:
        choices = ((name, part) for part in alike for name in (part.recording_id, _stem(part.copies[0].key)))
        for name, part in choices:
            if name_key(name) not in by_id:
                twins = tuple(copy for other in alike if other is not part for copy in other.copies)
                by_id[name_key(name)] = StoredRecording(name, part.copies, twins)
                break
        else:
            rival = by_id[name_key(alike[0].recording_id)].copies[0].key
            reason = f"{rival} has the same recording id but other data. Give it another name with "
            clashes += [Pending(part.copies[0].key, f"{reason}`upright object move`.") for part in alike]
    return [_with_aliases(part, by_id) for part in by_id.values()], clashes


def _with_aliases(part: StoredRecording, taken: Container[str]) -> StoredRecording:
    stems = (_stem(copy.key) for copy in (*part.copies, *part.twins) if is_archive_key(copy.key))
    aliases = tuple(dict.fromkeys(stem for stem in stems if name_key(stem) not in taken))
    return replace(part, aliases=aliases) if aliases else part


def _loose_parts(drive: Drive, copies: Sequence[Copy]) -> tuple[list[StoredRecording], list[Pending]]:
    """Pair up the loose files in each folder, such as one for each sensor."""
    by_folder = defaultdict(list)
    for copy in copies:
        by_folder[copy.key.rpartition("/")[0]].append(copy)
    sorted_out = [
        _sort_out(drive, tuple(files), sum(drive.archive_copy(copy.key).exists() for copy in files))
        for files in by_folder.values()
    ]
    return [part for parts, _ in sorted_out for part in parts], [
        key for _, keys in sorted_out for key in keys
    ]


@lru_cache(maxsize=10_000)
def _sort_out(
    drive: Drive, copies: tuple[Copy, ...], present: int
) -> tuple[list[StoredRecording], list[Pending]]:
    """Find the recordings among one folder's loose files.

    `present` only keys the cache, since the answer changes when a lost copy comes back.
    """
    by_path = {drive.archive_copy(copy.key): copy for copy in copies}
    sources, errors = find_sources(list(by_path))
    parts = [
        StoredRecording(s.recording_id, tuple(by_path[path] for path in s.files if path in by_path))
        for s in sources
    ]
    used = {path for source in sources for path in source.files}
    unused = [
        Pending(
            copy.key, next((str(e) for e in errors if path.name in str(e)), "It is part of no recording.")
        )
        for path, copy in by_path.items()
        if path not in used
    ]
    return parts, unused
