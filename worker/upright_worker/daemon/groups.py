"""Which of the drive's copies make one result, and under which id."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import msgspec

from upright.archive.metadata import Metadata
from upright.attribution import Amendment, ArchiveFacts, Attribution, Attributions, attribute
from upright.base.names import name_key
from upright.drive import Drive
from upright.readers import find_sources
from upright.readers.discovery.archive_groups import group_archives
from upright.store.corrections import Correction
from upright.store.keys import is_archive_key, recording_id_of
from upright.store.loans import Record
from upright_worker.daemon.drive_index import ChosenName, Copy, DriveIndex
from upright_worker.publishing.overview import Pending

_stem = cache(recording_id_of)  # Asked for every key at every poll.


@dataclass(frozen=True)
class StoredRecording:
    """One archive, or the loose files of one recording."""

    recording_id: str
    copies: tuple[Copy, ...]
    twins: tuple[Copy, ...] = ()  # The same bytes under other keys.
    aliases: tuple[str, ...] = ()  # Its keys' names, where they are no recording's id.

    @property
    def ids(self) -> list[str]:
        """What its corrections may be filed under."""
        return [self.recording_id, *self.aliases]

    @property
    def metadata(self) -> Metadata:
        """What it states, under the id that it goes by."""
        first = self.copies[0]
        if first.metadata is None:
            return Metadata(recording_id=self.recording_id, participant=first.participant)
        if first.metadata.recording_id == self.recording_id:
            return first.metadata
        return msgspec.structs.replace(first.metadata, recording_id=self.recording_id)


@dataclass(frozen=True)
class AttributedPart:
    stored: StoredRecording
    attribution: Attribution  # Of the whole log.

    @property
    def recording_id(self) -> str:
        return self.stored.recording_id

    @property
    def label(self) -> str | None:
        return self.stored.metadata.device.label

    @property
    def amendment(self) -> Amendment:
        return self.attribution.amendments[self.recording_id]


@dataclass(frozen=True)
class Group:
    recording_id: str
    parts: tuple[AttributedPart, ...]

    @property
    def label(self) -> str | None:
        """What is written on its sensor's case."""
        return next(filter(None, (part.label for part in self.parts)), None)

    @property
    def copies(self) -> list[Copy]:
        return [copy for part in self.parts for copy in (*part.stored.copies, *part.stored.twins)]


def find_parts(
    drive_index: DriveIndex, copies: Iterable[Copy], stored: Container[str]
) -> tuple[list[StoredRecording], list[Pending]]:
    """The parts, each with an id of its own, and those that can be given no id.

    `stored` holds the keys that the store has now.
    """
    published = {
        key: each.recording_id for each in drive_index.results.documents.values() for key in each.keys
    }
    for chosen in drive_index.names.documents.values():
        published |= dict.fromkeys(chosen.keys, chosen.recording_id)
    ordered = sorted(copies, key=lambda copy: _precedence(copy, published))
    zips = [StoredRecording(copy.recording_id, (copy,)) for copy in ordered if is_archive_key(copy.key)]
    loose, unused = _loose_parts(
        drive_index.drive, [copy for copy in ordered if not is_archive_key(copy.key)]
    )
    parts, clashes = _with_distinct_ids(_by_content([*zips, *loose], stored, published))
    return parts, [*unused, *clashes]


def contested_names(parts: Sequence[StoredRecording], copies: Iterable[Copy]) -> dict[str, ChosenName]:
    """Return, by SHA-256, the ids that rest on who came first: they must outlive the results that show it."""
    claims = Counter(name_key(copy.recording_id) for copy in copies if is_archive_key(copy.key))
    return {
        part.copies[0].sha256: ChosenName(
            keys=tuple(c.key for c in part.copies), recording_id=part.recording_id
        )
        for part in parts
        if part.twins or claims[name_key(part.copies[0].recording_id)] > 1
    }


def attribute_parts(
    parts: Sequence[StoredRecording], drive_index: DriveIndex, remember: bool = True
) -> tuple[list[AttributedPart], Attributions]:
    """Apply the drive's loans, returns and corrections to the parts. `remember` is for all of them."""
    facts = (ArchiveFacts(part.metadata, part.copies[0].outline or None, part.aliases) for part in parts)
    records: Iterable[Record] = drive_index.facts.records().values()
    if not remember:
        macs = {outline.mac for part in parts if (outline := part.copies[0].outline)}
        records = [each for each in records if not isinstance(each, Correction) and each.mac in macs]
    memory = drive_index.attributed if remember else None
    found = attribute(facts, records, drive_index.facts.filed_corrections(), memory)
    return [AttributedPart(part, found.by_piece[part.recording_id]) for part in parts], found


def group_parts(parts: Sequence[AttributedPart]) -> Iterator[Group]:
    """Group the pieces of each log, and the logs that are a person's two legs."""
    by_id = {part.recording_id: part for part in parts}
    amended = []
    for part in parts:
        if part.stored.copies[0].metadata is None:
            yield Group(part.recording_id, (part,))
        else:
            name = part.attribution.recording_id
            continues = None if name == part.recording_id else name
            amended.append(msgspec.structs.replace(part.amendment(part.stored.metadata), continues=continues))
    for group in group_archives(amended):
        yield Group(group.recording_id, tuple(by_id[member] for member in group.members))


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
