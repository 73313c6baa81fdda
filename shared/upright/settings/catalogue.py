"""Every setting, read from the section classes, and a settings file written from them."""

import inspect
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec

from upright.settings import Settings
from upright.settings.section import Section
from upright.settings.spelling import without_none
from upright.settings.syntax import toml_value

_WIDTH = 100
_HEADER = """\
# Upright's settings. Each is optional, and a line that starts with # is ignored.
# To change one, remove its # and edit the value. Then run `upright config check`.
"""


@dataclass(frozen=True)
class Setting:
    name: str
    meaning: str
    default: object  # None: unset.
    choices: tuple[object, ...]
    entries: type[Section] | None  # For a list of tables, such as [[station.cables]].


def tables() -> dict[str, type[Section]]:
    return {field.name: field.type for field in msgspec.structs.fields(Settings)}


def settings_of(section: type[Section]) -> list[Setting]:
    described = msgspec.inspect.type_info(section)
    assert isinstance(described, msgspec.inspect.StructType)
    found = []
    for field in described.fields:
        kind = without_none(field.type)
        default = None if field.default is msgspec.NODEFAULT else msgspec.to_builtins(field.default)
        entries = getattr(getattr(kind, "item_type", None), "cls", None)
        meaning = (getattr(field.type, "extra_json_schema", None) or {}).get("description", "")
        found.append(Setting(field.name, meaning, default, getattr(kind, "values", ()), entries))
    return found


def settings_text(settings: Settings) -> str:
    """A whole settings file. What differs from its default is set; the rest is there as comments."""
    lines = [_HEADER]
    for name, section in tables().items():
        lines += [f"[{name}]", *_comment(inspect.cleandoc(section.__doc__ or "")), ""]
        values = msgspec.to_builtins(getattr(settings, name))
        # A list of tables comes last, since whatever follows its header belongs to it.
        for setting in sorted(settings_of(section), key=lambda setting: bool(setting.entries)):
            lines += [*_lines(name, setting, values[setting.name]), ""]
    return "\n".join(lines)


def _lines(table: str, setting: Setting, value: object) -> Iterator[str]:
    yield from _comment(_explanation(setting))
    if value != setting.default:
        yield f"{setting.name} = {toml_value(value)}"
    elif setting.entries:
        yield f"#[[{table}.{setting.name}]]"
        for entry in settings_of(setting.entries):
            yield from _lines(table, entry, entry.default)
    else:
        yield f"#{setting.name} = {toml_value('' if value is None else value)}"


def _explanation(setting: Setting) -> str:
    choices = f" One of: {', '.join(map(str, setting.choices))}." if setting.choices else ""
    return (setting.meaning + choices).strip()


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)
