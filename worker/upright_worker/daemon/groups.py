"""Which of the drive's copies make one result, and under which id."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import msgspec

from upright.corrections import Correction, apply_corrections, corrected_recording, merge_corrections
from upright.drive import Drive
from upright.names import name_key, safe_name
from upright.readers import find_sources
from upright.readers.archives import group_archives
from upright.store.keys import is_archive_key, recording_id_of
from upright_worker.daemon.holdings import Copy, Holdings
from upright_worker.publishing.overview import Pending

_stem = cache(recording_id_of)  # Asked for every key at every poll.


@dataclass(frozen=True)
class Part:
    """One archive, or the loose files of one recording."""

    recording_id: str
    copies: tuple[Copy, ...]
    twins: tuple[Copy, ...] = ()  # The same bytes under other keys.
    corrections: tuple[Correction, ...] = ()

    @property
    def names(self) -> list[str]:
        """What its corrections may be filed under."""
        stems = (_stem(copy.key) for copy in (*self.copies, *self.twins) if is_archive_key(copy.key))
        return list(dict.fromkeys(map(safe_name, [self.recording_id, *stems])))

    @property
    def participant(self) -> str | None:
        return merge_corrections(self.corrections).get("participant", self.copies[0].participant)


@dataclass(frozen=True)
class Group:
    recording_id: str
    parts: tuple[Part, ...]

    @property
    def copies(self) -> list[Copy]:
        return [copy for part in self.parts for copy in (*part.copies, *part.twins)]


def find_parts(holdings: Holdings) -> tuple[list[Part], list[Pending]]:
    """The parts, each with an id of its own and its corrections, and those that can be given no id."""
    filed = defaultdict(list)
    for key, correction in sorted(holdings.corrections.items()):
        filed[corrected_recording(key)].append(correction)
    published = {
        key: result.recording_id for result in holdings.results.documents.values() for key in result.keys
    }
    ordered = sorted(holdings.copies.documents.values(), key=lambda copy: _precedence(copy, published))
    zips = [Part(copy.recording_id, (copy,)) for copy in ordered if is_archive_key(copy.key)]
    loose, unused = _loose_parts(holdings.drive, [copy for copy in ordered if not is_archive_key(copy.key)])
    parts, clashes = _with_distinct_ids([*zips, *loose])
    corrected = [
        replace(part, corrections=found)
        if (found := tuple(c for n in part.names for c in filed[n]))
        else part
        for part in parts
    ]
    return corrected, [*unused, *clashes]


def group_parts(parts: Sequence[Part]) -> Iterator[Group]:
    """Archives say themselves whether they are two legs, or one download in pieces."""
    by_id = {part.recording_id: part for part in parts}
    stated = []
    for part in parts:
        if (metadata := part.copies[0].metadata) is None:
            yield Group(part.recording_id, (part,))
        else:
            renamed = msgspec.structs.replace(metadata, recording_id=part.recording_id)
            stated.append(apply_corrections(renamed, part.corrections))
    for group in group_archives(stated):
        yield Group(group.recording_id, tuple(by_id[member] for member in group.members))


def _precedence(copy: Copy, published: Mapping[str, str]) -> tuple[bool, bool, str]:
    """Whoever was published under an id keeps it. Among newcomers, the key that is named after it wins."""
    is_named_so = _stem(copy.key) == copy.recording_id
    has_it = copy.key in published and (is_named_so or published[copy.key] != _stem(copy.key))
    return not has_it, not is_named_so, copy.key


def _with_distinct_ids(parts: Iterable[Part]) -> tuple[list[Part], list[Pending]]:
    """The first to state an id has it. Other bytes that state it too go by their key's name."""
    by_id: dict[str, Part] = {}
    clashes = []
    for part in parts:
        key = part.copies[0].key
        for recording_id in (part.recording_id, _stem(key)):
            holder = by_id.get(name_key(recording_id))
            if holder is None:
                renamed = recording_id != part.recording_id
                by_id[name_key(recording_id)] = replace(part, recording_id=recording_id) if renamed else part
                break
            if {copy.sha256 for copy in holder.copies} == {copy.sha256 for copy in part.copies}:
                by_id[name_key(recording_id)] = replace(holder, twins=holder.twins + part.copies)
                break
        else:
            rival = by_id[name_key(part.recording_id)].copies[0].key
            advice = "Give it another name with `upright object move`."
            clashes.append(Pending(key, f"{rival} has the same recording id but other data. {advice}"))
    return list(by_id.values()), clashes


def _loose_parts(drive: Drive, copies: Sequence[Copy]) -> tuple[list[Part], list[Pending]]:
    """The readers pair up loose files, such as one of each sensor, within each folder."""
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
def _sort_out(drive: Drive, copies: tuple[Copy, ...], present: int) -> tuple[list[Part], list[Pending]]:
    """`present` only keys the cache, since the answer changes when a lost copy comes back."""
    by_path = {drive.archive_copy(copy.key): copy for copy in copies}
    sources, errors = find_sources(list(by_path))
    parts = [
        Part(s.recording_id, tuple(by_path[path] for path in s.files if path in by_path)) for s in sources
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
