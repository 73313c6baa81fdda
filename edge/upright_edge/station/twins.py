"""Finding the known id that a typed one may be a slip for.

A study numbers its participants in a row, so most ids are one key away from another. That alone is no slip:
a question that comes every time is not read.
"""

import re
import unicodedata
from collections.abc import Collection

_LOOK_ALIKES = str.maketrans("oil", "011")
_NUMBER = re.compile(r"[0-9]+")


def near_twins(typed: str, known: Collection[str]) -> list[str]:
    """Return the known ids that `typed` is suspiciously like. An id that is itself known has none."""
    if typed in known:
        return []
    is_next = not _predecessors(typed).isdisjoint(known)
    has_new_shape = _shape(typed) not in map(_shape, known)
    return sorted(
        other
        for other in known
        if _skeleton(other) == _skeleton(typed)
        or (not is_next and _is_swap(typed, other))
        or (not is_next and has_new_shape and _is_one_key_off(typed, other))
        or (has_new_shape and typed == other * 2)
    )


def _skeleton(text: str) -> str:
    """Return an id without its case, punctuation and leading zeros, and with O, I and L as digits."""
    folded = unicodedata.normalize("NFKC", text).casefold().translate(_LOOK_ALIKES)
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", re.sub(r"[\W_]", "", folded))


def _shape(text: str) -> str:
    return re.sub(r"[0-9]", "0", text)


def _predecessors(text: str) -> set[str]:
    """Return the ids that this one would follow in a numbered row."""
    return {
        f"{text[: number.start()]}{int(number[0]) - 1:0{width}d}{text[number.end() :]}"
        for number in _NUMBER.finditer(text)
        for width in ([len(number[0])] if number[0].startswith("0") else [len(number[0]), 1])
    }


def _is_swap(one: str, other: str) -> bool:
    return any(one[:at] + one[at + 1] + one[at] + one[at + 2 :] == other for at in range(len(one) - 1))


def _is_one_key_off(one: str, other: str) -> bool:
    """Return whether one character was dropped or added."""
    shorter, longer = sorted((one, other), key=len)
    return any(longer[:at] + longer[at + 1 :] == shorter for at in range(len(longer)))
