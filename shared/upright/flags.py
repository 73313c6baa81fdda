"""Quality notes that travel with a recording, from the station to the report."""

from collections.abc import Iterable

import msgspec


class Flag(msgspec.Struct, frozen=True):
    code: str  # Stable, in snake_case: scripts filter on it.
    message: str  # Plain words for a researcher.


def distinct(flags: Iterable[Flag]) -> tuple[Flag, ...]:
    return tuple(dict.fromkeys(flags))
