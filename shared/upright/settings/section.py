"""What every table of the settings file has in common."""

import re
from typing import Self

import msgspec

from upright.errors import UsageError
from upright.times import parse_zone


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A misspelt key is an error: ignoring it would silently give the default."""

    def overridden(self, **options: object) -> Self:
        """A copy with the options that are not None, held to the same limits as the file."""
        given = {name: value for name, value in options.items() if value is not None}
        try:
            return msgspec.convert(msgspec.structs.asdict(self) | given, type(self))
        except msgspec.ValidationError as error:
            raise UsageError(f"An option has a value that cannot be used: {explain(error)}") from error


def explain(error: msgspec.ValidationError) -> str:
    """msgspec's message, with the setting's name first."""
    cause, _, place = str(error).partition(" - at `$.")
    cause = cause.replace("Object contains unknown field", "there is no setting").replace(" | null", "")
    return f"{place.rstrip('`')}: {cause.rstrip('.')}." if place else f"{cause.rstrip('.')}."


def check_zone(name: str | None) -> None:
    try:
        if name is not None:
            parse_zone(name)
    except UsageError as error:
        raise ValueError(str(error)) from error


def check_pattern(key: str, pattern: str | None) -> None:
    try:
        re.compile(pattern or "")
    except re.error as error:
        raise ValueError(f"{key} is not a regular expression: {error}") from error
