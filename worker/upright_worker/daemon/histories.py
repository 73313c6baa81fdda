"""Each recording's history, from the facts on the drive."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from upright.attribution import Attribution
from upright.drive import Drive
from upright.drive.events import ObjectEvent
from upright.errors import InputError
from upright.store.corrections import spoken_changes
from upright.store.keys import archive_key, recording_id_of
from upright.store.loans import Loss, Return
from upright_worker.daemon.drive_index import DriveIndex
from upright_worker.daemon.groups import Group, attribute_parts, find_parts, group_parts
from upright_worker.publishing.history import HistoryEntry, Origin

_OUTCOMES = {"partial": "Downloaded a part of it.", "erased": "Erased the sensor."}


class Histories:
    def __init__(self, index: DriveIndex) -> None:
        self._about: dict[str | None, list[Return | Loss]] = defaultdict(list)  # By id, or by a loan's key.
        self._events: dict[str | None, list[ObjectEvent]] = defaultdict(list)  # By key.
        for record in index.facts.known.values():
            if isinstance(record, Return | Loss):
                self._about[record.loan if isinstance(record, Loss) else record.recording_id].append(record)
        for event in index.events.documents.values():
            for key in filter(None, (event.key, event.moved_to)):
                self._events[key].append(event)

    def origin_of(self, group: Group) -> Origin:
        """Return what a result shows. The worker's own removal is left out, to save a second analysis."""
        found = [part.attribution for part in group.parts]
        site = next((each.loan.station for each in found if each.loan and each.loan.station), None)
        return Origin(site, self.entries(found, [copy.key for copy in group.copies], by_the_worker=False))

    def entries(
        self, found: Iterable[Attribution], keys: Iterable[str], *, by_the_worker: bool
    ) -> tuple[HistoryEntry, ...]:
        events = (event for event in self._events_of(keys) if event.by or by_the_worker)
        return tuple(
            sorted({*(entry for each in found for entry in self._of_log(each)), *map(_spoken, events)})
        )

    def _events_of(self, keys: Iterable[str]) -> set[ObjectEvent]:
        """Return the events of these keys, and of the keys that they were moved from or to."""
        found: set[ObjectEvent] = set()
        waiting: list[str | None] = list(keys)
        while waiting:
            for event in set(self._events.get(waiting.pop(), ())) - found:
                found.add(event)
                waiting += [event.key, event.moved_to]
        return found

    def _of_log(self, found: Attribution) -> Iterator[HistoryEntry]:
        if loan := found.loan:
            borrower = f" to {loan.lent_to}" if loan.lent_to else ""
            yield HistoryEntry(loan.started_ms, loan.station or "A station", f"Lent the sensor{borrower}.")
        for name in (*found.pieces, *([loan.key] if loan else [])):
            for record in self._about.get(name, ()):
                if isinstance(record, Loss):
                    what = "Marked the sensor as lost." if record.lost else "Marked the sensor as found."
                    yield HistoryEntry(record.made_ms, record.author, what)
                else:
                    what = _OUTCOMES.get(record.outcome, "Took the sensor back, and downloaded it.")
                    yield HistoryEntry(record.made_ms, record.station, what)
        for correction in found.corrections:
            what = f"Corrected it: {', '.join(spoken_changes(correction))}."
            yield HistoryEntry(correction.made_ms, correction.author or "Someone", what)


def history_on(drive: Drive, name: str) -> tuple[HistoryEntry, ...]:
    """Return the history of the recording that has this id or key, with all its legs and pieces."""
    index = DriveIndex(drive, drive.require_mounted())
    index.scan()
    parts = attribute_parts(find_parts(index, index.copies.documents.values(), ())[0], index)[0]
    for group in group_parts(parts):
        keys = [copy.key for copy in group.copies]
        if name in (*keys, *map(recording_id_of, keys), *(part.recording_id for part in group.parts)):
            return Histories(index).entries(
                (part.attribution for part in group.parts), keys, by_the_worker=True
            )
    if entries := Histories(index).entries((), [name, archive_key(name)], by_the_worker=True):
        return entries
    raise InputError(f"{drive.root} has no recording {name}. Check the id on its front page.")


def _spoken(event: ObjectEvent) -> HistoryEntry:
    what = (
        f"Moved {event.key} to {event.moved_to}."
        if event.moved_to
        else f"Removed {event.key} from the store."
    )
    return HistoryEntry(event.made_ms, event.by or "The worker", what)
