"""Choosing objects by key, recording id or regular expression."""

import re
from collections.abc import Sequence

from upright.errors import UsageError
from upright.store import Entry, Store, archive_key


def compile_match(expression: str | None) -> re.Pattern[str]:
    """Compile `--match`, which is looked for anywhere in a key, as by grep."""
    if expression == "":  # An unset shell variable must not select everything.
        raise UsageError("--match is empty. Give a regular expression; '.' matches every key.")
    try:
        return re.compile(expression or "")
    except (re.error, OverflowError) as error:
        raise UsageError(
            f"--match {expression!r} is not a regular expression ({error}). Write .* for any text."
        ) from error


def select(store: Store, names: Sequence[str], match: str | None) -> tuple[list[Entry], list[str]]:
    """The objects that are named and match, and the names that stand for nothing. No names: all."""
    pattern = compile_match(match)
    found = {name: find(store, name) for name in names}
    entries = list(dict.fromkeys(filter(None, found.values()))) if names else store.list()
    return [e for e in entries if pattern.search(e.key)], [name for name in found if not found[name]]


def find(store: Store, name: str) -> Entry | None:
    """Find an object by its key, by an address that starts with the store's URL, or by a recording's id."""
    key = name.removeprefix(f"{store.url}/")
    return store.stat(key) or store.stat(archive_key(key))
