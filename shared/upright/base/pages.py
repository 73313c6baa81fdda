"""Self-contained HTML pages. Every template extends `page.html`, and all text is escaped."""

import math
from functools import cache

import jinja2

from upright.version import __version__

UNKNOWN = "–"


def _number(value: float | None, decimals: int = 1, unit: str = "") -> str:
    return UNKNOWN if value is None or math.isnan(value) else f"{value:,.{decimals}f}{unit}"


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader("upright.base")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    environment.globals["version"] = __version__
    return environment


def render_page(package: str, template: str, /, **context: object) -> str:
    """Render `template` from the `templates` folder of `package`."""
    return _environment(package).get_template(template).render(**context)
