"""What every table of the settings file has in common."""

import re
from typing import Annotated, Any, Self, get_args

import msgspec

from upright.base.times import parse_zone
from upright.errors import UsageError

HIDDEN = "(hidden)"

Secret = Annotated[str, msgspec.Meta(extra={"secret": True})]

_PLAIN_WORDS = {
    "Object contains unknown field": "there is no setting",
    "Object missing required field": "it lacks",
    "Expected": "expected",
    "`str`": "text in quotes",
    "`float`": "a number",
    "`int`": "a whole number",
    "`bool`": "true or false",
    "`array`": "a list in [brackets]",
    "`object`": "a table",
}


def about(meaning: str) -> msgspec.Meta:
    """Return a setting's help, for its annotation. `config init` writes it above the setting."""
    return msgspec.Meta(description=meaning)


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One table of the settings. A misspelt key is an error: ignoring it would silently give the default."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.shown().items())})"

    def shown(self) -> dict[str, Any]:
        """The values as plain data, with secrets hidden."""
        return {
            field.name: HIDDEN if self._holds_secret(field) else _plain(getattr(self, field.name))
            for field in msgspec.structs.fields(self)
        }

    def changed(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults."""
        values = msgspec.structs.asdict(self)
        return {f.name: values[f.name] for f in msgspec.structs.fields(self) if values[f.name] != f.default}

    def secrets(self) -> list[str]:
        found = []
        for field in msgspec.structs.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Section):
                found += value.secrets()
            elif self._holds_secret(field):
                found.append(value)
        return found

    def _holds_secret(self, field: msgspec.structs.FieldInfo) -> bool:
        return (Secret | None) in (field.type, *get_args(field.type)) and bool(getattr(self, field.name))

    def overridden(self, **options: object) -> Self:
        """A copy with the options that are not None, held to the same limits as the file."""
        given = {name: value for name, value in options.items() if value is not None}
        try:
            return msgspec.convert(msgspec.structs.asdict(self) | given, type(self))
        except msgspec.ValidationError as error:
            raise UsageError(f"An option has a value that cannot be used: {explain(error)}") from error


def _plain(value: object) -> object:
    return value.shown() if isinstance(value, Section) else msgspec.to_builtins(value)


def explain(error: Exception) -> str:
    """msgspec's message in plain words, with the setting's name first."""
    cause, _, place = str(error).partition(" - at `$.")
    cause = cause.replace(" | null", "")
    for theirs, ours in _PLAIN_WORDS.items():
        cause = cause.replace(theirs, ours)
    cause = cause if cause.endswith((".", "?")) else f"{cause}."
    return f"{place.rstrip('`')}: {cause}" if place else cause


def check_zone(name: str | None) -> None:
    try:
        if name is not None:
            parse_zone(name)
    except UsageError as error:
        raise ValueError(str(error)) from error


def check_pattern(key: str, pattern: str | None) -> None:
    try:
        re.compile(pattern or "")
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{key} is not a regular expression: {error}") from error
