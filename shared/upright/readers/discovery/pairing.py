"""Which accelerometer file goes with which gyroscope file."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from itertools import product
from pathlib import Path

from upright.errors import InputError
from upright.readers.formats.base import Found, stem_of
from upright.readers.formats.table.headers import words_of
from upright.readers.ids import SENSOR_IN_NAME, name_other_ids
from upright.readers.raw import SENSORS

_TOGETHER_MS = 10_000.0  # One device starts its two streams within this.
_MOST_NOTES = 20
_MAC = re.compile(r"(?<![0-9A-Za-z])[0-9A-F]{12}(?![0-9A-Za-z])")

Pair = tuple[Found, Found]


def pair_up(found: Sequence[Found], *, together: bool = False) -> tuple[list[Found], list[InputError]]:
    """Pair accelerometer files with their gyroscope files.

    Each pair as one, and every other file as it is. With `together`, a lone two need no likeness.
    """
    accelerometers, gyroscopes = ([each for each in found if each.sensors == (sensor,)] for sensor in SENSORS)
    if together and len(accelerometers) == len(gyroscopes) == 1:
        candidates = [(accelerometers[0], gyroscopes[0])]
    else:
        candidates = _candidates(accelerometers, gyroscopes)
    pairs: list[Pair] = []
    used: set[tuple[Path, ...]] = set()
    errors = []
    by_likeness = defaultdict(list)
    for pair in candidates:
        by_likeness[_likeness(*pair)].append(pair)
    for likeness in sorted(by_likeness, reverse=True):
        free = [pair for pair in by_likeness[likeness] if not used & {each.files for each in pair}]
        claims = Counter(each.files for pair in free for each in pair)
        pairs += [pair for pair in free if all(claims[each.files] == 1 for each in pair)]
        doubtful = {each.files[0] for pair in free for each in pair if pair not in pairs}
        if doubtful:
            errors.append(
                InputError(
                    f"It is ambiguous which of {', '.join(map(str, sorted(doubtful)))} belong together. "
                    "Give each pair the same name but for the sensor, or list them in a manifest."
                )
            )
        used |= claims.keys()
    # A renamed Linear Acceleration file beside a whole pair is just another sensor's.
    spare = {acc.files for acc, gyr in candidates if acc.lacks_gravity and gyr.files in used}
    return [*map(_as_one, pairs), *(each for each in found if each.files not in used | spare)], errors


@cache
def shared_name(path: Path) -> str:
    """The file's stem, less its sensor and rate."""
    return SENSOR_IN_NAME.sub("", stem_of(path)).strip(" _.-")


def of_other_ids(one: Path, other: Path) -> bool:
    """Return whether two files' names, or their folders', show different people, devices or legs."""
    folders = [path.absolute().parent.name for path in (one, other)]
    legs = {side for path in (one, other) for side in ("left", "right") if side in words_of(path.name)}
    macs = [set(_MAC.findall(path.name)) for path in (one, other)]
    if len(legs) > 1 or (all(macs) and macs[0] != macs[1]):
        return True
    return name_other_ids(stem_of(one), stem_of(other)) or name_other_ids(*folders, strictly=False)


def unpaired_notes(found: Sequence[Found]) -> list[str]:
    """Show each gyroscope file that has no partner beside the nearest accelerometer file that has none."""
    accelerometers, gyroscopes = (
        [each.files[0] for each in found if each.sensors == (it,)] for it in SENSORS
    )
    return [
        f"{path} was not paired with {nearest}, the nearest accelerometer file: their ids or starts differ. "
        "If they are one recording, list both in a manifest."
        for path in gyroscopes[:_MOST_NOTES]
        for nearest in get_close_matches(str(path), list(map(str, accelerometers)), 1, 0)
    ]


def _candidates(accelerometers: list[Found], gyroscopes: list[Found]) -> list[Pair]:
    """Files of one name or one starting time, found without trying every two."""
    keys: list[tuple[Callable[[Found], Hashable], Callable[[Found], list[Hashable]]]] = [
        (_name_key, lambda acc: [_name_key(acc)]),
        (_time_slot, lambda acc: [] if (slot := _time_slot(acc)) is None else [slot - 1, slot, slot + 1]),
    ]
    pairs = {}
    for key_of, wanted_by in keys:
        index = defaultdict(list)
        for gyroscope in gyroscopes:
            index[key_of(gyroscope)].append(gyroscope)
        for acc in accelerometers:
            for pair in product([acc], (gyr for key in wanted_by(acc) for gyr in index[key])):
                pairs[pair[0].files, pair[1].files] = pair
    return [pair for pair in pairs.values() if _may_pair(*pair)]


def _name_key(found: Found) -> str:
    return shared_name(found.files[0]).casefold()


def _time_slot(found: Found) -> int | None:
    return None if found.first_ms is None else int(found.first_ms // _TOGETHER_MS)


def _apart_ms(acc: Found, gyr: Found) -> float:
    return float("inf") if acc.first_ms is None or gyr.first_ms is None else abs(acc.first_ms - gyr.first_ms)


def _may_pair(acc: Found, gyr: Found) -> bool:
    one, other = acc.files[0], gyr.files[0]
    if one.parent != other.parent and _folder_key(one) != _folder_key(other):
        return False
    if _name_key(acc) == _name_key(gyr):
        return True
    return _apart_ms(acc, gyr) <= _TOGETHER_MS and not of_other_ids(one, other)


def _folder_key(path: Path) -> str:
    """Return a key that is equal for folders such as Accelerometer/ and Gyroscope/ side by side."""
    return SENSOR_IN_NAME.sub("", str(path.parent))


def _likeness(acc: Found, gyr: Found) -> tuple[bool, bool, bool, bool, int, int]:
    words = [Counter(words_of(shared_name(each.files[0]))) for each in (acc, gyr)]
    return (
        not acc.lacks_gravity or _name_key(acc) == _name_key(gyr),
        _apart_ms(acc, gyr) <= _TOGETHER_MS,
        _name_key(acc) == _name_key(gyr),
        acc.files[0].suffix.lower() == gyr.files[0].suffix.lower(),
        _apart_ms(acc, gyr) <= 1000,
        (words[0] & words[1]).total(),
    )


def _as_one(pair: Pair) -> Found:
    acc, gyr = pair
    name = shared_name(acc.files[0]) or acc.files[0].absolute().parent.name
    return replace(
        acc,
        files=acc.files + gyr.files,
        recording_id=name or acc.recording_id,
        sensors=SENSORS,
        notes=acc.notes + gyr.notes,
    )
