"""TOML as people type and save it. Only a line that TOML refuses is ever mended."""

import re
import tomllib
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from upright.base.limits import NESTING, TOML_KB
from upright.tables.decoding import decode_text, looks_binary

_MAX_MENDS = 300
_PLACE = re.compile(r"\(at line (\d+), column \d+\)")
# In this order, so that an apostrophe between curly double quotes is kept.
_LOOKALIKES = (
    str.maketrans("\u00a0\u2007\u2009\u202f\u3000＝", "     =", "\ufeff\u200b\x1a"),
    str.maketrans("“”„‟«»＂", '"' * 7),
    str.maketrans("‘’‚‛", "'" * 4),
)
_ASSIGNMENT = re.compile(r"\s*(?P<key>\w[\w .-]*?)\s*[=:]\s*(?P<value>.*?)\s*")
_TABLE = re.compile(r"\s*\[(?P<name>\w[\w -]*)\]\s*(#.*)?")
_QUOTED = re.compile(r'"(?P<text>[^"]*)"\s*(#.*)?')
_BARE = re.compile(r"""(?P<text>[^"'\[{#][^"']*?)(\s+#.*)?""")


def parse_toml(content: bytes) -> dict[str, Any]:
    """Parse a settings file.

    Raises ValueError, which names the line but never quotes it: it may hold a secret.
    """
    if len(content) > 1000 * TOML_KB.most:
        raise ValueError(f"it is past the size limit of {TOML_KB.most:,} kB")
    text = decode_text(content)
    if looks_binary(text) or text.startswith("{\\rtf"):
        raise ValueError("it is not plain text")
    if _depth(text) > NESTING.most:
        raise ValueError(f"it is nested too deeply, past the nesting limit of {NESTING.most} levels")
    lines = [*re.split(r"\r*\n|\r", text), ""]
    for _ in range(_MAX_MENDS):
        try:
            return tomllib.loads("\n".join(lines))
        except RecursionError:
            raise ValueError("its brackets are nested too deeply") from None
        except tomllib.TOMLDecodeError as error:
            index = int(place[1]) - 1 if (place := _PLACE.search(str(error))) else len(lines) - 1
            if (mended := _mend(lines[index])) == lines[index] or "overwrite" in str(error):
                raise ValueError(_cause(error)) from None
            lines[index] = mended
    raise ValueError("it does not look like a settings file")


def toml_value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        if "\\" in value and value.isprintable() and "'" not in value:
            return f"'{value}'"
        escaped = re.sub(r'["\\]', r"\\\g<0>", value).replace("\n", "\\n")
        return '"' + re.sub(r"[\x00-\x1f\x7f]", lambda char: f"\\u{ord(char[0]):04x}", escaped) + '"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{k} = {toml_value(v)}" for k, v in value.items() if v is not None) + " }"
    return str(value)


def _depth(text: str) -> int:
    """Return the most brackets that are open at once, or the most parts of a dotted key."""
    bare = re.sub(r""""[^"\n]*"|'[^'\n]*'|#.*""", "", text)
    brackets = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    return max([0, *brackets, *(key.count(".") for key in re.findall(r"[\w. \t-]+", bare))])


def _mend(line: str) -> str:
    """One step towards TOML, or the line unchanged."""
    for lookalikes in _LOOKALIKES:
        if (plain := _translate_outside_quotes(line, lookalikes)) != line:
            return plain
    if table := _TABLE.fullmatch(line):
        return f"[{table['name'].strip().replace(' ', '_')}]"
    if not (assignment := _ASSIGNMENT.fullmatch(line)):
        return line
    key, value = assignment["key"].replace(" ", "_"), assignment["value"]
    # A backslash that TOML refuses is meant as itself, and so are the others in that value.
    if not _is_toml(value) and (typed := _QUOTED.fullmatch(value) or _BARE.fullmatch(value)):
        value = toml_value(typed["text"])
    return f"{key} = {value}"


def _translate_outside_quotes(line: str, table: Mapping[int, int | None]) -> str:
    return re.sub(r'("[^"]*")|[^"]+', lambda piece: piece[1] or piece[0].translate(table), line)


def _is_toml(value: str) -> bool:
    try:
        return bool(tomllib.loads(f"key = {value}"))
    except (ValueError, RecursionError):
        return False


def _cause(error: tomllib.TOMLDecodeError) -> str:
    cause = str(error).replace("Cannot overwrite a value", "A setting is given twice")
    return cause[0].lower() + cause[1:]
