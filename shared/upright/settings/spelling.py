"""From what people write to what the section classes expect: names, letter case, yes and no, numbers."""

import difflib
import re
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec import inspect

from upright.tables.numbers import parse_number, possible_marks

_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_SWALLOWED_BACKSLASH = re.compile(r"[\x00-\x09\x0b-\x1f]")


def bare(name: str) -> str:
    """Return a key that is equal for time_zone, Time-Zone and timeZone."""
    return re.sub(r"[\W_]", "", name).casefold()


def nearest(name: str, known: Iterable[str]) -> str | None:
    spellings = {bare(option): option for option in known}
    close = difflib.get_close_matches(bare(name), spellings, n=1, cutoff=0.7)
    longer = [option for option in spellings if len(bare(name)) > 2 and bare(name) in option]
    return next((spellings[option] for option in close + longer), None)


def without_none(kind: inspect.Type) -> inspect.Type:
    if isinstance(kind, inspect.UnionType):
        kind = next(choice for choice in kind.types if not isinstance(choice, inspect.NoneType))
    return without_none(kind.type) if isinstance(kind, inspect.Metadata) else kind


def respell(table: dict[str, Any], section: type) -> dict[str, Any]:
    """Return a table with its names and values as the section class expects them.

    Raises ValueError with every problem that it finds. Types and limits are left to msgspec.
    """
    root = inspect.type_info(section)
    assert isinstance(root, inspect.StructType)
    speller = _Speller(root)
    respelt = speller.table(table, root, "")
    if speller.problems:
        raise ValueError(" ".join(speller.problems[:5]))
    return respelt


class _Speller:
    def __init__(self, root: inspect.StructType) -> None:
        self.problems: list[str] = []
        self._homes = list(_homes(root))

    def table(self, table: dict[str, Any], kind: inspect.StructType, place: str) -> dict[str, Any]:
        fields = {bare(field.name): field for field in kind.fields}
        respelt, seen = {}, set()
        for name, value in table.items():
            if (field := fields.get(bare(name))) is None:
                self.problems.append(self._unknown(name, kind, place, is_table=isinstance(value, dict)))
            elif field.name in seen:
                self.problems.append(f"{place}{field.name} is given twice.")
            else:
                seen.add(field.name)
                if not (isinstance(value, str) and not value.strip()):  # Left empty: the default.
                    respelt[field.name] = self._value(value, without_none(field.type), place + field.name)
        return respelt

    def _value(self, value: Any, kind: inspect.Type, place: str) -> Any:
        if isinstance(kind, inspect.StructType) and isinstance(value, dict):
            return self.table(value, kind, f"{place}.")
        if isinstance(kind, inspect.VarTupleType) and isinstance(value, list):
            return [self._value(item, without_none(kind.item_type), place) for item in value]
        if isinstance(kind, inspect.StrType) and type(value) is int:
            return str(value)
        try:
            return _from_text(value.strip(), kind) if isinstance(value, str) else value
        except ValueError as error:
            self.problems.append(f"{place} {error}.")
            return None

    def _unknown(self, name: str, kind: inspect.StructType, place: str, is_table: bool) -> str:
        problem = (
            f"There is no table [{place}{name[:40]}]."
            if is_table
            else f"There is no setting {place}{name[:40]}."
        )
        names = [field.name for field in kind.fields]
        if homes := [f"[{table}]" for table, key in self._homes if bare(key) == bare(name)]:
            return f"{problem} It belongs under {' or '.join(homes)}."
        if likely := nearest(name, names):
            return f"{problem} Did you mean {likely}?"
        return f"{problem} The choices are {', '.join(names)}."


def _homes(root: inspect.StructType) -> Iterator[tuple[str, str]]:
    for table in root.fields:
        if isinstance(table.type, inspect.StructType):
            yield from ((table.name, field.name) for field in table.type.fields)


def _from_text(text: str, kind: inspect.Type) -> Any:
    if _SWALLOWED_BACKSLASH.search(text):
        raise ValueError("holds a control character; put a value with backslashes in 'single quotes'")
    if "\ufffd" in text:
        raise ValueError("holds a letter that cannot be read; save the file as UTF-8")
    if isinstance(kind, inspect.BoolType):
        return _choice(text, _TRUTH, "true or false")
    if isinstance(kind, inspect.LiteralType):
        choices = {bare(str(value)): value for value in kind.values}
        return _choice(text, choices, f"one of {', '.join(map(str, kind.values))}")
    return _number(text) if isinstance(kind, inspect.IntType | inspect.FloatType) else text


def _choice(text: str, choices: dict[str, Any], wanted: str) -> Any:
    if bare(text) not in choices or text.startswith("-"):
        raise ValueError(f"must be {wanted}, not {text[:40]!r}")
    return choices[bare(text)]


def _number(text: str) -> float | None:
    marks = possible_marks(text)
    if not marks:
        raise ValueError(f"must be a number with no unit, not {text[:40]!r}")
    if "," in text and len(marks) > 1:
        raise ValueError(f"is {text}, which reads two ways; write it with a point or with no comma")
    return parse_number(text, marks[0])
