"""Self-contained HTML pages. Every template extends `page.html`, and all text is escaped."""

import hashlib
import math
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from typing import Any

import jinja2
from jinja2.bccache import Bucket

from upright.base.system import private_temp_folder
from upright.version import __version__

UNKNOWN = "–"

_OPTIONS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Keeps compiled templates between runs. One that cannot be read or kept is compiled afresh."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # Unpickling a damaged file can raise anything.
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _compiled_templates() -> _CompiledTemplates | None:
    # Jinja notices a changed template, but not a change to what compiled it.
    compiler = hashlib.sha256(f"{_OPTIONS} {version('jinja2')}".encode()).hexdigest()[:16]
    try:
        (folder := private_temp_folder() / "templates").mkdir(exist_ok=True)
    except OSError:
        return None
    return _CompiledTemplates(str(folder), f"{compiler}-%s")


def _number(value: float | None, decimals: int = 1, unit: str = "") -> str:
    return UNKNOWN if value is None or math.isnan(value) else f"{value:,.{decimals}f}{unit}"


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader("upright.base")]),
        undefined=jinja2.StrictUndefined,
        bytecode_cache=_compiled_templates(),
        **_OPTIONS,
    )
    environment.filters["number"] = _number
    environment.globals["version"] = __version__
    return environment


def render_page(package: str, template: str, /, **context: object) -> str:
    """Render `template` from the `templates` folder of `package`."""
    return _environment(package).get_template(template).render(**context)
