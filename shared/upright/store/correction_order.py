"""The order in which one recording's corrections apply, and those that no order can settle.

A correction comes after those that it names in `supersedes`. Version 0.1.0 names none, so its corrections go
by their keys' numbers. Two that never saw each other go by their times.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations

import msgspec

from upright.base.documents import encode_document
from upright.store.corrections import Correction, correction_number, merge_corrections
from upright.store.keys import content_digest


def superseding(correction: Correction, seen: Iterable[Correction], *, clock_trusted: bool) -> Correction:
    """Return `correction`, naming the corrections of its recording that its author could see."""
    digests = tuple(sorted(set(map(_digest, seen))))
    return msgspec.structs.replace(correction, supersedes=digests, clock_trusted=clock_trusted)


def in_order(by_key: Mapping[str, Correction]) -> list[Correction]:
    """Return the corrections of one folder, each once, in the order in which they apply."""
    if len(by_key) < 2:
        return list(by_key.values())
    keys = sorted(by_key, key=lambda key: (correction_number(key), key))
    # A number that is there twice shows that the numbering began again, as in a new bucket.
    is_one_series = len(set(map(correction_number, keys))) == len(keys)
    corrections = list({_digest(by_key[key]): by_key[key] for key in keys}.values())
    earlier = _superseded(corrections)
    for (first, one), (second, other) in combinations(enumerate(corrections), 2):
        are_released = [each.supersedes is msgspec.UNSET for each in (one, other)]
        if second not in earlier[first] and (all(are_released) or (any(are_released) and is_one_series)):
            earlier[second].add(first)
    return _sorted(corrections, earlier)


def in_order_without_keys(corrections: Sequence[Correction]) -> list[Correction]:
    """Return them in order as far as a station can tell, which also has corrections that are not sent yet."""
    return _sorted(corrections, _superseded(corrections)) if len(corrections) > 1 else list(corrections)


def conflicts(corrections: Sequence[Correction]) -> Iterator[tuple[str, list[Correction]]]:
    """Yield each field whose value is in doubt, with the corrections that disagree. They must be in order."""
    if len(corrections) < 2 or all(each.clock_trusted is not False for each in corrections):
        return
    for field in ("participant", "leg", "wear_start_ms", "wear_end_ms", "loan", "excluded"):
        setters = [each for each in corrections if field in _values(each)]
        if not setters or setters[-1].supersedes is msgspec.UNSET:
            continue
        last = setters[-1]
        replaced = {digest for each in setters for digest in each.supersedes or ()}
        rivals = [
            each
            for each in setters
            if each.recording_id == last.recording_id and each.supersedes is not msgspec.UNSET
            if _digest(each) not in replaced and _values(each)[field] != _values(last)[field]
            if not (each.clock_trusted and last.clock_trusted)
        ]
        if rivals:
            yield field, [*rivals, last]


def _values(correction: Correction) -> dict[str, object]:
    decisions = {name: getattr(correction, name) for name in ("loan", "excluded")}
    return merge_corrections([correction]) | {k: v for k, v in decisions.items() if v is not msgspec.UNSET}


def _superseded(corrections: Sequence[Correction]) -> list[set[int]]:
    places = {_digest(each): place for place, each in enumerate(corrections)}
    return [{places[name] for name in each.supersedes or () if name in places} for each in corrections]


def _sorted(corrections: Sequence[Correction], earlier: Sequence[set[int]]) -> list[Correction]:
    """Return each after the places in its `earlier`, and otherwise by time."""
    left = sorted(range(len(corrections)), key=lambda place: corrections[place].made_ms)
    ordered = []
    while left:
        place = next((place for place in left if earlier[place].isdisjoint(left)), left[0])
        left.remove(place)
        ordered.append(corrections[place])
    return ordered


def _digest(correction: Correction) -> str:
    return content_digest(encode_document(correction))
